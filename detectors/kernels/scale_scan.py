"""The scan for a change in the size of a series' surprises.

Each size is ranked among the earlier ones of its regime, and the rank becomes a standard
exponential score. That holds whatever the noise's shape, so skew, heavy tails and counts need no
allowance; and for normal noise or rain the score is nearly the best there is. A change of scale is
then a change in the scores' mean, tested by its likelihood ratio at each of the candidate dates.

Ranks cannot tell a deep calm from a mild one, nor a calm from the quiet years of a long regime. So
each candidate also compares the moves themselves with those just before it.
"""

import numpy as np

from shiftwatch.detectors.kernels.candidates import SLOTS, slot_for
from shiftwatch.detectors.kernels.records import FLOAT, INT, Record, record
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats

PER_OCTAVE, BINS = 4, 96
RANK_MEMORY = 700.0
#: One spike must not pass for a change.
LARGEST_SCORE = 7.0
#: A few tiny moves in a row are commoner in real series than chance would have it.
MIN_AGE, MIN_AGE_OF_FALL, MIN_AGE_OF_CALM, MIN_REFERENCE = 3, 7, 20, 12
#: Clustering is measured by how well means of the scores, with these memories, predict the next.
FAST, SLOW, CLUSTER_MEMORY = 4.0, 30.0, 2000.0
#: Swings of volatility average out over about this many observations.
SWING = 250.0
#: A short history cannot rule out clustering: this over its length adds to the swings' variance.
DOUBT = 3.0
#: The memories of the moves before a calm and of those in a lull, and of how deep lulls go.
RECENT, LULL, LULL_MEMORY = 70.0, 16.0, 2000.0
#: The variance of the logarithm of an ordinary fall: at the start, at least, and per unit of depth.
FIRST_LULLS, LEAST_LULLS, PER_DEPTH = 0.03, 0.035, 2.0
#: A calm is measured from at most this multiple of the series' usual lulls, and so is no
#: mere return to them. They are the lowest tenth of the latest moves, tracked in such steps.
ABOVE_LULLS, LULL_SHARE, LULL_STEP = 2.0, 0.1, 0.02
#: Puts the statistic on the scale of the other scans, and of thresholds saved in format 1.
UNIT = 0.72

SCALE_SCAN = record(
    reference=FLOAT,  # the size at the middle bin
    weight=FLOAT,  # of the next size; it grows, which forgets the earlier ones
    total=FLOAT,
    at_least=(FLOAT, BINS + 1),
    random=INT,
    seen=INT,
    regime=INT,
    means=(FLOAT, 2),
    covariances=(FLOAT, 2),
    experience=FLOAT,
    recent=FLOAT,  # the mean of the latest moves
    latest=FLOAT,  # the same with a shorter memory
    lull=FLOAT,  # how low that usually goes
    depth=FLOAT,  # the mean square of the logarithm of their ratio, if below 1, less the first
    # By candidate: the observations and scores since it opened, and the clustering known then.
    age=(FLOAT, SLOTS),
    sums=(FLOAT, SLOTS),
    known=(FLOAT, (4, SLOTS)),
    sizes=(FLOAT, SLOTS),  # their sum since it opened
    before=(FLOAT, SLOTS),
    rises=INT,  # whether the winner does
    winner=INT,
)


@part
def uniform(scan: Record) -> float:
    """Breaks ties. It is part of the state, so that results repeat."""
    scan.random = (scan.random * 1103515245 + 12345) & 0x7FFFFFFF
    return float((scan.random + 0.5) / 2**31)


@kernel
def close_candidates(scan: Record) -> None:
    for s in range(SLOTS):
        scan.age[s] = -np.inf
    scan.means[0] = scan.means[1] = 0.0


@kernel
def restart(scan: Record) -> None:
    """Forget the sizes, and keep what was learned about their clustering."""
    scan.regime, scan.weight, scan.total, scan.reference = 0, 1.0, 0.0, 0.0
    for b in range(BINS + 1):
        scan.at_least[b] = 0.0
    close_candidates(scan)


@kernel
def unlearn(scan: Record) -> None:
    """Since the winning candidate opened, the change has looked like clustering."""
    scan.covariances[0] = scan.known[0, scan.winner]
    scan.covariances[1] = scan.known[1, scan.winner]


@part
def score(scan: Record, size: float) -> float:
    """Rank a size, and add it to those that later ones are ranked among."""
    if scan.reference == 0:
        scan.reference = size
    place = PER_OCTAVE * np.log2(size / scan.reference) + BINS // 2 if size > 0 else 0.0
    own = int(min(max(place, 0.0), BINS - 1))
    above, level = scan.at_least[own + 1], scan.at_least[own] - scan.at_least[own + 1]
    chance = (above + uniform(scan) * (level + scan.weight)) / (scan.total + scan.weight)
    for b in range(own + 1):
        scan.at_least[b] += scan.weight
    scan.total += scan.weight
    scan.weight *= 1 + 1 / RANK_MEMORY
    if scan.weight > 1e100:
        for b in range(BINS + 1):
            scan.at_least[b] /= scan.weight
        scan.total, scan.weight = scan.total / scan.weight, 1.0
    return float(min(-np.log(chance), LARGEST_SCORE))


