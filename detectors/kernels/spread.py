"""The variance of prediction errors over several memories, and the clipping of outliers."""

import numpy as np

from shiftwatch.detectors.kernels.records import FLOAT, Floats, Record, record
from shiftwatch.offline.compiled import kernel

#: Variances never fall below this, so a constant stretch divides by no zero.
TINY = 1e-100
SHORT, MEDIUM, LONG = 32.0, 128.0, 1000.0
#: How many standard deviations of an error count toward `wide`.
WIDE_CLIP = 20.0

SPREAD = record(
    count=FLOAT,
    short=FLOAT,
    medium=FLOAT,
    long=FLOAT,
    # Of barely clipped errors. Clipping by the variance of clipped values alone would shrink
    # rare events, such as rain in a desert, until none was left.
    wide=FLOAT,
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
    spread.count = 2.0
    return float(median)


@kernel
def clip(spread: Record, error: float, deviations: float) -> float:
    limit_squared = deviations**2 * max(spread.short, spread.wide)
    if error * error <= limit_squared:
        return error
    return float(np.sign(error) * np.sqrt(limit_squared))


@kernel
def track(spread: Record, clipped: float, unclipped: float) -> None:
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
