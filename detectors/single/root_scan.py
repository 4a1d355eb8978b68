"""A backward Dickey-Fuller scan: is the root of any recent window that of the time before it?

The reference is an augmented Dickey-Fuller regression with a fading memory. Each window freezes it
on opening, and regresses its errors on the lagged level, from six running sums. Observations are
weighted by the precision of the errors just before them.
"""

import numpy as np

from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.records import FLOAT, INT, Bytes, Record, record
from shiftwatch.detectors.live.algebra import factorise, inverse_form, solve
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats

LAGS = 6
#: The reference's columns: the lagged level, the lagged steps, and the step.
_WIDTH = LAGS + 2
_MEMORY, _SHORT_MEMORY = 500.0, 24.0
#: A window closes at its length, and opens again. Those of one length take turns.
_LENGTHS = np.array([48] * 2 + [144] * 3 + [288] * 3 + [576] * 3 + [1152] * 3)
_OPENINGS = np.array([0, 24, *(n * k // 3 for n in (144, 288, 576, 1152) for k in range(3))])
_SHORTEST_WINDOW, _SHORTEST_REFERENCE = 12, 32
#: Errors count for at most so many deviations.
_CLIP = 3.0
#: Roots that are this close are the same for any purpose, however well a bubble tells them apart.
_NEGLIGIBLE = 0.003
#: Under a unit root, the t ratio has about this mean, and below it this deviation. Above it the
#: tail is longer and is crossed more often, which the second deviation allows for.
_WALK_MEAN, _WALK_BELOW, _WALK_ABOVE = -1.53, 0.84, 1.7

FIT = record(
    pull=FLOAT,  # the root less 1, without least squares' bias
    memory=(FLOAT, LAGS),
    level=FLOAT,
    step=FLOAT,  # the mean, less what `memory` explains of it
    information=FLOAT,  # the inverse variance of `pull`; 0 while there is no fit
    correlation=FLOAT,
    drift=FLOAT,  # squared, over the variance of the errors
    is_explosive=INT,
)
WINDOW = record(
    fit=FIT, count=FLOAT, weight=FLOAT, level=FLOAT, error=FLOAT, sxx=FLOAT, sxe=FLOAT, see=FLOAT
)
SCAN = record(
    seen=INT,
    row=(FLOAT, _WIDTH),
    short=FLOAT,
    long=FLOAT,
    count=FLOAT,
    weight=FLOAT,
    means=(FLOAT, _WIDTH),
    products=(FLOAT, (_WIDTH, _WIDTH)),
    fit=FIT,
    windows=(WINDOW, len(_LENGTHS)),
    #: The age of the window with the most evidence, and the side it is on.
    age=INT,
    sign=FLOAT,
)


@kernel
def restart(scan: Record, values: Floats) -> None:
    """Forget all but these latest values, which become the reference."""
    steps = 0.0
    for t in range(1, min(len(values), 24)):
        steps += (values[t] - values[t - 1]) ** 2 / (min(len(values), 24) - 1)
    scan.seen, scan.count, scan.weight, scan.short, scan.long = 0, 0.0, 0.0, steps, steps
    scan.row[:], scan.means[:], scan.products[:] = 0.0, 0.0, 0.0
    scan.row[0], scan.fit.memory[:] = values[0], 0.0
    scan.fit.pull = scan.fit.step = scan.fit.information = 0.0
    for k in range(len(_LENGTHS)):
        scan.windows[k].fit.information = 0.0
    for value in values[1:]:
        _take(scan, value, False)
    scan.seen = 0


@kernel
def run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_step, SCAN, memory, rows, trace)


@kernel
def count_alarms(scan: Record, values: Floats, threshold: float) -> int:
    restart(scan, values[:1])
    alarms = 0
    for t in range(1, len(values)):
        if _step(scan, values[t:], values[:0]) > threshold:
            restart(scan, values[t - scan.age : t + 1])
            alarms += 1
    return alarms


@part
def _step(scan: Record, row: Floats, features: Floats) -> float:
    """Take a value, and give half the largest squared z-score."""
    if not _take(scan, row[0], True):
        return 0.0
    best = 0.0
    for k in range(len(_LENGTHS)):
        window = scan.windows[k]
        if window.fit.information and window.count >= _SHORTEST_WINDOW:
            score = evidence(window)
            if abs(score) > abs(best):
                best, scan.age, scan.sign = score, int(window.count), np.sign(score)
    return best**2 / 2


@kernel
def compare(scan: Record, before: Floats, after: Floats) -> float:
    """The z-score of one window, `after`, against the reference `before`."""
    restart(scan, before)
    window = scan.windows[0]
    _open(scan, window)
    scan.row[:] = 0.0
    scan.row[0] = after[0]
    for value in after[1:]:
        scan.row[-1] = value - scan.row[0]
        weight = _weigh(scan)
        if weight > 0:
            _add(window, scan.row, weight)
        _shift(scan.row, value)
    return evidence(window) if window.fit.information and window.count > 3 else 0.0


@part
def evidence(window: Record) -> float:
    """About standard normal if the root has not changed, and positive if it has risen."""
    fit, n = window.fit, window.count
    if not window.sxx > 0:
        return 0.0
    slope = window.sxe / window.sxx
    noise = max((window.see - slope * window.sxe) / (n - 2), 0.25)
    error = np.sqrt(noise / window.sxx + slope**2 / (2 * n - 4))  # widened for Student's tails
    centred = slope - _bias(fit.correlation, fit.drift, n) * error
    walk = _WALK_ABOVE if centred > 0 else _WALK_BELOW
    deviation = 1 + (walk - 1) / (1 + n * (1 - fit.correlation) / 3)
    score = centred / np.sqrt((deviation * error) ** 2 + 1 / fit.information + _NEGLIGIBLE**2)
    if not fit.is_explosive and slope + fit.pull > 0:
        # A root above 1 is a rise, however roughly the reference is known.
        above = slope + fit.pull - _bias(1.0, fit.drift, n) * error
        score = max(score, above / np.sqrt((_WALK_ABOVE * error) ** 2 + _NEGLIGIBLE**2))
    return float(score)


@part
def _bias(correlation: float, drift: float, n: float) -> float:
    """In standard errors: Kendall's (1954) for a steady series, and Fuller's for a walk."""
    spread = n * (1 - correlation**2) + (4 / _WALK_MEAN) ** 2 * (1 + n * drift / 2)
    return float(-(1 + 3 * correlation) / np.sqrt(spread))


@kernel
def _take(scan: Record, value: float, is_scanning: bool) -> bool:
    row = scan.row
    row[-1] = value - row[0]
    weight = _weigh(scan)
    if weight > 0:
        if scan.seen % 24 == 0:
            _refit(scan)
            for k in range(len(_LENGTHS) * is_scanning):
                if scan.seen % _LENGTHS[k] == _OPENINGS[k]:
                    _open(scan, scan.windows[k])
        for k in range(len(_LENGTHS) * is_scanning):
            _add(scan.windows[k], row, weight)
        _learn(scan, weight)
        scan.seen += 1
    _shift(row, value)
    return weight > 0


@part
def _shift(row: Floats, value: float) -> None:
    for j in range(LAGS, 1, -1):
        row[j] = row[j - 1]
    row[0], row[1] = value, row[-1]


@part
def _error(fit: Record, row: Floats) -> float:
    error = row[-1] - fit.step - fit.pull * (row[0] - fit.level)
    for j in range(LAGS):
        error -= fit.memory[j] * row[1 + j]
    return float(error)


@part
def _weigh(scan: Record) -> float:
    """The weight of the latest row. A series that stands still says nothing, and gets none."""
    is_still = True
    for j in range(1, _WIDTH):
        is_still &= scan.row[j] == 0
    square = _error(scan.fit, scan.row) ** 2
    variance = max(scan.short, scan.long / 16) or square
    if is_still or not variance > 1e-200:
        return 0.0
    clipped = min(square, 2 * _CLIP**2 * variance)
    scan.short += (clipped - scan.short) / _SHORT_MEMORY
    scan.long += (clipped - scan.long) / min(scan.count + _SHORT_MEMORY, _MEMORY)
    return float(1 / max(variance, square / _CLIP**2))


@part
def _add(window: Record, row: Floats, weight: float) -> None:
    level, error = row[0] - window.level, _error(window.fit, row) - window.error
    share = weight / (window.weight + weight)
    kept = window.weight * share
    window.count, window.weight = window.count + 1, window.weight + weight
    window.level, window.error = window.level + share * level, window.error + share * error
    window.sxx += kept * level**2
    window.sxe += kept * level * error
    window.see += kept * error**2


@part
def _learn(scan: Record, weight: float) -> None:
    fade = 1 - 1 / _MEMORY
    scan.count, scan.weight = fade * scan.count + 1, fade * scan.weight + weight
    share = weight / scan.weight
    for i in range(_WIDTH):
        gap = weight * (1 - share) * (scan.row[i] - scan.means[i])
        for j in range(i + 1):
            scan.products[i, j] = fade * scan.products[i, j] + gap * (scan.row[j] - scan.means[j])
    for i in range(_WIDTH):
        scan.means[i] += share * (scan.row[i] - scan.means[i])


@kernel
def _open(scan: Record, window: Record) -> None:
    window.fit = scan.fit
    window.count = window.weight = window.level = window.error = 0.0
    window.sxx = window.sxe = window.see = 0.0


@kernel
def _refit(scan: Record) -> None:
    """With as many lagged steps as Hannan and Quinn's criterion takes."""
    fit, n, products = scan.fit, scan.count, np.empty((_WIDTH, _WIDTH))
    for i in range(_WIDTH):
        for j in range(_WIDTH):
            products[i, j] = scan.products[i, j]
    factor, cross = products.copy(), products[-1].copy()
    if n < _SHORTEST_REFERENCE or not factorise(factor, _WIDTH):
        fit.information = 0.0
        return
    inverse_form(factor, _WIDTH - 1, cross)
    left = products[-1, -1] - np.cumsum(cross[:-1] ** 2 * np.diag(factor)[:-1])
    terms = 1 + int(np.argmin(n * np.log(left) + 2 * np.log(np.log(n)) * np.arange(len(left))))
    noise = left[terms - 1] / (n - terms - 1)
    estimate = products[-1].copy()
    solve(factor, terms, estimate)
    fit.level, fit.step = scan.means[0], scan.means[-1]
    for j in range(LAGS):
        fit.memory[j] = estimate[1 + j] if 1 + j < terms else 0.0
        fit.step -= fit.memory[j] * scan.means[1 + j]
    error = np.sqrt(noise / products[0, 0])
    fit.drift = max(fit.step**2 * scan.weight / (n * noise) - 4 / n, 0.0)
    fit.correlation = min(max(1 + products[-1, 0] / products[0, 0] + 4 / n, -1.0), 1.0)
    fit.pull = estimate[0] - _bias(fit.correlation, fit.drift, n) * error
    fit.is_explosive = estimate[0] > max(2 * error, _NEGLIGIBLE)
    fit.information = 2 / (2 - n / _MEMORY) / error**2  # fading weights count for more than n
