"""The CUSUM test for a change in a nonparametric regression curve."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline import plots
from shiftwatch.offline.bootstrap.permutation import permutations
from shiftwatch.offline.bootstrap.replicates import replicate, verdict
from shiftwatch.offline.compiled import inlined, kernel
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import (
    Floats,
    Integers,
    Sample,
    Seed,
    as_regressors,
    as_series,
    as_table,
    require_between,
    require_choice,
    require_count,
)
from shiftwatch.offline.long_run_variance import andrews_bandwidth
from shiftwatch.offline.results import BreakTest
from shiftwatch.offline.smoothing.kernels import epanechnikov

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FEWEST_OBSERVATIONS = 20
_MOST_POINTS = 1000
_BANDWIDTHS = np.arange(1, 9) / 16  # as shares of the regressor's range


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CurveTest(BreakTest):
    """``curve_before`` and ``curve_after`` are read at ``grid``; NaN where a side has no data.

    They are smoothed to be looked at, more lightly than the test's ``bandwidth`` does.
    """

    grid: Floats = field(repr=False)
    curve_before: Floats = field(repr=False)
    curve_after: Floats = field(repr=False)

    def plot(self) -> "Figure":
        """The series, the test's path, and the curves before and after."""
        figure = self._figure("The regression curve")
        plots.line(figure, 3, self.grid, self.curve_before, "before", plots.DATA)
        plots.line(figure, 3, self.grid, self.curve_after, "after", plots.ALERT)
        return figure


def curve_cusum(
    series: ArrayLike,
    regressors: ArrayLike,
    *,
    estimator: Literal["nadaraya-watson", "local-linear"] = "nadaraya-watson",
    statistic: Literal["sum-of-squares", "supremum"] = "sum-of-squares",
    bandwidth: float | None = None,
    grid: int | ArrayLike = 100,
    trim: float = 0.05,
    window: int | None = None,
    n_boot: int = 500,
    rng: Seed = None,
) -> CurveTest:
    """Test that the curve of ``series`` on ``regressors``, which is one column, stays the same.

    Yang, Li and Zhang. ``bandwidth`` is the Epanechnikov kernel's, in the regressor's units; by
    default it maximises itself times the statistic, and each permutation repeats that choice.
    ``trim`` is the share at each end, never less than 5 observations, where no break is sought.
    The curves are compared at ``grid``: so many even points from the regressor's 5th percentile to
    its 95th, or the points themselves if you know where the curve may change.

    Runs of ``window`` observations are permuted whole. The paper's is 1, which rejects too often
    when the regressor is autocorrelated, so the default is the regressor's memory. Errors with a
    longer memory need a longer window.

    >>> x, noise = np.random.default_rng(0).standard_normal((2, 300))
    >>> y = np.where(np.arange(300) < 120, 1 + x, x**2) + noise / 4
    >>> result = curve_cusum(y, x, rng=0)
    >>> abs(result.break_index - 120) < 5, result.pvalue < 0.01
    (True, True)
    """
    require_choice("estimator", estimator, ("nadaraya-watson", "local-linear"))
    require_choice("statistic", statistic, ("sum-of-squares", "supremum"))
    sample = as_series(series, at_least=FEWEST_OBSERVATIONS)
    x = as_curve_regressor(regressors, sample)
    n = len(sample)
    block = choose_run(x, window)
    points, widths = choose_grid(x, grid), candidate_bandwidths(x, bandwidth)
    centred = sample.values - sample.values.mean()
    margin = trimmed(n, trim)

    def paths(orders: Integers, width: float) -> Floats:
        linear, supremum = estimator == "local-linear", statistic == "supremum"
        return curve_paths(x / width, centred, points / width, orders, margin, linear, supremum)

    def draw(generator: np.random.Generator, count: int) -> Floats:
        orders = permutations(generator, count, n, block)
        return np.asarray(np.max([h * paths(orders, h).max(axis=1) for h in widths], axis=0))

    observed = [paths(np.arange(n)[None], width)[0] for width in widths]
    best = int(np.argmax(widths * np.max(observed, axis=1)))
    path, split = observed[best], margin + int(np.argmax(observed[best][margin:]))
    outcome = verdict(path[split], replicate(draw, n_boot, 10 * n, rng) / widths[best])
    path[:margin] = path[n - margin + 1 :] = np.nan
    return CurveTest(
        method="CUSUM test for a change in a regression curve",
        sample=sample,
        **outcome,
        break_index=split,
        window=block,
        bandwidth=float(widths[best]),
        path=path,
        grid=points,
        curve_before=regression_curve(x[:split], sample.values[:split], points),
        curve_after=regression_curve(x[split:], sample.values[split:], points),
    )


def choose_grid(x: Floats, grid: int | ArrayLike) -> Floats:
    if np.ndim(grid) == 0:
        count = require_count("grid, unless it lists points,", grid, 2, _MOST_POINTS)
        return np.linspace(np.quantile(x, 0.05), np.quantile(x, 0.95), count)
    points = np.unique(as_table(grid, at_least=1, name="the grid").values)
    if not np.any((x.min() <= points) & (points <= x.max())):
        raise DataError(
            f"the grid lies outside the regressor's range, {x.min():g} to {x.max():g}; move it."
        )
    return points


