"""How far a series' recent level, and the size of its recent moves, are from the ordinary.

Nothing here is whitened against slow swings: a model that learns a heat wave or a storm as
dependence has explained it away. Each measure is instead judged by its own past peaks.
"""

import numpy as np

from shiftwatch.detectors.kernels import ordinary, tail
from shiftwatch.detectors.kernels.ordinary import ORDINARY
from shiftwatch.detectors.kernels.records import FLOAT, INT, Record, record
from shiftwatch.detectors.kernels.spread import TINY
from shiftwatch.detectors.kernels.tail import TAIL
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats

LEVEL, STORM = 0, 1
#: The memories of the recent level, and of what is ordinary for it.
WIDTHS, MEMORY = np.array([1.6, 6.0, 20.0]), 2500.0
#: A storm is measured over so many moves, less the largest: one alone is a shock.
STORM_WIDTH = 5
#: Energies, in ordinary variances, under which an episode is quiet; and how long it must be so.
QUIET, CLOSING = np.array([1.0, 1.4]), np.array([3, 10])
#: Smaller energies are no episode, however seldom the series has peaks of any size.
LEAST = np.array([4.0, 2.0])
#: The rarity of a storm that keeps an episode in the level going.
STORMY = 6.0
#: What has lasted this long is the new ordinary.
LONGEST = 150
#: A peak is over once the energy has fallen to this share of it.
FALL = 0.3
#: A level's peaks are too few to show that they are normal, but its surprises are many. The
#: log-odds on it rise by so much for each unit by which their kurtosis is under this.
NORMALITY, HEAVY = 4.5, 4.6
#: Without its largest move, a storm's size has twice the degrees of freedom that the moves have.
#: More tails still are ruled out where the surprises are plainly normal.
TOO_HEAVY_FOR_STORMS = 4
#: Observations before it is known what is ordinary.
FEWEST = 32

EXCURSIONS = record(
    ordinary=ORDINARY,
    level_tail=TAIL,
    storm_tail=TAIL,
    costs=(FLOAT, 2),  # by measure, minus the logarithm of its share of the budget
    count=FLOAT,
    centre=FLOAT,
    means=(FLOAT, len(WIDTHS)),  # of the departures from the centre
    variances=(FLOAT, len(WIDTHS)),
    usual=FLOAT,  # the ordinary variance of the moves, over the same memory
    growth=FLOAT,
    kurtosis=FLOAT,
    departure=FLOAT,  # the latest one
    width=INT,  # which of the means is the farthest out
    # The departures since the slowest mean last changed sides: their number and their sum.
    run=FLOAT,
    run_total=FLOAT,
    earlier=(FLOAT, len(WIDTHS) + 1),  # `variances` and `usual` when they began
    # By measure: the peak under way (negative while the last one is still falling), its rarity.
    peaks=(FLOAT, 2),
    rarities=(FLOAT, 2),
    # The episode under way.
    age=INT,  # 0 if there is none
    kind=INT,
    side=FLOAT,
    reference=FLOAT,  # the ordinary variance at its start
    quiet_for=INT,
)


@kernel
def prime(state: Record, first: Floats) -> None:
    ordinary.prime(state.ordinary, first)
    state.kurtosis = 4.0
    state.centre, state.count = state.ordinary.surprise.centre, 8.0
    state.usual, spread = state.ordinary.slow, 0.0
    for value in first:
        spread += min((value - state.centre) ** 2, 100 * state.ordinary.slow) / len(first)
    for k in range(len(WIDTHS)):
        state.variances[k] = spread / np.sqrt(2 * WIDTHS[k] - 1) + TINY
    _begin_run(state)


