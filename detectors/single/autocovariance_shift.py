"""A change in dependence, under a smooth trend."""

from typing import TYPE_CHECKING

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.core.memory import Split
from shiftwatch.detectors.core.scanning import ScanningDetector
from shiftwatch.detectors.describe.levels import correlation, despike
from shiftwatch.detectors.kernels import least_squares
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.least_squares import FIT
from shiftwatch.detectors.kernels.records import FLOAT, INT, Bytes, Record, record
from shiftwatch.detectors.kernels.spread import TINY
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats, require_between, require_count

if TYPE_CHECKING:
    from shiftwatch.offline import Result

_LONGEST_LAG = 64
_VARIANCE_MEMORY = 16.0
_OWN = record(fit=FIT, lag=INT, position=INT, residuals=(FLOAT, _LONGEST_LAG), variance=FLOAT)


@kernel
def _extract(own: Record, row: Floats, features: Floats) -> float:
    residual = least_squares.step_in_time(own.fit, row[0])
    earlier = own.residuals[(own.position - own.lag) % _LONGEST_LAG]
    own.residuals[own.position % _LONGEST_LAG] = residual
    own.position += 1
    # Dividing by a variance that includes the pair itself bounds the product.
    pair = (residual**2 + earlier**2) / 2
    features[0] = residual * earlier / (0.25 * pair + 0.75 * own.variance + TINY)
    own.variance += (
        min(residual**2, 25 * own.variance or np.inf) - own.variance
    ) / _VARIANCE_MEMORY
    return 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


class AutocovarianceShift(ScanningDetector):
    """Detects a change in the autocorrelation at `lag`, around a smooth trend.

    The trend is a local line whose weights fade over `bandwidth` observations. Lagged products of
    the residuals are divided by their local variance, so a change of scale alone is no alarm.
    `test` is the autocovariance CUSUM of Li (2013), chapter 4.

    Examples
    --------
    >>> series = np.random.default_rng(0).standard_normal(600)
    >>> for t in range(400, 600):
    ...     series[t] -= 0.7 * series[t - 1]
    >>> change = AutocovarianceShift().update_many(series)[0]
    >>> change.quantity, change.direction, change.detected_index > 400
    ('autocorrelation at lag 1', 'down', True)
    """

    _OWN = _OWN
    _run = staticmethod(_run)

    def __init__(
        self,
        arl: float = 2000,
        *,
        lag: int = 1,
        bandwidth: float = 20,
        seed: int = 0,
        recalibrate_every: int | None = None,
    ) -> None:
        require_count("lag", lag, 1, _LONGEST_LAG)
        require_between("bandwidth", bandwidth, 8, 1000, closed=True)
        self.lag = lag
        self.bandwidth = bandwidth
        super().__init__(arl, seed=seed, recalibrate_every=recalibrate_every)

    def _prime_features(self, first: Floats) -> None:
        own = self._memory.own
        least_squares.prime(own["fit"], float(self.bandwidth), np.diff(first[:, 0]))
        own["lag"], own["variance"] = self.lag, own["fit"]["spread"]["long"] / 2

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        series = self._standardised(split.window.rows)[:, 0]
        weights = np.bartlett(min(4 * int(self.bandwidth) + 1, len(series)))
        trend = np.convolve(series, weights, "same")
        residuals = despike(series - trend / np.convolve(np.ones(len(series)), weights, "same"))
        earlier = np.concatenate([np.zeros(self.lag), residuals])[: len(residuals)]
        before, after = map(correlation, split.of(residuals), split.of(earlier))
        return f"autocorrelation at lag {self.lag}", before, self._steadied(split, before, after)

    def _test(self, rows: Floats) -> "Result":
        return offline.autocovariance_cusum(rows[:, 0], lag=self.lag)
