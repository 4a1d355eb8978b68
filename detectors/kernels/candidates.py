"""The dates at which a change may have begun, each with the evidence for it.

Every observation opens one candidate and closes an old one, so that three remain for each
doubling of age. A candidate freezes the level, variance and dependence that were known when it
opened, and sums its own prediction errors from then on. The change under test therefore cannot
inflate the noise that it is measured against.
"""

import numpy as np

from shiftwatch.detectors.kernels.dependence import TERMS
from shiftwatch.detectors.kernels.records import FLOAT, Record, record
from shiftwatch.detectors.kernels.spread import SHORT
from shiftwatch.offline.internal.compiled import inlined, kernel, part

PER_OCTAVE = 3
OCTAVES = 7
SLOTS = 32
#: The slots that the octaves leave over take every 128th date, and so reach back 1408.
OLDEST = SLOTS - PER_OCTAVE * OCTAVES
MIN_AGE = 4
#: Observations per degree of freedom in an estimate of the long-run variance.
PER_DEGREE = 2.0
#: Variance drifts, so only data near a window say much about it: so many degrees per unit of age.
LOCAL_DEGREES = 1.75
#: A short history cannot rule out dependence: this over its length is added to the correlation.
DOUBT = 6.0
MAX_CORRELATION = 0.95

CANDIDATES = record(
    # Frozen when the candidate opens. An infinite `variance` marks an empty slot.
    level=(FLOAT, SLOTS),
    coefficients=(FLOAT, (TERMS, SLOTS)),
    variance=(FLOAT, SLOTS),  # of one prediction error
    recent_variance=(FLOAT, SLOTS),  # the same, or more if the last few errors were large
    correlation=(FLOAT, SLOTS),  # of successive errors, lately
    level_variance=(FLOAT, SLOTS),  # what the error in `level` adds to each prediction error
    reference=(FLOAT, SLOTS),  # observations behind `level`
    experience=(FLOAT, SLOTS),  # observations behind `variance` and `coefficients`
    # Sums over the prediction errors since.
    age=(FLOAT, SLOTS),
    total=(FLOAT, SLOTS),
    departure=(FLOAT, SLOTS),  # of the values themselves from `level`
    squares=(FLOAT, SLOTS),
    steps=(FLOAT, SLOTS),  # squared differences of successive errors
    last=(FLOAT, SLOTS),
)


@part
def slot_for(position: int) -> int:
    """A date divisible by 2^k, and no higher power, lives for 6 × 2^k observations."""
    for octave in range(OCTAVES):
        if position >> octave & 1:
            return PER_OCTAVE * octave + (position >> (octave + 1)) % PER_OCTAVE
    return PER_OCTAVE * OCTAVES + (position >> OCTAVES) % OLDEST


@inlined
def _least_variance(c: Record, s: int) -> float:
    """A lower bound on the variance of a candidate's total."""
    return float(c.age[s] * (c.variance[s] + c.age[s] * c.level_variance[s]))


@part
def accumulate(candidates: Record, model: Record, value: float, bound: float) -> bool:
    """Add one observation to every candidate, and say whether any could be over `bound`.

    The answer leaves out all that can only lower a statistic, so it needs no division and the
    compiler does the slots side by side.
    """
    c = candidates
    over = False
    for s in range(SLOTS):
        error = value - c.level[s]
        c.departure[s] += error
        for j in range(TERMS):
            error -= c.coefficients[j, s] * (model.regressors[j] - c.level[s])
        c.steps[s] += min(c.age[s], 1.0) * (error - c.last[s]) ** 2
        c.last[s] = error
        c.squares[s] += error * error
        total, age = c.total[s] + error, c.age[s] + 1
        c.total[s], c.age[s] = total, age
        over |= (total * total > bound * _least_variance(c, s)) & (age >= MIN_AGE)
    return over


@kernel
def evidence(candidates: Record, s: int, tolerance: float, uncentred: bool) -> float:
    """A squared two-sample t ratio for candidate s, put on the chi-squared scale.

    The window's own variance counts once it is `tolerance` times the frozen one, so that a burst
    of noise is no shift; and so does its own autocorrelation, in case the dependence has moved.
    Neither may count for less than the frozen value: skewed noise has long quiet runs.
    """
    c = candidates
    age = c.age[s]
    scatter = max(c.squares[s] - c.total[s] ** 2 / age, 1e-300)
    # One minus half of von Neumann's ratio, less the part that chance explains.
    own_correlation = 1 - c.steps[s] / (2 * scatter) - 1.5 / np.sqrt(age)
    if scatter < 1e-6 * age * c.variance[s] + 1e-12 * c.squares[s]:
        own_correlation = 0.0  # a flat window has no correlation to speak of
    correlation = max(c.correlation[s], own_correlation) + DOUBT / (c.experience[s] + age)
    correlation = min(correlation, MAX_CORRELATION)
    # A young window cannot measure its own variance, so it leans on that of its neighbours.
    expected = c.variance[s] + (c.recent_variance[s] - c.variance[s]) * SHORT / (SHORT + age)
    own_variance = c.squares[s] / age if uncentred else scatter / (age - 1)
    long_run = max(expected, own_variance / tolerance)
    long_run *= (1 + correlation) / (1 - correlation)
    variance = long_run / age + max(c.level_variance[s], long_run / c.reference[s])
    degrees = 1 / (PER_DEGREE / (c.experience[s] + age) + 1 / (LOCAL_DEGREES * age))
    return float(degrees * np.log1p((c.total[s] / age) ** 2 / variance / degrees))


@kernel
def strongest(
    candidates: Record, tolerance: float, uncentred: bool, bound: float
) -> tuple[float, int]:
    """The largest statistic and its slot, looking only at candidates that could pass `bound`."""
    c = candidates
    best, best_slot = 0.0, 0
    for s in range(SLOTS):
        floor = _least_variance(c, s)
        if c.age[s] >= MIN_AGE and floor < np.inf and c.total[s] ** 2 > bound * floor:
            statistic = evidence(c, s, tolerance, uncentred)
            if statistic > best:
                best, best_slot = statistic, s
    return best, best_slot
