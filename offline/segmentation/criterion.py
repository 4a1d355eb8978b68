"""The one criterion: the regimes minimise squared error plus a price for each break and slope.

The price is what noise like the residuals could gain by chance, as in Schwarz's criterion with the
long-run variance. Noise that wanders could gain anything, and the record would be left with no
description at all, so the price has a ceiling. A break that pays only the ceiling describes the
picture, and its p-value says that noise could explain it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shiftwatch.offline.inputs import Floats

# In units of log n times the long-run variance, and set on simulated noise. A slope costs less
# than a break, which has a date to choose; at much less, a ramp stands in for a step.
_BREAK_COST, _SLOPE_COST = 2.6, 1.7
#: Noise is never taken for less than this, on values of variance one.
SMALLEST_NOISE = 1e-14
_FEWEST_BLOCKS = 24


@dataclass(frozen=True)
class Ceiling:
    """No break costs more than ``of_error`` × unexplained ^ ``power`` + ``of_total``.

    Both it and the unexplained part are shares of the series' variation. So detail is cheap where
    the regimes explain nearly everything. `benchmarks/segmentation.py` chooses these.
    """

    of_error: float = 0.5
    power: float = 1.5
    of_total: float = 0.006
    #: A slope's ceiling, as a share of a break's.
    for_slope: float = 0.25


class Noise(NamedTuple):
    variance: float
    long_run: float


class Prices(NamedTuple):
    of_break: float
    of_slope: float
    ceiling: float
    #: Whether the ceiling set them.
    wanders: bool


def prices(noise: Noise, n: int, ceiling: Ceiling) -> Prices:
    """For ``n`` values of variance one."""
    # The exponential is the likelihood's own form, and matters when few values measure the noise.
    independent = n * noise.variance * float(np.expm1(_BREAK_COST * np.log(n) / n))
    chance = independent * noise.long_run / noise.variance
    most = max(
        n * (ceiling.of_error * noise.variance**ceiling.power + ceiling.of_total), independent
    )
    slope = _SLOPE_COST / _BREAK_COST
    for_slope = max(ceiling.for_slope * most, slope * independent)
    return Prices(min(chance, most), min(slope * chance, for_slope), most, chance > most)


def measure_noise(residuals: Floats, parameters: int, *, slow: bool = False) -> Noise:
    """The variance and the long-run variance, allowing for what so many parameters absorbed.

    The latter is an AR(1)'s. A faint, slow component shows only in means over blocks, so blocks of
    2, 4, 8 and more are tried while they remain correlated.
    """
    n = len(residuals)
    variance = float(residuals @ residuals) / max(n - parameters, 1)
    if variance <= SMALLEST_NOISE:
        return Noise(SMALLEST_NOISE, SMALLEST_NOISE)
    long_run, blocks = variance, residuals
    while len(blocks) >= min(n, max(_FEWEST_BLOCKS, 4 * parameters)):
        count, squares = len(blocks), float(blocks @ blocks) + 1e-300
        seen = float(blocks[1:] @ blocks[:-1]) / squares
        if count < n and seen + parameters / count < 2 / np.sqrt(count):
            break
        memory = max(seen + (1 + 3 * seen) * parameters / count, 0.0)
        factor = min((1 + memory) / max(1 - memory, 1e-9), count)
        long_run = max(long_run, n // count * factor * squares / max(count - parameters, 1))
        if not slow:
            break
        blocks = (blocks[: count - 1 : 2] + blocks[1::2]) / 2
    return Noise(variance, long_run)