def candidate_bandwidths(x: Floats, bandwidth: float | None) -> Floats:
    if bandwidth is None:
        return np.asarray(np.ptp(x) * _BANDWIDTHS)
    return np.array([require_between("bandwidth", bandwidth, np.ptp(x) / len(x), 100 * np.ptp(x))])


def trimmed(n: int, trim: float) -> int:
    """How many observations at each end hold no candidate."""
    return max(int(require_between("trim", trim, 0, 0.4, closed=True) * n), 5)


def choose_run(x: Floats, window: int | None) -> int:
    """What is permuted whole: by default Andrews' bandwidth, or 1 if `x` shows no persistence."""
    if window is not None:
        return require_count("window", window, 1, len(x) // 5)
    centred = x - x.mean()
    if centred[1:] @ centred[:-1] < 2 * (centred @ centred) / np.sqrt(len(x)):
        return 1
    return min(round(andrews_bandwidth(centred[:, None])), len(x) // 8)


def as_curve_regressor(regressor: ArrayLike, response: Sample) -> Floats:
    columns = as_regressors(regressor, response, "the regressor").values
    if columns.shape[1] != 1:
        raise DataError(f"a regression curve takes one regressor, not {columns.shape[1]}.")
    if np.quantile(columns, 0.05) == np.quantile(columns, 0.95):
        raise DataError("the regressor is constant, or nearly; values that vary are needed.")
    return columns[:, 0]


def regression_curve(x: Floats, y: Floats, grid: Floats) -> Floats:
    """Nadaraya-Watson at the normal reference bandwidth; NaN away from the data."""
    width = 2.34 * max(x.std(), np.ptp(grid) / 100) * len(x) ** -0.2
    curve = np.full(len(grid), np.nan)
    for g, point in enumerate(grid):
        weights = epanechnikov((x - point) / width)
        if weights.any():
            curve[g] = weights @ y / weights.sum()
    return curve


@kernel
def curve_paths(
    x: Floats, y: Floats, grid: Floats, orders: Integers, margin: int, linear: bool, supremum: bool
) -> Floats:
    """Eq. 2.7, or 2.6, at each date of each ordering; ``x`` and ``grid`` are in bandwidths.

    A grid point counts only where both sides have data near it.
    """
    n, points = len(x), len(grid)
    total = np.zeros((5, points))
    for t in range(n):
        _add(total, x[t], y[t], grid, linear)
    paths = np.zeros((len(orders), n))
    gaps = np.empty(points)
    for b in range(len(orders)):
        head = np.zeros((5, points))
        for t in range(1, n - margin + 1):
            _add(head, x[orders[b, t - 1]], y[orders[b, t - 1]], grid, linear)
            if t < margin:
                continue
            if linear:
                _linear_gaps(head, total, gaps)
            else:
                _constant_gaps(head, total, gaps)
            size = 0.0
            if supremum:
                for g in range(points):
                    size = max(size, abs(gaps[g]))
            else:
                for g in range(points):
                    size += gaps[g] ** 2
            paths[b, t] = t * (n - t) / n**2 * size
    return paths


@kernel
def _add(sums: Floats, x: float, y: float, grid: Floats, linear: bool) -> None:
    """The rows hold kernel-weighted sums of 1, y, distance, distance × y and distance²."""
    for g in range(len(grid)):
        weight = max(1 - (x - grid[g]) ** 2, 0.0)
        sums[0, g] += weight
        sums[1, g] += weight * y
    for g in range(len(grid) * linear):
        distance = x - grid[g]
        moment = max(1 - distance**2, 0.0) * distance
        sums[2, g] += moment
        sums[3, g] += moment * y
        sums[4, g] += moment * distance


@kernel
def _constant_gaps(head: Floats, total: Floats, gaps: Floats) -> None:
    for g in range(len(gaps)):
        w, y = head[0, g], head[1, g]
        gaps[g] = constant_gap(w, y, total[0, g] - w, total[1, g] - y)


@kernel
def _linear_gaps(head: Floats, total: Floats, gaps: Floats) -> None:
    for g in range(len(gaps)):
        w, y, d, dy, dd = head[0, g], head[1, g], head[2, g], head[3, g], head[4, g]
        late = total[0, g] - w, total[1, g] - y, total[2, g] - d, total[3, g] - dy, total[4, g] - dd
        gaps[g] = linear_gap((w, y, d, dy, dd), late)


@inlined
def constant_gap(early: float, early_y: float, late: float, late_y: float) -> float:
    """The early Nadaraya-Watson estimate less the late one, from each side's two sums."""
    gap = (early_y * late - late_y * early) / (early * late)
    return gap if min(early, late) > 1e-9 * (early + late) else 0.0


@inlined
def linear_gap(head: tuple[float, ...], tail: tuple[float, ...]) -> float:
    """The early local linear estimate less the late one, from each side's five sums."""
    w, y, d, dy, dd = head
    early, early_spread = dd * y - d * dy, w * dd - d * d
    w, y, d, dy, dd = tail
    late, late_spread = dd * y - d * dy, w * dd - d * d
    gap = early / early_spread - late / late_spread
    return gap if min(early_spread, late_spread) > 1e-9 else 0.0
