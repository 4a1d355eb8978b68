"""The ordinary size of a series' surprises: a slow variance that neither a crisis nor a calm fools.

A slow reference finds more of the events that people name than a fast one, which has half explained
a crisis by the time that it peaks.
"""

from shiftwatch.detectors.kernels import lattice, surprise
from shiftwatch.detectors.kernels.lattice import LATTICE
from shiftwatch.detectors.kernels.records import FLOAT, INT, Record, record
from shiftwatch.detectors.kernels.spread import TINY
from shiftwatch.detectors.kernels.surprise import SURPRISE
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats

MEMORY, SHORT_MEMORY, CLIP = 140.0, 24.0, 5.0
#: The slow variance is at most this multiple of the recent one, so a long calm becomes ordinary.
STALE = 6.0
RECENT = 8
#: Its multiples spread evenly between 0 and 1.
_GOLDEN = 0.6180339887

ORDINARY = record(
    surprise=SURPRISE,
    lattice=LATTICE,
    count=FLOAT,
    slow=FLOAT,
    short=FLOAT,
    activity=FLOAT,  # the share of observations that differ from the one before
    error=FLOAT,
    seen=INT,
    squares=(FLOAT, RECENT),  # of the latest errors, each spread over its rounding
    variances=(FLOAT, RECENT),  # in force when each of them came
)


@kernel
def prime(state: Record, first: Floats) -> None:
    surprise.prime(state.surprise, first)
    state.slow = state.short = state.surprise.spread.short
    state.count, state.activity = 6.0, 1.0
    for k in range(RECENT):
        state.variances[k] = state.slow


@part
def square(state: Record, ago: int) -> float:
    return float(state.squares[(state.seen - 1 - ago) % RECENT])


@part
def variance(state: Record, ago: int) -> float:
    """What was ordinary just before the observation so many before the latest."""
    return float(state.variances[(state.seen - 1 - ago) % RECENT] + state.lattice.step**2 / 12)


@part
def rounding(state: Record) -> float:
    """What rounding might have taken from the latest value."""
    return float(state.lattice.step * (state.seen * _GOLDEN % 1 - 0.5))


@part
def step(state: Record, value: float) -> None:
    lattice.observe(state.lattice, value)
    tick = state.lattice.step
    state.error = surprise.step(state.surprise, value)
    place = state.seen % RECENT
    state.squares[place] = (state.error + rounding(state)) ** 2
    state.variances[place] = state.slow
    state.seen += 1

    state.count = min(state.count + 1, 1000.0)
    state.activity += ((state.lattice.repeats == 0) - state.activity) / state.count
    # Where most values repeat, as in a desert's rain, the memories count those that do not.
    pace = min(2 * state.activity, 1.0)
    limit = CLIP**2 * (max(state.slow, state.short) + tick**2) / max(pace, 0.01)
    size = (min(state.error**2, limit) if limit > 1e6 * TINY else state.error**2) + TINY
    state.short += (size - state.short) * max(pace * pace / SHORT_MEMORY, 1 / state.count)
    state.slow += (size - state.slow) * max(pace / MEMORY, 1 / state.count)
    state.slow = min(state.slow, STALE * state.short / max(pace, 0.01))


@part
def largest_two(state: Record, first_ago: int, last_ago: int) -> tuple[float, float, float]:
    """Of the squares in this range, both ends included: the largest, the next, and all the rest."""
    largest = second = rest = 0.0
    for ago in range(first_ago, last_ago + 1):
        size = square(state, ago)
        rest += min(second, size)
        largest, second = max(largest, size), max(second, min(largest, size))
    return largest, second, rest