@part
def _level_energy(state: Record, value: float) -> float:
    step = state.ordinary.lattice.step
    state.departure = value + ordinary.rounding(state.ordinary) - state.centre
    state.count = min(state.count + 1, MEMORY)
    # The level swings wider when the moves have grown, long before these memories would know it.
    lately = ordinary.variance(state.ordinary, ordinary.RECENT - 1)
    state.usual += (lately - state.usual) / state.count
    state.growth = min(max(lately / state.usual, 1.0), 3 * lately / state.usual)
    square = min(ordinary.square(state.ordinary, 0) / ordinary.variance(state.ordinary, 0), 25.0)
    state.kurtosis += (square * square - state.kurtosis) / (state.count + 25)
    state.level_tail.rice = NORMALITY * (HEAVY - state.kurtosis)
    lighter = min(max(int(6 * (3.9 - state.kurtosis)), 0), 4)
    state.storm_tail.ruled_out = TOO_HEAVY_FOR_STORMS + lighter
    # An absurd value is the most extreme there is, and yet is out of the means within a few steps.
    limit = 12 * np.sqrt(state.growth * state.variances[0] * (2 * WIDTHS[0] - 1) + step**2)
    departure = min(max(state.departure, -limit), limit)
    energy = 0.0
    for k in range(len(WIDTHS)):
        state.means[k] += (departure - state.means[k]) / WIDTHS[k]
        variance = state.growth * state.variances[k] + step**2 / (12 * WIDTHS[k])
        square = state.means[k] ** 2
        if square > energy * variance and state.count > FEWEST:
            energy, state.width = square / variance, k
        state.variances[k] += (min(square, 12 * variance) + TINY - state.variances[k]) / state.count
    state.centre += min(max(departure, -limit / 3), limit / 3) / state.count
    if state.means[2] * state.run_total < 0:
        _begin_run(state)
    state.run, state.run_total = state.run + 1, state.run_total + departure
    if state.run >= LONGEST:
        _settle(state)
    return energy


@part
def _judge(state: Record, own_tail: Record, kind: int, energy: float) -> None:
    state.rarities[kind] = (
        tail.rarity(own_tail, energy) * (energy > LEAST[kind]) - state.costs[kind]
    )
    peak = state.peaks[kind]
    if peak > 0 and energy < FALL * peak:
        tail.count(own_tail, peak)
        state.peaks[kind] = -energy
    elif peak > 0 or energy * FALL > -peak:
        state.peaks[kind] = max(peak, energy)
    else:
        state.peaks[kind] = max(peak, -energy)
    tail.tick(own_tail)


@part
def step(state: Record, value: float) -> float:
    """Take one observation, and give the larger rarity."""
    moves = state.ordinary
    ordinary.step(moves, value)
    _, second, rest = ordinary.largest_two(moves, 0, STORM_WIDTH - 1)
    size = (second + rest) / (STORM_WIDTH - 1)
    _judge(state, state.storm_tail, STORM, size / ordinary.variance(moves, STORM_WIDTH - 1))
    _judge(state, state.level_tail, LEVEL, _level_energy(state, value))
    rarity = max(state.rarities[LEVEL], state.rarities[STORM], 0.0)
    if state.age:
        state.age += 1
        energy = size / state.reference
        if state.kind == LEVEL:
            energy = state.side * state.means[1] / np.sqrt(state.growth * state.variances[1])
        if state.kind == LEVEL and energy < QUIET[LEVEL] and state.rarities[STORM] > STORMY:
            state.kind, energy = STORM, np.inf  # the level has come back, but not to rest
        state.quiet_for = state.quiet_for + 1 if energy < QUIET[state.kind] else 0
        if state.age > LONGEST or (state.quiet_for >= CLOSING[state.kind] and rarity < 4):
            state.age = 0
    return float(rarity)


@part
def _begin_run(state: Record) -> None:
    state.run, state.run_total, state.earlier[-1] = 0.0, 0.0, state.usual
    for k in range(len(WIDTHS)):
        state.earlier[k] = state.variances[k]


@kernel
def _settle(state: Record) -> None:
    """Take a level that has lasted for the ordinary one, unless it is an ordinary slow swing."""
    shift, growth = state.run_total / state.run, state.growth * state.usual / state.earlier[-1]
    if shift**2 > 3 * max(growth, 1.0) * state.earlier[2]:
        is_far = (state.departure - shift) ** 2 > min(12 * growth * state.earlier[0], shift**2)
        state.usual = state.earlier[-1]
        state.centre = state.ordinary.surprise.centre if is_far else state.centre + shift
        state.count = min(state.count, 4 * LONGEST)
        for k in range(len(WIDTHS)):
            state.means[k], state.variances[k] = 0.0, state.earlier[k]
    _begin_run(state)


@kernel
def begin(state: Record) -> None:
    """Open an episode of the kind that is now the rarer."""
    state.age, state.quiet_for = 1, 0
    _begin_run(state)
    state.kind = STORM if state.rarities[STORM] > state.rarities[LEVEL] else LEVEL
    state.side = np.sign(state.means[state.width])
    state.reference = ordinary.variance(state.ordinary, STORM_WIDTH - 1)
