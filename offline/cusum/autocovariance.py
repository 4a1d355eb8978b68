"""The CUSUM test of an autocovariance around an unknown smooth trend."""

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import (
    Floats,
    as_series,
    require_between,
    require_count,
    require_noise,
)
from shiftwatch.offline.limits import laws
from shiftwatch.offline.long_run_variance import bartlett
from shiftwatch.offline.results import BreakTest, place, sides
from shiftwatch.offline.smoothing.kernels import smooth_in_time
from shiftwatch.offline.smoothing.plug_in import plug_in_bandwidth

_TRIM = 0.05
# Siegmund's constant: a walk of n steps misses the Brownian supremum by this over the root of n.
_OVERSHOOT = 0.5826


def autocovariance_cusum(
    series: ArrayLike, *, lag: int = 1, bandwidth: float | None = None, window: int | None = None
) -> BreakTest:
    """Test that the autocovariance at ``lag`` (0 is the variance) is constant around a trend.

    Li (2013), chapter 4. The trend is a local linear fit whose Gaussian ``bandwidth``, a share of
    the sample, defaults to the Ruppert-Sheather-Wand plug-in. ``window`` is the last lag of the
    long-run variance, by default the cube root of n.

    >>> noise = np.random.default_rng(0).standard_normal(600) * np.repeat([1, 3], 300)
    >>> autocovariance_cusum(noise + 9 * np.cos(np.arange(600) / 99), lag=0).pvalue < 0.001
    True
    """
    sample = as_series(series, at_least=40)
    n = len(sample)
    lag = require_count("lag", lag, 0, n // 4)
    values = sample.values - sample.values.mean()
    bandwidth, window = choose_smoothing(values, bandwidth, window)
    residuals = values - smooth_in_time(values, bandwidth).estimate
    require_noise(residuals, sample.values, "a smooth trend")

    first, last = tested_range(n, lag)
    products = residuals[first:last] * residuals[first + lag : last + lag]
    centred = products - products.mean()
    variance = float(bartlett(centred[:, None], window + 1, unbiased=True)[0, 0])
    if variance <= 0:
        raise DataError(f"the long-run variance at window {window} is not positive; try a shorter.")
    path = np.abs(np.cumsum(centred)[:-1]) / np.sqrt(n * variance)
    split = int(np.argmax(path)) + 1
    law = laws.kolmogorov(np.sqrt(len(products) / n), -_OVERSHOOT / np.sqrt(n))
    return BreakTest(
        method=f"CUSUM test for a change in autocovariance at lag {lag}, around a smooth trend",
        sample=sample,
        **law.verdict(path.max()),
        break_index=first + split + lag,
        **sides(products, split),
        window=window,
        bandwidth=bandwidth,
        path=place(path, first + 1 + lag, n),
    )


def choose_smoothing(
    values: Floats, bandwidth: float | None, window: int | None
) -> tuple[float, int]:
    """The trend's bandwidth and the long-run variance's window, as asked for or by their rules."""
    n = len(values)
    window = require_count("window", round(n ** (1 / 3)) if window is None else window, 0, n // 4)
    if bandwidth is None:
        bandwidth = plug_in_bandwidth(values)
    return require_between("bandwidth", bandwidth, 1 / n, 1, closed=True), window


def tested_range(n: int, lag: int) -> tuple[int, int]:
    """The residuals that start a product: not the ends, where the trend is poorly known."""
    return max(int(n * _TRIM) - 1, 0), min(int(n * (1 - _TRIM)), n - lag)
