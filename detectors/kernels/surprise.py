"""The part of each observation that its recent past does not explain.

A first-order autoregression around a moving centre, with memories short enough that a change in
level or in dependence soon stops looking like a change in spread.
"""

import numpy as np

from shiftwatch.detectors.kernels.records import FLOAT, Record, record
from shiftwatch.detectors.kernels.spread import SPREAD, TINY, clip, robust_start, track
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats

CENTRE_MEMORY = 32.0
SLOPE_MEMORY = 48.0
CLIP = 4.0
#: So many clipped errors in a row on one side are a new level.
JUMP = 3

SURPRISE = record(
    centre=FLOAT,
    centre_count=FLOAT,  # observations behind it
    last=FLOAT,  # the previous value, clipped
    prediction=FLOAT,  # of the latest value
    squares=FLOAT,
    products=FLOAT,
    spread=SPREAD,
)


@kernel
def prime(state: Record, first: Floats) -> None:
    """Learn from the first observations, and return to their start."""
    median = state.centre = state.last = robust_start(state.spread, first)
    state.centre_count = state.spread.count
    for value in first:
        step(state, value)
    state.centre = median
    state.last = median + clip(state.spread, first[0] - median, CLIP, median)


@kernel
def recentre(state: Record, centre: float, last: float) -> None:
    """Move to a level that is known to be new."""
    state.centre, state.last, state.centre_count = centre, last, 4.0


@kernel
def errors(states: Record, values: Floats) -> Floats:
    """The prediction errors of a whole series, from the one primed state."""
    found = np.empty(len(values))
    for t in range(len(values)):
        found[t] = step(states[0], values[t])
    return found


@part
def step(state: Record, value: float) -> float:
    """Take one observation and return its prediction error."""
    spread = state.spread
    previous = state.last - state.centre
    slope = min(max(state.products / (state.squares + TINY), -1.0), 1.0)
    # A slope within chance of zero would only add noise.
    slope *= min(slope * slope * min(spread.count, 2 * SLOPE_MEMORY) / 6, 1.0)
    prediction = state.prediction = state.centre + slope * previous
    error = value - prediction
    clipped = clip(spread, error, CLIP, prediction)
    track(spread, clipped, error)
    if abs(spread.run) >= JUMP:
        state.centre = state.last = value
        state.centre_count, spread.run = 1.0, 0.0
        return float(error)
    state.last = prediction + clipped
    current = state.last - state.centre
    state.squares += (previous * previous + TINY - state.squares) / SLOPE_MEMORY
    state.products += (previous * current - state.products) / SLOPE_MEMORY
    state.centre_count = min(state.centre_count + 1, CENTRE_MEMORY)
    state.centre += current / state.centre_count
    return float(error)
