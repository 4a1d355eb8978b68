"""How rare a large prediction error is, from a running Pareto fit to the tail.

A Pareto tail is exact for heavy-tailed noise and errs on the safe side for lighter noise. The fit
is Bayesian, with a gamma prior on the tail index, so few data widen the threshold by themselves.
"""

import numpy as np

from shiftwatch.detectors.kernels.records import FLOAT, Record, record
from shiftwatch.offline.compiled import part

#: The tail is fitted beyond each of these many standard deviations; the farthest with enough
#: data is used.
ANCHORS = (2.0, 3.0, 4.5, 7.0)
ENOUGH = 30.0
MEMORY = 4000.0
# The prior is worth this many exceedances, of a tail with index 5, in so many observations.
PRIOR_COUNT, PRIOR_LOG_EXCESS, PRIOR_OBSERVATIONS = 6.0, 0.2, 130.0

TAIL = record(
    observations=FLOAT,
    count=(FLOAT, len(ANCHORS)),
    log_excess=(FLOAT, len(ANCHORS)),
)


@part
def rarity(tail: Record, score: float) -> float:
    """Minus the logarithm of the chance that an error exceeds `score` standard deviations."""
    j = 0
    while j + 1 < len(ANCHORS) and tail.count[j + 1] >= ENOUGH and score > ANCHORS[j + 1]:
        j += 1
    count = tail.count[j] + PRIOR_COUNT
    at_anchor = np.log((tail.observations + PRIOR_OBSERVATIONS) / count)
    if score <= ANCHORS[j]:
        return float(at_anchor * (score / ANCHORS[j]) ** 2)
    log_excess = tail.log_excess[j] + PRIOR_COUNT * PRIOR_LOG_EXCESS
    return float(at_anchor + count * np.log1p(np.log(score / ANCHORS[j]) / log_excess))


@part
def learn(tail: Record, score: float) -> None:
    keep = 1 - 1 / MEMORY
    tail.observations = keep * tail.observations + 1
    for j in range(len(ANCHORS)):
        # The tiny term keeps an unused count from decaying into slow subnormal numbers.
        tail.count[j] = keep * tail.count[j] + 1e-100
        tail.log_excess[j] = keep * tail.log_excess[j] + 1e-100
        if score > ANCHORS[j]:
            # One wild point may widen the tail only so far, or it would hide the next.
            usual = (tail.log_excess[j] + PRIOR_COUNT * PRIOR_LOG_EXCESS) / (
                tail.count[j] + PRIOR_COUNT
            )
            tail.log_excess[j] += min(np.log(score / ANCHORS[j]), 5 * usual)
            tail.count[j] += 1