@part
def _swings(scan: Record, s: int) -> float:
    """The variance that clustering gives the logarithm of candidate s's mean score."""
    experience, age = scan.known[2, s], scan.age[s]
    slow = max(scan.known[1, s] - 0.7 / np.sqrt(2 * SLOW * experience), 0.0)
    fast = max(scan.known[0, s] - slow - 1.5 / np.sqrt(2 * FAST * experience), 0.0)
    lasting = (1.5 * slow + DOUBT / experience) * SWING / (SWING + age)
    return float(lasting + fast * 2 * FAST / (age + FAST))


@part
def step(scan: Record, size: float, move: float, bound: float) -> tuple[float, float]:
    """Take the sizes of a surprise and of the move itself; give a score and the statistic.

    The statistic is at least `bound`, and candidates that cannot pass that cost almost nothing.
    """
    value = score(scan, size)
    scan.seen += 1
    scan.regime += 1
    before = scan.recent
    ordinary = min(move, 8 * before) if scan.regime > MIN_REFERENCE and before else move
    scan.recent += (ordinary - before) / min(scan.regime, RECENT)
    scan.latest += (ordinary - scan.latest) / min(scan.regime, LULL)
    fall = np.log(max(scan.latest / scan.recent, 0.2)) ** 2 if scan.latest < scan.recent else 0.0
    scan.depth += (fall - FIRST_LULLS - scan.depth) / min(scan.seen + 300, LULL_MEMORY)
    if scan.seen <= RECENT / 2 or not scan.lull:
        scan.lull = scan.latest
    scan.lull *= 1 + LULL_STEP * (LULL_SHARE - (scan.latest < scan.lull))
    if scan.regime <= MIN_REFERENCE:
        return value, 0.0
    s = slot_for(scan.seen)
    scan.age[s] = scan.sums[s] = scan.sizes[s] = 0.0
    scan.known[3, s] = max(PER_DEPTH * (scan.depth + FIRST_LULLS), LEAST_LULLS)
    scan.before[s] = min(before, ABOVE_LULLS * scan.lull) if scan.regime > RECENT / 2 else 0.0
    scan.known[0, s], scan.known[1, s] = scan.covariances[0], scan.covariances[1]
    scan.experience = min(scan.experience + 1, CLUSTER_MEMORY)
    scan.known[2, s] = scan.experience + MIN_REFERENCE
    for k in range(2):
        product = (value - 1) * scan.means[k]
        scan.covariances[k] += (product - scan.covariances[k]) / scan.experience
        scan.means[k] += (value - 1 - scan.means[k]) / (SLOW if k else FAST)

    best, could_pass = bound / UNIT, False
    for s in range(SLOTS):  # with no branch, so that the compiler does the slots side by side
        age, total, sizes = scan.age[s] + 1, scan.sums[s] + value, scan.sizes[s] + move
        scan.age[s], scan.sums[s], scan.sizes[s] = age, total, sizes
        is_far = (total - age) ** 2 > best * min(total, age)
        could_pass |= (age >= MIN_AGE) & (is_far | (2 * sizes < age * scan.before[s]))
    for s in range(SLOTS if could_pass else 0):
        age, total = scan.age[s], scan.sums[s]
        # The deviance is at most this, which spares most of the logarithms.
        is_old = age >= (MIN_AGE if total > age else MIN_AGE_OF_FALL)
        if is_old and (total - age) ** 2 > best * min(total, age):
            shift = np.log(total / age)
            deviance = 2 * (total - age - age * shift)
            statistic = deviance / (1 + deviance * _swings(scan, s) / (shift * shift + 1e-300))
            if statistic > best:
                best, scan.winner, scan.rises = statistic, s, total > age
        if age >= MIN_AGE_OF_CALM and scan.sizes[s] < age * scan.before[s] / 2:
            ratio = scan.sizes[s] / (age * scan.before[s]) + 1e-9
            deviance = 2 * age * (ratio - 1 - np.log(ratio))
            statistic = 1 / (1 / deviance + scan.known[3, s] / np.log(ratio) ** 2)
            if statistic > best:
                best, scan.winner, scan.rises = statistic, s, 0
    return value, UNIT * best


@kernel
def count_alarms(scans: Record, sizes: Floats, threshold: float) -> int:
    """Run a scan over simulated sizes, restarting after each alarm."""
    scan, alarms = scans[0], 0
    restart(scan)
    for size in sizes:
        if step(scan, size, 1.0, 0.999 * threshold)[1] > threshold:
            alarms += 1
            unlearn(scan)
            restart(scan)
    return alarms
