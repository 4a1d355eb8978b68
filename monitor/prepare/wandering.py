"""Whether a series returns to a level or wanders."""

from typing import Literal

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.describe.levels import median
from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.single_step import step_gains

Nature = Literal["steady", "wandering"]

#: A series that is shown to be more persistent than this counts as wandering.
_MOST_PERSISTENT_STEADY = 0.9
_FEWEST_FOR_A_WALK = 48
#: Beyond the 1% point of the Dickey-Fuller t ratio after a search for one shift in level
#: (Perron and Vogelsang, 1992).
_STEADY_AFTER_SHIFT = -5.2
_JUMP_DEVIATIONS = 5.0


def judge(values: Floats, so_far: Nature | None, *, named_as_price: bool) -> Nature | None:
    """The series' nature, or None if these values cannot tell. An earlier verdict is sticky.

    Failing to reject a unit root proves nothing: short series and shifts in level do that too.
    So "wandering" also needs persistence that is significantly high once jumps are taken out, and
    typical moves that grow with the distance between observations.
    """
    n = len(values)
    size = np.ptp(values)
    if size == 0:
        return so_far
    values = (values - median(values)) / size
    steps = np.diff(values)
    if np.ptp(steps) < 1e-9:
        return "wandering"  # a straight line
    is_trending = _is_dominated_by_trend(values)
    shifted = _t_ratio_after_shift(values)
    is_presumed = so_far == "wandering" or (named_as_price and so_far is None)
    if shifted < _STEADY_AFTER_SHIFT and not is_presumed and not is_trending:
        return "steady"  # plain enough to spare the bootstrap
    smooth = _without_jumps(steps)
    if np.ptp(smooth) < 1e-9:
        return "steady"  # constant between jumps
    if is_trending:
        return "wandering"
    lag = min(max(n // 8, 4), 32)
    growth = _growth(values, lag)
    try:
        test = offline.unit_root_test(smooth, bandwidth=round(n ** (1 / 3)), n_boot=299, rng=0)
    except offline.DataError:  # no noise at all, as in an exact exponential
        return "wandering" if growth > 0.5 else "steady"

    if so_far == "wandering":
        rejected = (test.pvalue < 0.01 and test.statistic < -28) or shifted < -7
        return "steady" if rejected and growth < 0.5 else so_far
    if named_as_price and test.coefficient > 0.5 and growth > 0.25 and so_far is None:
        return "wandering"
    # Several shifts defeat both tests, but leave the typical moves as those of the noise.
    stays_near = growth < 0.2 if n >= 256 else n >= 64 and growth * lag < 1.7
    if test.pvalue <= 0.007 or shifted < _STEADY_AFTER_SHIFT or stays_near:
        return "steady"
    rho = _MOST_PERSISTENT_STEADY
    persistent = test.coefficient > rho - (1 + 3 * rho) / n + 1.8 * np.sqrt((1 - rho**2) / n)
    walks = persistent and n >= _FEWEST_FOR_A_WALK and test.pvalue > 0.1
    trends = abs(steps.mean()) * np.sqrt(n) > 4 * steps.std()
    if (walks or trends) and growth > (0.35 if so_far is None else 0.5):
        return "wandering"
    return so_far


def _is_dominated_by_trend(values: Floats) -> bool:
    """Whether nearly every eighth of the series moves the same way, which takes many shifts."""
    if len(values) < 64:
        return False
    moves = values[len(values) // 8 :] - values[: -(len(values) // 8)]
    return bool(max(np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)) > 0.93 * len(moves))


def _typical(moves: Floats) -> float:
    """A scale that ignores the largest third of the moves, unless the rest are all zero."""
    sizes = np.sort(np.abs(moves))
    return float(sizes[: 2 * len(sizes) // 3].mean() or sizes.mean())


def _growth(values: Floats, lag: int) -> float:
    """A robust variance ratio: about 1 for a random walk, and 1 / lag for white noise."""
    return (_typical(values[lag:] - values[:-lag]) / _typical(np.diff(values))) ** 2 / lag


def _without_jumps(steps: Floats) -> Floats:
    usual = median(steps)
    distance = np.abs(steps - usual)
    jumps = distance > _JUMP_DEVIATIONS * np.quantile(distance, 0.95) / 1.96
    return np.concatenate([[0.0], np.where(jumps, usual, steps).cumsum()])


def _t_ratio_after_shift(values: Floats) -> float:
    """Dickey and Fuller's t, around the two levels that fit best."""
    return _t_ratio(values, int(step_gains(values - values.mean()).argmax()) + 1)


@kernel
def _t_ratio(values: Floats, split: int) -> float:
    squares = products = move_squares = lags = moves = 0.0
    for start, stop in ((0, split), (split, len(values))):
        level = 0.0
        for t in range(start, stop):
            level += values[t] - values[start]
        level = values[start] + level / (stop - start)
        for t in range(start + 1, stop):
            lagged, move = values[t - 1] - level, values[t] - values[t - 1]
            squares, products = squares + lagged * lagged, products + lagged * move
            move_squares, lags, moves = move_squares + move * move, lags + lagged, moves + move
    if squares == 0:
        return -np.inf
    pull, n = products / squares, len(values) - 2
    variance = (move_squares - pull * products) / n - ((moves - pull * lags) / n) ** 2
    return float(pull * np.sqrt(squares) / (np.sqrt(max(variance, 0.0)) + 1e-300))
