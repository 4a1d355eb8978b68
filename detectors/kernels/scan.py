"""The scan for a shift in the level of a dependent series, one observation at a time."""

import numpy as np

from shiftwatch.detectors.kernels import dependence
from shiftwatch.detectors.kernels.candidates import (
    CANDIDATES,
    SLOTS,
    accumulate,
    slot_for,
    strongest,
)
from shiftwatch.detectors.kernels.dependence import DEPENDENCE, LESSON, TERMS
from shiftwatch.detectors.kernels.records import FLOAT, INT, Record, lined_record
from shiftwatch.detectors.kernels.spread import SPREAD, TINY, clip, robust_start, track
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats

#: Observations of a regime before a candidate can open, and before they teach the model.
MIN_REFERENCE = 8
LEVEL_MEMORY = 2000
SHORT_MEMORY = 64
REFIT_EVERY = 16
#: The level's variance is at most this multiple of what the present model implies.
LEVEL_DOUBT = 3.0
#: Of the recent variance. Without a floor, a run of zeros in skewed noise would count as a fall.
SELF_NORMALIZED_FLOOR = 0.6
HARMFUL_SHARE = 0.035
#: The autocorrelation that chance explains in 1, 2, … errors.
_BY_CHANCE = 1.25 / np.sqrt(np.arange(1, 2 * SHORT_MEMORY + 1))

SCAN = lined_record(
    candidates=CANDIDATES,
    clip=FLOAT,  # prediction errors are cut off at this many standard deviations
    tolerance=FLOAT,  # see candidates.evidence
    self_normalized=FLOAT,  # 1 if a window is measured against its own sum of squares
    seen=INT,
    regime=INT,  # observations since the last restart
    level=FLOAT,
    level_variance=FLOAT,
    spread=SPREAD,
    # A short memory of the errors' autocorrelation notices when the dependence itself moves.
    last_score=FLOAT,
    score_squares=FLOAT,
    score_products=FLOAT,
    recent=(FLOAT, 3),  # unclipped values
    clipped=FLOAT,  # the latest value, as the candidates saw it
    statistic=FLOAT,  # the last one returned
    winner=INT,  # its slot
    model=DEPENDENCE,
    lessons=(FLOAT, (SLOTS, LESSON)),  # the model when each candidate opened
)


@kernel
def close_candidates(scan: Record) -> None:
    scan.spread.run = 0.0
    for s in range(SLOTS):
        scan.candidates.variance[s] = np.inf


@kernel
def _begin_regime(scan: Record, level: float) -> None:
    scan.regime = 0
    scan.level = level
    for j in range(TERMS):
        scan.model.regressors[j] = level
    close_candidates(scan)


@kernel
def restart(scan: Record) -> None:
    """Forget the level, and keep what was learned about the noise."""
    a, b, c = scan.recent[0], scan.recent[1], scan.recent[2]
    _begin_regime(scan, max(min(a, b), min(max(a, b), c)))


@kernel
def unlearn(scan: Record, age: float) -> None:
    """Take back what the model has learned since a change began, about `age` observations ago.

    All that time the change has looked like persistence, which would hide the next one. A change
    that is a small part of its regime's variation cannot, and stays: the alarm may be false, and
    a model that never learned from its false alarms would repeat them.
    """
    c = scan.candidates
    # The winning candidate may have opened a little late, so prefer the next older one.
    slot, distance = -1, np.inf
    for s in range(SLOTS):
        beyond = c.age[s] - age if c.age[s] > age else 1e6 + age - c.age[s]
        if c.variance[s] < np.inf and beyond < distance:
            slot, distance = s, beyond
    if slot < 0:
        return
    variation = c.departure[slot] ** 2 / c.age[slot]
    if variation > HARMFUL_SHARE * scan.regime * c.variance[slot]:
        dependence.recall(scan.model, scan.lessons[slot], c.experience[slot])
        scan.score_products = scan.score_squares * c.correlation[slot]


@kernel
def prime(scan: Record, first: Floats) -> None:
    """Set a level and a scale from the first observations, before they are scanned."""
    _begin_regime(scan, robust_start(scan.spread, first))


