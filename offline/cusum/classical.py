"""The CUSUM test against the Brownian bridge."""

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.cusum.features import bridge, choose_window
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import Floats, as_series
from shiftwatch.offline.limits import laws
from shiftwatch.offline.long_run_variance import lag_window
from shiftwatch.offline.regression.design import least_squares_residuals, with_intercept
from shiftwatch.offline.results import BreakTest, place, sides


def classical_cusum(
    series: ArrayLike, regressors: ArrayLike | None = None, *, window: int | str = 1
) -> BreakTest:
    """The textbook CUSUM test of the mean, or of least-squares residuals.

    At ``window=1`` the errors must be independent. A longer window, or the rule "ar1" or
    "minimum-volatility", divides by the lag-window long-run variance (Zhou 2013, eq. 10), which
    allows dependence that does not change.

    >>> noise = np.random.default_rng(0).standard_normal(200)
    >>> classical_cusum(noise + 3 * (np.arange(200) >= 120), window="ar1").break_index
    120
    """
    sample = as_series(series, at_least=10)
    design = with_intercept(regressors, sample)
    centred = least_squares_residuals(sample, design)[0][:, None]
    n, width = design.values.shape
    window = choose_window(centred, window)
    path = bridge(centred) / (long_run_deviation(centred, window) * np.sqrt(n / (n - width)))
    split = int(np.argmax(path)) + 1
    errors = "independent" if window == 1 else "stationary"
    return BreakTest(
        method=f"Classical CUSUM test, for {errors} errors",
        sample=sample,
        **laws.kolmogorov().verdict(path.max()),
        break_index=split,
        **(sides(sample.values, split) if regressors is None else {}),
        window=window,
        path=place(path, 1, n),
    )


def long_run_deviation(centred: Floats, window: int) -> float:
    """The root of the lag-window variance, which a test is about to divide by."""
    variance = lag_window(centred, window)
    if variance <= 1e-20 * np.mean(centred**2):
        raise DataError(f"the series repeats exactly every {window} steps; a test needs noise.")
    return float(np.sqrt(variance))
