"""The unit root test by dependent wild bootstrap."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline import plots
from shiftwatch.offline.bootstrap.block import resample_blocks
from shiftwatch.offline.bootstrap.replicates import replicate, upper_pvalue, upper_quantile
from shiftwatch.offline.bootstrap.sieve_wild import recolour
from shiftwatch.offline.bootstrap.wild import dependent_multipliers
from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import (
    Floats,
    Seed,
    as_generator,
    as_series,
    require_choice,
    require_count,
    require_noise,
    require_replicates,
)
from shiftwatch.offline.minimum_volatility import steadiest_distribution
from shiftwatch.offline.regression.augmented import choose_lags, step_model
from shiftwatch.offline.regression.design import least_squares_residuals, polynomial_basis
from shiftwatch.offline.regression.trend import trend_design
from shiftwatch.offline.results import Result

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

TRENDS = ("none", "constant", "linear", "quadratic")
STATISTICS = ("coefficient", "t")
_CANDIDATES = 17


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class UnitRootTest(Result):
    """A small ``pvalue`` rejects the unit root: the series returns to its trend.

    ``coefficient`` is the first-order autoregression of the detrended series. The test rejects at
    5% below ``critical_value``.
    """

    statistic: float
    pvalue: float
    critical_value: float
    coefficient: float
    bandwidth: int
    lags: int
    replicates: Floats = field(repr=False)

    def plot(self) -> "Figure":
        """The series, and the statistic among its replicates under a unit root."""
        captions = ["Series", "The statistic under a unit root"]
        figure = plots.panels(f"{self.method}: p = {self.pvalue:.2g}", captions, same_axis=False)
        plots.data(figure, self._sample)
        plots.null_distribution(figure, 2, self.replicates, self.statistic)
        return figure


def unit_root_test(
    series: ArrayLike,
    *,
    trend: Literal["none", "constant", "linear", "quadratic"] = "constant",
    breaks: Sequence[Any] = (),
    slope_breaks: Sequence[Any] = (),
    regressors: ArrayLike | None = None,
    statistic: Literal["coefficient", "t"] = "coefficient",
    residuals: Literal["unrestricted", "restricted"] = "unrestricted",
    bootstrap: Literal["dependent-wild", "block"] = "dependent-wild",
    lags: int | None = None,
    bandwidth: int | Literal["minimum-volatility"] | None = None,
    n_boot: int = 1000,
    rng: Seed = None,
) -> UnitRootTest:
    """Test for a unit root when the variance and dependence of the steps may change.

    Rho (2014), chapter 4. ``trend`` is removed first, with the known ``breaks``, ``slope_breaks``
    and fixed ``regressors`` of `trend_inference`. The statistic is n (coefficient - 1), or its t
    ratio. "restricted" residuals impose the unit root, and cost power. The "block" bootstrap is
    the baseline of Paparoditis and Politis, which needs stationary steps.

    What is resampled are the residuals of a regression on ``lags`` earlier steps, by default the
    modified AIC's choice, and they are then filtered back. ``bandwidth`` defaults to n^(1/4). The
    paper's own form is ``lags=0, bandwidth="minimum-volatility"``, which rejects far too often
    when steps partly undo each other, as those of a walk seen through noise do.

    >>> noise = np.random.default_rng(0).standard_normal(300)
    >>> unit_root_test(noise, rng=0).pvalue < 0.01 < unit_root_test(noise.cumsum(), rng=0).pvalue
    True
    """
    require_choice("trend", trend, TRENDS)
    require_choice("statistic", statistic, STATISTICS)
    require_choice("residuals", residuals, ("unrestricted", "restricted"))
    require_choice("bootstrap", bootstrap, ("dependent-wild", "block"))
    require_replicates(n_boot)
    sample = as_series(series, at_least=10)
    n, terms, column = len(sample), TRENDS.index(trend), STATISTICS.index(statistic)
    basis = polynomial_basis(n, terms)
    if regressors is not None or sample.positions(breaks, "breaks") + sample.positions(
        slope_breaks, "slope_breaks"
    ):
        if not terms:
            raise DataError("breaks and regressors come with a constant; trend cannot be 'none'.")
        design = trend_design(sample, regressors, terms - 1, breaks, slope_breaks)
        basis = least_squares_residuals(sample, design)[1]
    level = sample.values - basis @ (basis.T @ sample.values)
    require_noise(level, sample.values, "the trend")
    if not level[:-1].any():
        raise DataError("the series is zero up to its last observation; it must vary before that.")
    coefficient = float(level[1:] @ level[:-1] / (level[:-1] @ level[:-1]))
    require_noise(level[1:] - coefficient * level[:-1], level, "an autoregression")
    observed = float(dickey_fuller(np.diff(level, prepend=0)[None], basis.T.copy())[0, column])
    lags = choose_lags(level) if lags is None else require_count("lags", lags, 0, (n - 8) // 4)
    memory, steps = step_model(level, lags, restricted=residuals == "restricted")
    generator = as_generator(rng)

    def replicates(width: int, count: int) -> Floats:
        length = 1 + len(steps) // width * width if bootstrap == "block" else n
        trends = (basis if length == n else np.linalg.qr(basis[:length])[0]).T.copy()

        def draw(chunk: np.random.Generator, size: int) -> Floats:
            if bootstrap == "block":
                shocks = resample_blocks(chunk, size, steps - steps.mean(), width, overlap=True)
            else:
                shocks = dependent_multipliers(chunk, size, n, width)[:, 1:] * steps
            moves = np.hstack([np.full((size, 1), level[0]), recolour(memory, shocks)])
            return dickey_fuller(moves, trends)[:, column]

        return replicate(draw, count, n, generator)

    if bandwidth is None:
        bandwidth = default_bandwidth(n)
    elif bandwidth == "minimum-volatility":
        candidates = range(1, n // 2 + 1, max(1, (n // 2 - 1) // (_CANDIDATES - 1)))[:_CANDIDATES]
        # The choice needs less precision than the p-value, and is most of the work.
        pilot = min(n_boot, max(200, 100_000 // n))
        bandwidth = candidates[steadiest_distribution([replicates(c, pilot) for c in candidates])]
    bandwidth = require_count("bandwidth, unless 'minimum-volatility',", bandwidth, 1, n // 2)
    draws = replicates(bandwidth, n_boot)
    return UnitRootTest(
        method=f"Unit root test by {bootstrap.replace('-', ' ')} bootstrap",
        sample=sample,
        statistic=observed,
        pvalue=upper_pvalue(-observed, -draws),
        critical_value=-upper_quantile(-draws),
        coefficient=coefficient,
        bandwidth=bandwidth,
        lags=len(memory),
        replicates=draws,
    )


def default_bandwidth(n: int) -> int:
    """Rho's condition B1 asks for a power of n below 1/3."""
    return round(float(n**0.25))


@kernel
def dickey_fuller(steps: Floats, trends: Floats) -> Floats:
    """Both statistics for the running sum of each row, less its projection on ``trends``."""
    count, n = steps.shape
    statistics = np.empty((count, 2))
    level = np.empty(n)
    for b in range(count):
        total = 0.0
        for t in range(n):
            total += steps[b, t]
            level[t] = total
        for j in range(len(trends)):
            loading = 0.0
            for t in range(n):
                loading += trends[j, t] * level[t]
            for t in range(n):
                level[t] -= loading * trends[j, t]
        squares = cross = moves = 0.0
        for t in range(n - 1):
            move = level[t + 1] - level[t]
            squares += level[t] ** 2
            cross += level[t] * move
            moves += move**2
        pull = cross / squares
        statistics[b, 0] = n * pull
        statistics[b, 1] = pull * np.sqrt(squares * (n - 2) / (moves - pull * cross))
    return statistics