@part
def _open_candidate(scan: Record) -> None:
    c, model, spread, s = scan.candidates, scan.model, scan.spread, slot_for(scan.seen)
    c.level[s] = scan.level
    for j in range(TERMS):
        c.coefficients[j, s] = model.coefficients[j]
    # The long memory is the most precise; the shorter ones overrule it when it is plainly stale.
    usual = min(spread.long, 1.5 * spread.medium)
    if scan.recent[0] != scan.recent[1] != scan.recent[2] != scan.recent[0]:
        usual = min(usual, 3 * spread.short)  # but a run of zeros proves no calm
    c.variance[s] = max(usual, spread.short * (1 / 1.4))
    c.recent_variance[s] = max(c.variance[s], 1.1 * spread.short)
    if scan.self_normalized:
        c.variance[s] = c.recent_variance[s] = SELF_NORMALIZED_FLOOR * spread.short
    lately = scan.score_products / (scan.score_squares + TINY)
    dependence.remember(model, scan.lessons[s])
    c.correlation[s] = max(lately - _BY_CHANCE[min(scan.seen, 2 * SHORT_MEMORY) - 1], 0.0)
    # The cap forgets a wild guess at the persistence, made from the first few observations.
    c.level_variance[s] = min(
        scan.level_variance * (1 - model.persistence) ** 2,
        LEVEL_DOUBT * max(spread.long, spread.short) / min(scan.regime, 2 * LEVEL_MEMORY),
    )
    c.reference[s] = min(scan.regime, 2 * LEVEL_MEMORY)
    c.experience[s] = model.count
    c.age[s] = c.total[s] = c.departure[s] = c.squares[s] = c.steps[s] = 0.0


@part
def step(scan: Record, value: float, bound: float) -> float:
    """Take one observation. The statistic returned is exact if it is over `bound`."""
    model, spread = scan.model, scan.spread
    scan.recent[0], scan.recent[1], scan.recent[2] = value, scan.recent[0], scan.recent[1]
    prediction = dependence.predict(model, scan.level)
    error = clip(spread, value - prediction, scan.clip, scan.level)
    clipped = value
    if error != value - prediction:
        # However wild the prediction, clipping moves a value only toward what came before it.
        low = min(value, scan.level, model.regressors[0])
        high = max(value, scan.level, model.regressors[0])
        clipped = min(max(prediction + error, low), high)
    scan.clipped = clipped

    is_scanning = scan.regime >= MIN_REFERENCE
    if is_scanning:
        _open_candidate(scan)

    # The error's own share keeps one observation from outweighing the rest after a flat stretch.
    variance = spread.short + 0.1 * spread.long + (clipped - prediction) ** 2 * 0.04
    if is_scanning or 2 <= scan.regime == scan.seen:
        dependence.learn(model, clipped, scan.level, variance)
    track(spread, error, value - prediction)
    score = error / np.sqrt(spread.short + 0.1 * spread.long)
    scan.score_squares += (score * score - scan.score_squares) / SHORT_MEMORY
    scan.score_products += (score * scan.last_score - scan.score_products) / SHORT_MEMORY
    scan.last_score = score

    scan.seen += 1
    scan.regime += 1
    gain = 1 / min(scan.regime, LEVEL_MEMORY)
    scan.level += gain * (clipped - scan.level)
    # Even a random walk's mean is uncertain only by about its range.
    reversion = max(1 - model.persistence, gain)
    scan.level_variance *= (1 - gain) ** 2
    scan.level_variance += (gain / reversion) ** 2 * spread.short

    # This comes late because the processor stalls if it reads a row of slots just after one of
    # them was written.
    statistic, scan.winner = 0.0, 0
    if is_scanning and accumulate(scan.candidates, model, clipped, bound):
        statistic, scan.winner = strongest(
            scan.candidates, scan.tolerance, scan.self_normalized > 0, bound
        )
    dependence.advance(model, clipped, gain)
    if scan.seen % REFIT_EVERY == 0 or (MIN_REFERENCE <= scan.seen < 64 and scan.seen % 4 == 0):
        dependence.refit(model)
    scan.statistic = statistic
    return statistic


@kernel
def count_alarms(scans: Record, values: Floats, threshold: float) -> int:
    """Run a scan over simulated values, restarting after each alarm."""
    scan = scans[0]
    alarms = 0
    for value in values:
        if step(scan, value, threshold) > threshold:
            alarms += 1
            unlearn(scan, scan.candidates.age[scan.winner])
            restart(scan)
    return alarms
