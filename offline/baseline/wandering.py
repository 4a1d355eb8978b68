"""Whether a series keeps to a level or a line, or wanders off."""

import math
from typing import NamedTuple

import numpy as np

from shiftwatch.offline.baseline.moments import extent, median
from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.single_step import step_gains

#: Moves are compared over two lags: an eighth of the series, and a thirty-second of that.
_LONG_SHARE, _SHORTEST_LONG, _LAG_RATIO = 8, 6, 32
#: A move of so many robust deviations is a jump. Few enough of them are events, and not the noise.
_JUMP_DEVIATIONS = 5.0
#: The share of long moves that must agree to show a drift, and to keep one that is presumed.
_ONE_WAY = (0.97, 0.85)


class Wandering(NamedTuple):
    """How typical moves grow with the lag, a steady drift and any jumps aside."""

    #: The power of the lag: 1/2 for a random walk, and 0 for noise that soon forgets its past.
    growth: float
    #: How many single moves' variance a long one has: about the time that it takes to forget.
    memory: float


def wandering(values: Floats) -> Wandering:
    """
    >>> noise = np.random.default_rng(0).standard_normal(2000)
    >>> abs(wandering(noise).growth) < 0.05, 0.4 < wandering(noise.cumsum()).growth < 0.6
    (True, True)
    """
    smooth = without_jumps(values)
    long = max(len(values) // _LONG_SHARE, _SHORTEST_LONG)
    short = max(long // _LAG_RATIO, 1)
    centred = smooth - smooth.mean()
    split = int(step_gains(centred).argmax()) + 1
    levelled = np.concatenate([part - part.mean() for part in np.split(centred, [split])])
    # A shift too small to be a jump is taken out too, if that leaves the series smoother.
    near, far = min((_typical(series, short, long) for series in (smooth, levelled)), key=math.prod)
    rounding = 1e-9 * extent(values)
    if near <= rounding:  # no noise at all: a line, or steps between constants
        return Wandering(float(np.ptp(smooth) > rounding), 1.0)
    growth = math.log(max(far / near, 1e-3)) / math.log(long / short)
    return Wandering(growth, (far / (_typical(smooth, 1, 1)[0] or near)) ** 2)


def drifts(values: Floats, *, presumed: bool) -> bool:
    """Whether its long moves all go one way, as hardly any walk's do.

    >>> steps = np.random.default_rng(0).standard_normal(400)
    >>> drifts(steps.cumsum(), presumed=False), drifts((steps + 1).cumsum(), presumed=False)
    (False, True)
    """
    lag = max(len(values) // (2 * _LONG_SHARE), _SHORTEST_LONG)
    rising = np.mean(values[lag:] > values[:-lag])
    return len(values) >= 8 * lag and bool(max(rising, 1 - rising) > _ONE_WAY[presumed])


def without_jumps(values: Floats) -> Floats:
    """From 0, the same moves, but with the usual one in place of each jump."""
    steps = np.diff(values)
    usual = median(steps)
    distance = np.abs(steps - usual)
    wide = np.partition(distance, rank := len(steps) - 2 - len(steps) // 20)[rank]
    is_jump = distance > _JUMP_DEVIATIONS * wide / 1.96
    # A spike goes and comes back, and half of it must not stay behind as a step.
    for side in (1, -1):
        is_return = np.abs(steps + np.roll(steps, side) - 2 * usual) < np.roll(distance, side) / 2
        is_jump = is_jump | (np.roll(is_jump, side) & is_return)
    return np.concatenate([[0.0], np.where(is_jump, usual, steps).cumsum()])


def _typical(values: Floats, short: int, long: int) -> tuple[float, float]:
    """The largest quarter of the moves is left out, unless most are alike, as in whole ticks."""
    moves = (values[lag:] - values[:-lag] for lag in (short, long))
    sizes = [np.sort(np.abs(each - median(each))) for each in moves]
    is_lumpy = sizes[0][len(sizes[0]) // 2] <= 1e-9 * sizes[0][-1]
    near, far = (float(s[: len(s) if is_lumpy else 3 * len(s) // 4].mean()) for s in sizes)
    return near, far
