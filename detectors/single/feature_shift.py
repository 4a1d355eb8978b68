"""The base of a user's own detector."""

import abc
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.detectors.core.change import Change
from shiftwatch.detectors.core.memory import Split
from shiftwatch.detectors.single.mean_shift import MeanShift
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.inputs import Floats

#: The subclasses that this process has defined, by `name`.
DEFINED: dict[str, type["FeatureShift"]] = {}


class FeatureShift(MeanShift):
    """Detects a shift in the mean of a feature that a subclass computes.

    The subclass sets `name`, `quantity` and `lags`, and writes `feature`. Dating, review,
    recalibration and saving come from here. Any options of its own are keywords of its constructor,
    stored under their own names, and must be numbers, text or lists.

    Examples
    --------
    >>> class RiseShift(FeatureShift):
    ...     name, quantity, lags = "rises", "share of rises", 1
    ...
    ...     def feature(self, values):
    ...         return values[1:] > values[:-1]
    >>> steps = np.random.default_rng(0).standard_normal(600) + 2 * (np.arange(600) >= 400)
    >>> [change] = RiseShift().update_many(steps.cumsum())
    >>> change.quantity, change.direction, abs(change.began_index - 400) < 10
    ('share of rises', 'up', True)
    """

    #: What `--detect` and alerts call it.
    name: ClassVar[str]
    #: The feature's mean, in words.
    quantity: ClassVar[str]
    #: How many earlier observations the feature needs. The first stands in for those before it.
    lags: int = 0
    _earlier: tuple[float, ...] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            if not isinstance(getattr(cls, "quantity", None), str):
                raise TypeError(f"{cls.__name__} needs a quantity: its feature's mean, in words.")
            DEFINED[cls.name] = cls

    @abc.abstractmethod
    def feature(self, values: Floats) -> ArrayLike:
        """A number for each of these consecutive observations but the first `lags`.

        Each may depend only on its observation and the `lags` before it.
        """

    def update(self, x: Any) -> None:
        """Take one observation. NaN or infinity raises `DataError` and changes nothing."""
        self.update_many([x])

    def _update_checked(self, rows: Floats, statistics: Floats | None = None) -> list[Change]:
        if not len(rows):
            return []
        values = np.r_[self._earlier or np.full(self.lags, rows[0, 0]), rows[:, 0]]
        features = np.array(self.feature(values.copy()), np.float64)
        if features.shape != (len(rows),) or not np.isfinite(features).all():
            raise DataError(
                f"{type(self).__name__}.feature must give a finite number for each value but the "
                f"first {self.lags}; for {len(values)} values it gave the shape {features.shape}, "
                f"with {np.count_nonzero(~np.isfinite(features))} that are not finite."
            )
        changes = super()._update_checked(features[:, None], statistics)
        self._earlier = tuple(values[len(rows) :].tolist())
        return changes

    def _saved_kind(self) -> str:
        if DEFINED.get(getattr(self, "name", "")) is None:
            raise TypeError(f"{type(self).__name__} needs a name, by which it is saved.")
        return f"detect:{self.name}"

    def _facts(self) -> dict[str, Any]:
        """The kept observations are the features."""
        return {"earlier": self._earlier}

    def _take_facts(self, facts: dict[str, Any]) -> None:
        self._earlier = tuple(map(float, facts["earlier"]))

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        before, after = split.column()
        return self.quantity, float(before.mean()), float(after.mean())
