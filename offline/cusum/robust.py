"""The CUSUM test with Zhou's robust bootstrap."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.bootstrap.replicates import verdict
from shiftwatch.offline.bootstrap.robust import robust_replicates
from shiftwatch.offline.cusum.features import Feature, bridge, choose_window, extract
from shiftwatch.offline.cusum.scores import regression_scores
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import (
    Floats,
    Seed,
    as_series,
    as_table,
    require_between,
    require_choice,
)
from shiftwatch.offline.results import BreakTest, place, sides

Statistic = Literal["supremum", "cramer-von-mises", "lagrange-multiplier"]


def robust_cusum(
    series: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    feature: str = "mean",
    lag: int = 1,
    power: float = 3,
    lags: Sequence[int] = (0, 1, 2),
    statistic: Statistic = "supremum",
    trim: float = 0.1,
    window: int | str | None = None,
    n_boot: int = 2000,
    rng: Seed = None,
) -> BreakTest:
    """Test that a feature is constant, while variance and dependence may drift or jump.

    Zhou (2013), "Heteroscedasticity and autocorrelation robust structural change detection".

    ``series`` may have several columns, which are tested jointly. With Z the standardised series,
    ``feature`` is one of

    - "mean", "variance", or "autocovariance" at ``lag``;
    - "absolute-moment", the mean of |Z|^``power``, which is Zhou's and sees a change of scale;
    - "moment", the mean of Z^``power`` with its sign, so that 3 is the skewness. A fractional
      power has no sign to keep, and gives the absolute moment;
    - "product-moment", the mean of the product of Z at each of ``lags``;
    - "distribution", the characteristic function.

    ``trim`` is Zhou's λ, the share at each end that "lagrange-multiplier" leaves out. ``window`` is
    the length of the bootstrap's blocks, or its rule: "minimum-volatility" (the default) or "ar1".

    With ``regressors``, the scores of the regression on them and an intercept are tested. That is
    our extension; the paper has no test of a regression.

    >>> noise = np.random.default_rng(0).standard_normal(200)
    >>> result = robust_cusum(noise + 3 * (np.arange(200) >= 120), rng=0)
    >>> result.break_index, result.pvalue < 0.01
    (120, True)
    """
    require_choice("statistic", statistic, ("supremum", "cramer-von-mises", "lagrange-multiplier"))
    trim = require_between("trim", trim, 0, 0.45)
    design = None
    if regressors is None:
        sample = as_table(series, at_least=10)
        tested: Feature = extract(sample.values, feature, lag, power, lags)
        centred = tested.centred()
    elif feature != "mean":
        raise DataError("with regressors the coefficients are tested; leave feature at 'mean'.")
    else:
        sample = as_series(series, at_least=10)
        tested, design = regression_scores(sample, regressors)
        centred = tested.values
    n = len(centred)
    window = choose_window(centred, window)

    summed = statistic == "cramer-von-mises"
    weights = bridge_weights(statistic, n, n, 0, trim)[:-1]
    squares = weights * bridge(centred) ** 2
    split = int(np.argmax(squares)) + 1
    draws = robust_replicates(
        centred,
        window,
        bridge_weights(statistic, n - window + 1, n, window, trim),
        summed=summed,
        design=design,
        n_boot=n_boot,
        rng=rng,
    )
    if statistic == "supremum":
        path, draws = np.sqrt(squares), np.sqrt(draws)
    else:
        path = np.cumsum(squares) if summed else squares
    return BreakTest(
        method=f"Robust CUSUM test for a change in {tested.name}",
        sample=sample,
        **verdict(path.max(), draws),
        break_index=split + tested.offset,
        **sides(tested.values, split),
        window=window,
        path=place(path, 1 + tested.offset, len(sample)),
    )


def bridge_weights(statistic: Statistic, length: int, n: int, skipped: int, trim: float) -> Floats:
    """What multiplies the squared bridge: Zhou (2013), eqs. 15, 22 and 23."""
    if statistic == "cramer-von-mises":
        return np.full(length, 1 / n)
    if statistic == "supremum":
        return (np.arange(length) >= skipped).astype(np.float64)
    share = np.arange(1, length + 1) / length
    inside = (np.abs(share - 0.5) <= 0.5 - trim) & (share < 1)
    return np.asarray(inside / np.where(inside, share * (1 - share), 1))
