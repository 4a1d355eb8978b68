"""The coefficients of an autoregression with inputs leaving a constant."""

from typing import TYPE_CHECKING

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.core.linear import SCORE_TOLERANCE, LinearDetector
from shiftwatch.detectors.core.memory import Split
from shiftwatch.detectors.core.regression import RegressionDetector
from shiftwatch.detectors.kernels import least_squares
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.least_squares import FIT
from shiftwatch.detectors.kernels.records import FLOAT, INT, Bytes, Record, record
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats, require_between, require_count

if TYPE_CHECKING:
    from shiftwatch.offline import Result

_MOST_LAGS, _MOST_INPUTS = 8, 6
_OWN = record(fit=FIT, lags=INT, past=(FLOAT, _MOST_LAGS), past_inputs=(FLOAT, _MOST_INPUTS))


@kernel
def _extract(own: Record, row: Floats, features: Floats) -> float:
    lags, inputs, count = own.lags, own.fit.inputs, len(row) - 1
    for j in range(lags):
        inputs[j] = own.past[j]
    for j in range(count):
        inputs[lags + j], inputs[lags + count + j] = row[1 + j], own.past_inputs[j]
        own.past_inputs[j] = row[1 + j]
    least_squares.score(own.fit, row[0], features)
    for j in range(_MOST_LAGS - 1, 0, -1):
        own.past[j] = own.past[j - 1]
    own.past[0] = inputs[len(features) - 1]  # as clipped, so that a spike is not met twice
    return 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


class CoefficientDrift(RegressionDetector, LinearDetector):
    """Detects that the coefficients of an ARX model have moved, abruptly or by drifting.

    The response is regressed on its last `lags` values, and on the present and previous value of
    each of up to 6 inputs; `x` may be left out. The moments fade over `bandwidth` observations,
    so a drift that is slower than that is followed without an alarm. `test` is the time-varying
    ARX fit of Li (2013), chapter 5, with its tests of constancy.

    Examples
    --------
    >>> series = np.random.default_rng(0).standard_normal(600)
    >>> for t in range(400, 600):
    ...     series[t] -= 0.8 * series[t - 1]
    >>> change = CoefficientDrift(lags=1).update_many(series)[0]
    >>> change.quantity, change.direction
    ('coefficient of lag 1', 'down')
    """

    columns_taken = (1, 1 + _MOST_INPUTS)
    _OWN = _OWN
    _run = staticmethod(_run)
    _TOLERANCE = SCORE_TOLERANCE

    def __init__(
        self,
        arl: float = 2000,
        *,
        lags: int = 2,
        bandwidth: float = 1000,
        seed: int = 0,
        recalibrate_every: int | None = None,
    ) -> None:
        require_count("lags", lags, 1, _MOST_LAGS)
        require_between("bandwidth", bandwidth, 100, 1e5, closed=True)
        self.lags = lags
        self.bandwidth = bandwidth
        super().__init__(arl, seed=seed, recalibrate_every=recalibrate_every)

    def _layout(self, columns: int) -> tuple[int, int]:
        channels = 1 + self.lags + 2 * (columns - 1)
        return channels, channels

    def _is_sound(self) -> bool:
        return super()._is_sound() and self._memory.own["lags"] in (0, self.lags)

    def _fit_memory(self) -> float:
        return float(self.bandwidth)

    def _prime_features(self, first: Floats) -> None:
        super()._prime_features(first)
        self._memory.own["lags"] = self.lags

    def _regressors(self, rows: Floats) -> Floats:
        def earlier(lag: int) -> Floats:
            return rows[np.maximum(np.arange(len(rows)) - lag, 0)]

        own_lags = [earlier(lag)[:, :1] for lag in range(1, self.lags + 1)]
        return np.hstack([*own_lags, rows[:, 1:], earlier(1)[:, 1:]])

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        units = self._memory.head["unit"]
        if channel == 0:
            return "fitted level", *self._estimates(split, 0)
        if channel <= self.lags:
            return f"coefficient of lag {channel}", *self._estimates(split, channel, units[0])
        lag, column = divmod(channel - self.lags - 1, self._memory.columns - 1)
        name = f"coefficient of {'the previous ' * lag}regressor {column + 1}"
        return name, *self._estimates(split, channel, units[column + 1])

    def _test(self, rows: Floats) -> "Result":
        inputs = rows[:, 1:] if rows.shape[1] > 1 else None
        return offline.time_varying_arx(rows[:, 0], inputs, rng=self.seed)
