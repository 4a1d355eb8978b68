"""Whether the latest cycles of a seasonal series swing as widely as the ones before them.

Each cycle is cut into a few sectors, whose means are kept in a ring. Recent sectors are regressed
on the earlier cycles' profile: the slope is the ratio of the swings.
"""

import numpy as np

from shiftwatch.detectors.kernels.records import FLOAT, INT, Record, record
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats

MOST_SECTORS, CYCLES = 12, 14
#: The lengths of the recent stretch, in cycles. Less than a whole one cannot be told from a step.
WINDOWS = np.array([0.75, 1.0, 1.5, 2.0, 3.0, 5.0, 8.0])
FEWEST_OBSERVATIONS, FEWEST_CYCLES = 12, 2
#: Seasons are never quite the same, so a ratio nearer to 1 than this is no change.
SMALLEST_CHANGE = 0.3
WOBBLE_MEMORY = 150.0

SWING = record(
    sectors=INT,
    cell=INT,  # sectors since the start
    known=INT,  # whole cells since the last change
    total=FLOAT,
    count=FLOAT,
    cells=(FLOAT, MOST_SECTORS * CYCLES),
    counts=(FLOAT, MOST_SECTORS * CYCLES),
    # By window: the mean square of the ratio's departures from 1, and how many it rests on.
    wobble=(FLOAT, len(WINDOWS)),
    looks=(FLOAT, len(WINDOWS)),
    # Of the strongest window.
    ratio=FLOAT,
    swing=FLOAT,
    width=INT,
)


@kernel
def compare(
    cells: Floats, sectors: int, reference: int, start: int
) -> tuple[float, float, float, float]:
    """The cells from `start` on, against the first `reference`. NaN marks an empty one.

    Gives the ratio of the swings, the variance of that ratio, the share of the misfit that it
    explains and no step does, and the earlier swing from trough to peak.
    """
    profile, visits = np.zeros(sectors), np.zeros(sectors)
    for t in range(reference):
        if np.isfinite(cells[t]):
            profile[t % sectors] += cells[t]
            visits[t % sectors] += 1
    low, high, columns = np.inf, -np.inf, 0
    for b in range(sectors):
        profile[b] = profile[b] / visits[b] if visits[b] else np.nan
        if visits[b]:
            low, high, columns = min(low, profile[b]), max(high, profile[b]), columns + 1
    # Differences measure the noise, so that an earlier shift in level does not count as noise.
    moves = n_moves = 0.0
    for t in range(2, reference):
        move = cells[t] - profile[t % sectors] - cells[t - 2] + profile[(t - 2) % sectors]
        if np.isfinite(move):
            moves, n_moves = moves + move * move, n_moves + 1
    n = sum_x = sum_y = xx = xy = yy = 0.0
    for t in range(start, len(cells)):
        x = profile[t % sectors] - low
        y = cells[t] - profile[t % sectors]
        if np.isfinite(y):
            n, sum_x, sum_y = n + 1, sum_x + x, sum_y + y
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    if n < 4 or n_moves < columns + 2 or not xx * n > 1.01 * sum_x**2:
        return 1.0, np.inf, 0.0, 0.0
    xx, xy, yy = xx - sum_x**2 / n, xy - sum_x * sum_y / n, yy - sum_y**2 / n
    explained, by_step, left, left_sum = xy * xy / xx, 0.0, 0.0, 0.0
    for t in range(start, len(cells)):
        y = cells[t] - profile[t % sectors]
        if np.isfinite(y) and left + 1 < n:
            left, left_sum = left + 1, left_sum + y - sum_y / n
            by_step = max(by_step, left_sum**2 * n / (left * (n - left)))
    noise = max(moves / (2 * (n_moves - columns)), (yy - explained) / (n - 2)) + 1e-12 * xx
    variance = noise * (1 + n / (n_moves + 2)) / xx
    # The profile's own noise flattens the slope.
    signal = 1 - moves / (2 * (n_moves - columns)) * n * columns / (n_moves + 2) / xx
    if signal < 0.6:  # there is hardly a season to compare with
        return 1.0, np.inf, 0.0, 0.0
    ratio = (1 + xy / xx) / signal
    return ratio, variance / signal**2, max(1 - by_step / (explained + 1e-300), 0.0), high - low


@kernel
def _look(state: Record) -> float:
    sectors, size = state.sectors, len(state.cells)
    known = min(state.known, CYCLES * sectors)
    cells, counts = np.empty(known), np.empty(known)
    for t in range(known):
        place = (state.cell - known + t) % size
        cells[t], counts[t] = state.cells[place], state.counts[place]
    best = 0.0
    for k in range(len(WINDOWS)):
        width = int(WINDOWS[k] * sectors)
        start = known - width
        if start < FEWEST_CYCLES * sectors or counts[start:].sum() < FEWEST_OBSERVATIONS:
            continue
        ratio, variance, share, swing = compare(cells, sectors, start, start)
        if variance == np.inf:
            continue
        variance = max(variance, state.wobble[k])
        square, degrees = (ratio - 1) ** 2, 3.0 + start / 2
        state.looks[k] = min(state.looks[k] + 1, WOBBLE_MEMORY)
        state.wobble[k] += (min(square, 4 * variance) - state.wobble[k]) / (state.looks[k] + 8)
        if abs(ratio - 1) > SMALLEST_CHANGE * max(ratio, 1.0):
            evidence = degrees / 2 * np.log1p(min(2.5 * share, 1.0) * square / variance / degrees)
            if evidence > best:
                best, state.ratio, state.swing, state.width = evidence, ratio, swing, width
    return best


@part
def step(state: Record, value: float, cycles: float) -> float:
    """Take a value, so many cycles after the start; give minus the logarithm of a p-value."""
    cell, evidence = max(int(cycles * state.sectors + 1e-6), state.cell), 0.0
    if cell > state.cell:
        size, before = len(state.cells), state.cell
        for passed in range(max(state.cell, cell - size), cell):
            count = state.count if passed == state.cell else 0.0
            state.cells[passed % size] = state.total / count if count else np.nan
            state.counts[passed % size] = count
        state.known += cell - state.cell
        state.cell, state.total, state.count = cell, 0.0, 0.0
        if 4 * cell // state.sectors > 4 * before // state.sectors:  # four looks a cycle
            evidence = _look(state)
    state.total, state.count = state.total + value, state.count + 1
    return evidence
