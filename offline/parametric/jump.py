"""Wu and Zhao's test for a jump in an otherwise smooth mean."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.bootstrap.gaussian import gaussian_verdict
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import Floats, Seed, as_series, require_choice, require_count
from shiftwatch.offline.limits import laws
from shiftwatch.offline.long_run_variance import from_block_differences
from shiftwatch.offline.results import BreakTest, sides


def jump_test(
    series: ArrayLike,
    *,
    bandwidth: int | None = None,
    overlap: bool = True,
    estimator: Literal["mean", "median", "rms"] = "rms",
    window: int | None = None,
    bootstrap: Literal["gaussian"] | None = "gaussian",
    n_boot: int = 1000,
    rng: Seed = None,
) -> BreakTest:
    """Compare the means of neighbouring stretches of ``bandwidth`` observations (n^0.6).

    Wu and Zhao (2007), as given in Li (2013), section 2.3.5. Without ``overlap`` only multiples of
    the bandwidth are candidates. The long-run variance comes from the differences between means of
    ``window`` observations, by their "mean", "median" or root mean square. ``bootstrap=None`` uses
    the limits, eqs. 2.90 and 2.91.

    >>> time, noise = np.arange(1000), np.random.default_rng(0).standard_normal(1000)
    >>> jump_test(noise + np.sin(time / 400) + 3 * (time >= 600), rng=0).break_index
    600
    """
    require_choice("estimator", estimator, ("mean", "median", "rms"))
    if overlap not in (True, False):
        raise DataError(f"overlap must be true or false, not {overlap!r}.")
    sample = as_series(series, at_least=30)
    n = len(sample)
    k, size = choose_lengths(n, bandwidth, window, estimator)
    if not from_block_differences(sample.values, size, estimator) > 1e-20 * sample.values.var():
        raise DataError(f"the means of blocks of {size} observations are alike; noise is needed.")
    dates = np.arange(k, n - k + 1, 1 if overlap else k)

    def paths(rows: Floats) -> Floats:
        sums = np.cumsum(np.pad(rows, ((0, 0), (1, 0))), axis=1)
        steps = np.abs(sums[:, dates + k] - 2 * sums[:, dates] + sums[:, dates - k])
        variance = from_block_differences(rows, size, estimator)
        return np.asarray(steps / np.sqrt(k * variance)[:, None])

    log = np.log(n // k)
    if overlap:
        centre = 2 * log + np.log(log) / 2 + np.log(3)
    else:
        centre = np.sqrt(log * (4 * log - 2 * np.log(log)))
    limit = laws.extreme_value(np.sqrt(log), centre, 1 / np.sqrt(np.pi))
    path, outcome = gaussian_verdict(paths, sample.values, limit, bootstrap, n_boot, rng)
    split = int(dates[np.argmax(path)])
    return BreakTest(
        method="Wu-Zhao test for a jump in a smooth mean",
        sample=sample,
        **outcome,
        break_index=split,
        **sides(sample.values[split - k : split + k], k),
        window=size,
        bandwidth=k,
        path=np.interp(np.arange(n), dates, path, left=np.nan, right=np.nan),
    )


def choose_lengths(
    n: int, bandwidth: int | None, window: int | None, estimator: str
) -> tuple[int, int]:
    """The bandwidth and the window asked for, or those of Li (2013), theorem 14."""
    k = int(n**0.6) if bandwidth is None else require_count("bandwidth", bandwidth, 2, n // 3)
    if window is None:
        window = int(2 * n ** (1 / 3) if estimator == "rms" else n ** (5 / 8))
    return k, require_count("window", window, 1, n // 3)
