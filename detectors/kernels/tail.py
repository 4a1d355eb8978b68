"""How rare a large value is, from a histogram of the earlier ones and a model of its tail.

The values are squared scores, called energies. Beyond an anchor they are taken to follow one of a
family of tails, from lighter than the normal's to heavier than Student's with 3 degrees, at any
scale. The rarity is averaged over these by their likelihood. The few largest values count only as
large, not by their size: a history that holds real crises must not teach the model to expect them.
"""

import numpy as np
from scipy.special import chdtrc, fdtrc

from shiftwatch.detectors.kernels.records import FLOAT, INT, Record, record
from shiftwatch.offline.internal.compiled import kernel, part

PER_OCTAVE, BINS, LOWEST = 4, 72, 0.25
EDGES = LOWEST * 2 ** (np.arange(BINS + 1) / PER_OCTAVE)
MEMORY = 5000.0
#: The tail is a share of the values, but at most a multiple of the root of their number.
TAIL_SHARE, TAIL_ROOTS = 0.2, 5.0
#: The share of the tail whose size is ignored.
EXTREME_SHARE = 0.08
#: Each tail is tried at so many scales, so many to a bin.
SCALES, FINER = 192, 4
_GRID = 2 ** (np.arange(SCALES + FINER * (BINS + 1)) / (FINER * PER_OCTAVE) - 4)
#: None is heavier than these, so that a peg's rare steps do not explain its float.
DEGREES = (30.0, 14.0, 9.0, 6.5, 5.0, 4.0, 3.3, 2.8, 2.5)
SURVIVALS = 1e-300 + np.array(
    [chdtrc(k, k * _GRID) for k in (5, 2, 1)] + [fdtrc(1, nu, _GRID) for nu in DEGREES]
)
#: The normal tail is common, and no amount of data could tell it from one slightly heavier.
_LOG_PRIORS = np.log([2.0, 3.0, 8.0] + [1.0] * len(DEGREES))
_LOG_SURVIVALS = np.log(SURVIVALS)
_LOG_BINS = np.log(SURVIVALS[:, :-FINER] - SURVIVALS[:, FINER:] + 1e-300)
#: How far, as a logarithm, the share beyond the anchor may be from what a tail implies.
_SHARE_SLACK = 0.6
#: By Rice's law, a normal process's squared peaks are exponential, with a scale that is known.
_EXPONENTIAL, _RICE_SCALE, _RICE_SLACK = 1, 2.0, 0.08
#: A tail that is heavier than any shape still shows in the counts, which bound the rarity: what
#: has happened more than a few times is at most this much rarer than it has been.
BOUND, FEW = 2.5, 2.5
LONGEST_PAUSE = 500.0

TAIL = record(
    rice=FLOAT,  # the log-odds on Rice's law; 0 if these are no peaks
    ruled_out=INT,  # so many of the heaviest tails
    observations=FLOAT,
    values=FLOAT,  # how many were counted, which for peaks is fewer than the observations
    counts=(FLOAT, BINS),
    pause=FLOAT,  # observations since the last fit
    rarities=(FLOAT, BINS + 1),  # at the edges
)


@kernel
def assume(tail: Record, observations: float, values: float, scale: float, shape: float) -> None:
    """Start from so many imagined values, generalised Pareto from 0."""
    tail.observations, tail.values = observations, values
    for b in range(BINS):
        low, high = 1 + shape * EDGES[b] / scale, 1 + shape * EDGES[b + 1] / scale
        tail.counts[b] = values * (low ** (-1 / shape) - high ** (-1 / shape))


@part
def rarity(tail: Record, energy: float) -> float:
    """Minus the logarithm of the rate at which values of at least this size come."""
    if energy <= LOWEST:
        return 0.0
    place = PER_OCTAVE * np.log2(energy / LOWEST)
    b = min(int(place), BINS - 1)
    return float(tail.rarities[b] + (place - b) * (tail.rarities[b + 1] - tail.rarities[b]))


@part
def count(tail: Record, energy: float) -> None:
    tail.values += 1
    if energy > LOWEST:
        tail.counts[min(int(PER_OCTAVE * np.log2(energy / LOWEST)), BINS - 1)] += 1


@part
def tick(tail: Record) -> None:
    """One more observation has passed."""
    tail.observations += 1
    tail.pause += 1
    if tail.pause >= min(tail.observations / 8, LONGEST_PAUSE):
        fit(tail)


@kernel
def fit(tail: Record) -> None:
    keep = np.exp(-tail.pause / MEMORY)
    tail.observations, tail.values, tail.pause = keep * tail.observations, keep * tail.values, 0.0
    beyond = np.zeros(BINS + 1)
    for b in range(BINS - 1, -1, -1):
        tail.counts[b] = keep * tail.counts[b] + 1e-30
        beyond[b] = beyond[b + 1] + tail.counts[b]
    anchor, least = 0, min(TAIL_SHARE * tail.values, TAIL_ROOTS * np.sqrt(tail.values))
    while anchor < BINS - 8 and beyond[anchor + 1] >= least:
        anchor += 1
    size, top = beyond[anchor], anchor + 2
    while top < BINS - 1 and beyond[top + 1] > max(EXTREME_SHARE * size, 1.0):
        top += 1

    fitness = np.empty((len(SURVIVALS) - tail.ruled_out, SCALES))
    share, best = np.log(size / tail.values), -np.inf
    for k in range(len(fitness)):
        for s in range(SCALES):
            start = _LOG_SURVIVALS[k, s]
            total = _LOG_PRIORS[k] - 0.5 * ((start - share) / _SHARE_SLACK) ** 2
            if k == _EXPONENTIAL and tail.rice > 0:
                off = np.log(EDGES[anchor] / _GRID[s] / _RICE_SCALE) / _RICE_SLACK
                total = max(total, _LOG_PRIORS[k] + tail.rice - 0.5 * off**2)
            if total > -12:
                for b in range(anchor, top):
                    total += tail.counts[b] * _LOG_BINS[k, s + FINER * (b - anchor)]
                total += beyond[top] * _LOG_SURVIVALS[k, s + FINER * (top - anchor)] - size * start
            else:
                total = -np.inf
            fitness[k, s], best = total, max(best, total)
    chances, weights = np.zeros(BINS + 1), 1e-300
    for k in range(len(fitness)):
        for s in range(SCALES):
            if fitness[k, s] > best - 16:
                weight = np.exp(fitness[k, s] - best)
                weights, weight = weights + weight, weight / SURVIVALS[k, s]
                for b in range(anchor, BINS + 1):
                    chances[b] += weight * SURVIVALS[k, s + FINER * (b - anchor)]
    for b in range(BINS + 1):
        expected = size * chances[b] / weights if b > anchor else beyond[b]
        expected = max(expected, (beyond[b] - FEW) / BOUND, 1e-300)
        tail.rarities[b] = max(np.log(tail.observations / expected), 0.0)
