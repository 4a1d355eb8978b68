"""The variance of prediction errors over several memories, and the clipping of outliers."""

import numpy as np

from shiftwatch.detectors.kernels.records import FLOAT, Record, record
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats

#: Variances never fall below this, so a constant stretch divides by no zero.
TINY = 1e-100
SHORT, MEDIUM, LONG = 32.0, 128.0, 1000.0
#: How many standard deviations of an error count toward `wide`.
WIDE_CLIP = 20.0
LONGEST_RUN = 12

SPREAD = record(
    count=FLOAT,
    short=FLOAT,
    medium=FLOAT,
    long=FLOAT,
    # Of barely clipped errors. Clipping by the variance of clipped values alone would shrink
    # rare events, such as rain in a desert, until none was left.
    wide=FLOAT,
    # Clipped errors in a row on one side, with their sign, and the first one's sizes.
    run=FLOAT,
    run_clipped=FLOAT,
    run_unclipped=FLOAT,
)


@kernel
def robust_start(spread: Record, first: Floats) -> float:
    """Set every variance from a few observations, ignoring the wildest; return their median."""
    ordered = first.copy()
    for i in range(1, len(ordered)):  # numba's own sort takes seconds to compile
        while i > 0 and ordered[i] < ordered[i - 1]:
            ordered[i], ordered[i - 1] = ordered[i - 1], ordered[i]
            i -= 1
    median = (ordered[len(first) // 2] + ordered[(len(first) - 1) // 2]) / 2
    # The second lowest and second highest of 20 normal values are 2.8 deviations apart.
    variance = max(((ordered[-2] - ordered[1]) / 2.8) ** 2, TINY)
    spread.short = spread.medium = spread.long = spread.wide = variance
    spread.count, spread.run = 2.0, 0.0
    return float(median)


@part
def clip(spread: Record, error: float, deviations: float, level: float) -> float:
    """The error, cut off at so many deviations, but never so small that it vanishes in `level`."""
    limit_squared = max(deviations**2 * max(spread.short, spread.wide), (1e-12 * level) ** 2)
    if error * error <= limit_squared:
        return error
    return float(np.sign(error) * np.sqrt(limit_squared))


@part
def track(spread: Record, clipped: float, unclipped: float) -> None:
    """Learn from an error.

    Clipped errors in a row on one side are a jump in level, and say nothing of the variance: they
    count as one, and only when their run ends. A caller that has dealt with the jump zeroes `run`.
    """
    side = np.sign(unclipped) if clipped != unclipped else 0.0
    if spread.run and (side * spread.run <= 0 or abs(spread.run) >= LONGEST_RUN):
        _add(spread, spread.run_clipped, spread.run_unclipped)
        if side * spread.run < 0:  # outliers both ways in a row: the variance itself has jumped
            spread.short = max(spread.short, min(unclipped**2, spread.run_unclipped**2) / 2)
        spread.run = 0.0
    if side == 0:
        _add(spread, clipped, unclipped)
    elif spread.run == 0:
        spread.run_clipped, spread.run_unclipped = clipped, unclipped
    spread.run += side


@part
def _add(spread: Record, clipped: float, unclipped: float) -> None:
    spread.count = min(spread.count + 1, LONG)
    gain = 1 / spread.count
    square = clipped * clipped + TINY
    wide_square = unclipped * unclipped + TINY
    if spread.wide > 1e6 * TINY:  # or there has been no variation yet to clip by
        wide_square = min(wide_square, WIDE_CLIP**2 * max(spread.short, spread.wide))
    spread.short += max(gain, 1 / SHORT) * (square - spread.short)
    spread.medium += max(gain, 1 / MEDIUM) * (square - spread.medium)
    spread.long += gain * (square - spread.long)
    spread.wide += gain * (wide_square - spread.wide)
