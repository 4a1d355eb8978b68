"""The Gaussian likelihood ratio test for a change in mean and variance."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.bootstrap.gaussian import gaussian_verdict
from shiftwatch.offline.inputs import Floats, Seed, as_series
from shiftwatch.offline.limits import laws
from shiftwatch.offline.results import BreakTest, place, sides


def likelihood_ratio_test(
    series: ArrayLike,
    *,
    bootstrap: Literal["gaussian"] | None = "gaussian",
    n_boot: int = 1000,
    rng: Seed = None,
) -> BreakTest:
    """Test independent normal observations for one change in mean, variance or both.

    Horváth (1993), as given in Li (2013), section 2.3.1. The statistic is the root of twice the
    log likelihood ratio. ``bootstrap=None`` uses its limit, eq. 2.32.

    >>> noise = np.random.default_rng(0).standard_normal(200)
    >>> likelihood_ratio_test(noise + 3 * (np.arange(200) >= 120), rng=0).break_index
    120
    """
    sample = as_series(series, at_least=10)
    n = len(sample)
    # Rounded data tie, and two equal values would have an infinite likelihood. So no variance
    # is taken for less than that of the rounding.
    resolution = np.diff(np.unique(sample.values)).min() / sample.values.std()
    floor = max(resolution**2 / 12, 1e-14)
    k = np.arange(2, n - 1)

    def log_variances(rows: Floats) -> Floats:
        counts = np.arange(1, n + 1)
        variances = np.cumsum(rows**2, axis=1) / counts - (np.cumsum(rows, axis=1) / counts) ** 2
        return np.asarray(np.log(np.maximum(variances, floor)))

    def paths(rows: Floats) -> Floats:
        head, tail = log_variances(rows), log_variances(rows[:, ::-1])
        ratio = n * head[:, -1:] - k * head[:, k - 1] - (n - k) * tail[:, n - k - 1]
        return np.asarray(np.sqrt(np.maximum(ratio, 0)))

    limit = laws.darling_erdos(n, dimension=2, ends=2)
    path, outcome = gaussian_verdict(paths, sample.values, limit, bootstrap, n_boot, rng)
    split = int(k[np.argmax(path)])
    return BreakTest(
        method="Likelihood ratio test for a change in mean or variance",
        sample=sample,
        **outcome,
        break_index=split,
        **sides(sample.values, split),
        path=place(path, 2, n),
    )
