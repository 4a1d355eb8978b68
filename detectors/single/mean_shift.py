"""A shift in the mean."""

from typing import TYPE_CHECKING

from shiftwatch import offline
from shiftwatch.detectors.core.memory import Split, Window
from shiftwatch.detectors.core.scanning import Lead, ScanningDetector
from shiftwatch.detectors.describe.dating import date_shift
from shiftwatch.detectors.describe.levels import level
from shiftwatch.detectors.kernels import narrow
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.records import FLOAT, Bytes, Record, record
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.statistics import median

if TYPE_CHECKING:
    from shiftwatch.offline import Result

_OWN = record(unused=FLOAT)


@part
def _extract(own: Record, row: Floats, features: Floats) -> float:
    features[0] = row[0]
    return 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


class MeanShift(ScanningDetector):
    """Detects a shift in the mean of a series whose noise may be dependent, skewed or volatile.

    It compares the latest 4 to 1400 observations with those before them, allowing for the
    dependence that was seen before each stretch began. `test` is the robust CUSUM of Zhou (2013).

    Examples
    --------
    >>> import numpy as np
    >>> series = np.random.default_rng(0).standard_normal(300)
    >>> series[200:] += 3
    >>> [change] = MeanShift().update_many(series)
    >>> change.direction, change.began_index
    ('up', 200)
    """

    _OWN = _OWN
    _run = staticmethod(_run)
    _NARROW = narrow.OBSERVATION
    _STARTS_AFRESH = True

    def _date(self, window: Window, regime: slice, lead: Lead) -> tuple[int, int, int]:
        """A jump that is still being clipped is dated among the values as they came."""
        features, values = window.features[regime, 0], self._standardised(window.rows[regime])[:, 0]
        if features[-1] != values[-1]:
            new = median(values[-3:])
            features = values.clip(min(features.min(), new), max(features.max(), new))
        return date_shift(features, lead.age, lead.sign)

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        before, after = split.column()
        return "mean", level(before), level(after)

    def _test(self, rows: Floats) -> "Result":
        return offline.robust_cusum(rows[:, 0], rng=self.seed)
