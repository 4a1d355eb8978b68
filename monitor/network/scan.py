"""What is done to each row: the streams' residuals are scanned, alone and pooled.

Column 0 is the network's average, which is scanned like a stream that has no peers.
"""

from typing import NamedTuple

import numpy as np

from shiftwatch.monitor.network.columns import Flags
from shiftwatch.monitor.network.references import References, compare, is_leak
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats, Integers

WINDOWS = np.array([6, 8, 10, 13, 16, 20, 25, 32, 48, 64, 96, 128, 192, 256])
RING = 257
#: Memories, in rows: of a stream's present and usual variance, and of a storm's.
FAST, SLOW, STORMY = 20.0, 250.0, 5.0
#: Surprises count for at most so many deviations in a variance, and in a mean.
CLIP, _MEAN_CLIP = 4.0, 2.5
#: A row's spread is weighed against the usual one, as if that came from so many more streams.
_PRIOR_STREAMS = 6.0
_SHORTEST_REFERENCE = 16
#: A stream adds to the pool of few changes what its squared z-score has over the first of these,
#: up to the second; and to the pool of many all of it, up to the third. So none alarms alone.
_FEW_FROM, FEW_UP_TO, MANY_UP_TO = 5.0, 13.0, 9.0
CALM_ROWS = 10

#: The places in `Limits.levels`, and in `State.evidence`.
OWN, AVERAGE, FEW, MANY, STORM, CALM = range(6)
#: What a stream can be in alarm for.
MEAN, SHOCK, VARIANCE = 1, 2, 3


class Limits(NamedTuple):
    """The noise of each column's residuals, and what is rare in it."""

    memory: Floats
    #: The share of the present variance, beside the usual one, in judging a surprise.
    clustering: float
    #: By window and column, the variance of a sum of surprises over that of independent ones.
    inflation: Floats
    shock: Floats
    variance: Floats
    levels: Floats
    #: Whether a column raises alarms of its own. Without peers, a stream's pipeline does that.
    is_judged: Flags
    #: Whether the rows are returns or differences already.
    takes_steps: bool


class State(NamedTuple):
    #: The latest row's, by column.
    anomaly: Floats
    residual: Floats
    surprise: Floats
    #: Variances: of the residuals' errors, present and usual; and of the moves, the same.
    variances: Floats
    #: Rings of the running sum of clipped surprises, and of their count.
    sums: Floats
    counts: Floats
    #: By window and column, the signed square of the z-score of a change in mean.
    scores: Floats
    #: For a change in mean that is on trial, the row at which it began; otherwise -1.
    on_trial: Integers
    #: Whether a shock or a rise in variance is open, and whether it may serve as a peer.
    is_disturbed: Flags
    is_left_out: Flags
    #: The latest row's alarms by column, the network's statistics, and the window of each pool.
    alarms: Integers
    evidence: Floats
    ages: Integers
    #: Whether each of the network's statistics may alarm, and the calm rows of an open storm.
    is_armed: Flags
    calm_rows: Integers

    @classmethod
    def blank(cls, columns: int) -> "State":
        def zeros(*shape: int) -> Floats:
            return np.zeros((*shape, columns))

        return cls(
            *(zeros(), zeros(), zeros(), zeros(4), zeros(RING), zeros(RING), zeros(len(WINDOWS))),
            on_trial=np.full(columns, -1),
            is_disturbed=np.zeros(columns, np.bool_),
            is_left_out=np.zeros(columns, np.bool_),
            alarms=np.zeros(columns, np.int64),
            evidence=np.zeros(CALM + 1),
            ages=np.zeros(CALM + 1, np.int64),
            is_armed=np.arange(CALM + 1) < CALM,
            calm_rows=np.zeros(1, np.int64),
        )


@kernel
def advance(
    references: References,
    limits: Limits,
    state: State,
    row: int,
    values: Floats,
    terms: Floats,
    residuals: Floats,
) -> int:
    """Take rows, from the network's `row` on, up to the first with an alarm. Gives how many."""
    columns = values.shape[1]
    anomaly, unsure, ratios = np.empty(columns), np.empty(columns), np.empty(columns)
    for t in range(len(values)):
        compare(references, state.is_left_out, values[t], terms[t], anomaly, residuals[t], unsure)
        _standardise(limits, state, residuals[t], unsure, row + t)
        _score(state.sums, state.counts, limits.inflation, row + t, state.scores)
        _pool(references, state, row + t)
        _measure_storm(limits, state, anomaly, ratios)
        is_alarm = _blame(references, limits, state)
        for k in range(AVERAGE, CALM + 1):
            is_alarm |= state.is_armed[k] and state.evidence[k] > limits.levels[k]
        if is_alarm:
            return t + 1
    return len(values)


@kernel
def _standardise(limits: Limits, state: State, residual: Floats, unsure: Floats, row: int) -> None:
    now, before = row % RING, (row - 1) % RING
    fast, slow, terms = state.variances[0], state.variances[1], np.empty((1, len(residual)))
    for i in range(len(residual)):
        error = residual[i] - limits.memory[i] * state.residual[i]
        variance = limits.clustering * fast[i] + (1 - limits.clustering) * slow[i]
        surprise, is_seen = 0.0, np.isfinite(error) and variance > 0
        if is_seen:
            surprise = error / np.sqrt(variance + unsure[i])
            square = min(surprise**2, CLIP**2) * variance
            fast[i] += (square - fast[i]) / FAST
            slow[i] += (min(square, CLIP**2 * slow[i]) - slow[i]) / SLOW
        state.residual[i] = residual[i] if is_seen else limits.memory[i] * state.residual[i]
        state.surprise[i], terms[0, i] = surprise, surprise if is_seen else np.nan
    temper(terms)
    for i in range(len(residual)):
        is_seen = np.isfinite(terms[0, i])
        state.sums[now, i] = state.sums[before, i] + (terms[0, i] if is_seen else 0.0)
        state.counts[now, i] = state.counts[before, i] + is_seen


@kernel
def temper(surprises: Floats) -> None:
    """Make rows of surprises fit to be summed: clip them, and scale each row by its own spread.

    Some weather, or a turbulent market, unsettles all the residuals at once.
    """
    for row in surprises:
        total, count = _PRIOR_STREAMS, _PRIOR_STREAMS
        for i in range(1, len(row)):
            if np.isfinite(row[i]):
                total, count = total + min(row[i] ** 2, CLIP**2), count + 1
        for i in range(len(row)):
            if np.isfinite(row[i]):
                scale = np.sqrt((count - 1) / (total - min(row[i] ** 2, CLIP**2))) if i else 1.0
                row[i] = min(max(row[i] * scale, -_MEAN_CLIP), _MEAN_CLIP)


@kernel
def _score(sums: Floats, counts: Floats, inflation: Floats, row: int, scores: Floats) -> None:
    """Each window's mean against that of the regime before it."""
    total, count = sums[row % RING], counts[row % RING]
    for w in range(len(WINDOWS)):
        then = (row - WINDOWS[w]) % RING
        for i in range(len(total)):
            old = counts[then, i]
            new = count[i] - old
            gap = (total[i] - sums[then, i]) * old - sums[then, i] * new
            score = gap * abs(gap) / (new * old * count[i] * inflation[w, i])
            scores[w, i] = score if new > 2 and old >= _SHORTEST_REFERENCE else 0.0


@kernel
def _pool(references: References, state: State, row: int) -> None:
    state.evidence[: MANY + 1] = 0.0
    for w in range(len(WINDOWS)):
        scores, few, many = state.scores[w], 0.0, 0.0
        for i in range(1, len(scores)):
            square, began = abs(scores[i]), state.on_trial[i]
            # A change that is known counts only towards others that began with it.
            if began >= 0 and abs(row + 1 - WINDOWS[w] - began) > WINDOWS[w] // 4 + 2:
                square = 1.0
            if square > _FEW_FROM and is_leak(references, scores, i):
                square = 1.0
            few, many = _added(few, many, square)
        for place, size in ((AVERAGE, abs(scores[0])), (FEW, few), (MANY, many)):
            if size > state.evidence[place]:
                state.evidence[place], state.ages[place] = size, WINDOWS[w]


@part
def _added(few: float, many: float, square: float) -> tuple[float, float]:
    return few + min(max(square - _FEW_FROM, 0.0), FEW_UP_TO), many + min(square, MANY_UP_TO)


@kernel
def pool_history(surprises: Floats, signs: Floats, inflation: Floats) -> Floats:
    """Both pools along a history, repeated as long as there are signs to multiply its rows by."""
    columns, shares = surprises.shape[1], 1 / (inflation * WINDOWS.reshape(-1, 1))
    sums, found = np.zeros((RING, columns)), np.zeros((2, len(signs)))
    for t in range(len(signs)):
        now, before, picked = sums[t % RING], sums[(t - 1) % RING], surprises[t % len(surprises)]
        for i in range(columns):
            now[i] = before[i] + signs[t] * picked[i]
        for w in range(len(WINDOWS)):
            then, few, many = sums[(t - WINDOWS[w]) % RING], 0.0, 0.0
            for i in range(columns):
                square = (now[i] - then[i]) ** 2 * shares[w, i]
                few, many = _added(few, many, square)
            found[0, t], found[1, t] = max(found[0, t], few), max(found[1, t], many)
    return found


@kernel
def _measure_storm(limits: Limits, state: State, anomaly: Floats, ratios: Floats) -> None:
    moves = anomaly if limits.takes_steps else anomaly - state.anomaly
    state.evidence[STORM] = storminess(moves, state.variances[2], state.variances[3], ratios)
    state.anomaly[:] = anomaly
    is_calm = state.evidence[STORM] < limits.levels[CALM] and not state.is_armed[STORM]
    state.calm_rows[0] = state.calm_rows[0] + 1 if is_calm else 0
    state.evidence[CALM] = np.inf if state.calm_rows[0] >= CALM_ROWS else -np.inf


@kernel
def storminess(moves: Floats, fast: Floats, slow: Floats, ratios: Floats) -> float:
    """The log of the ratio of present to usual variance that a third of the streams exceed."""
    count = 0
    for i in range(1, len(moves)):
        if np.isfinite(moves[i]) and slow[i] > 0:
            fast[i] += (min(moves[i] ** 2, 100 * slow[i]) - fast[i]) / STORMY
            ratios[count] = fast[i] / slow[i]
            slow[i] += (min(moves[i] ** 2, CLIP**2 * slow[i]) - slow[i]) / SLOW
            count += 1
    if count < 3:
        return 0.0
    place = min(2 * count // 3, count - 2)
    return float(np.log(np.partition(ratios[:count], place)[place] + 1e-9))


@kernel
def storm_history(moves: Floats, fast: Floats, slow: Floats) -> Floats:
    found, ratios = np.empty(len(moves)), np.empty(len(fast))
    for t in range(len(moves)):
        found[t] = storminess(moves[t], fast, slow, ratios)
    return found


@kernel
def variance_history(errors: Floats, fast: Floats, slow: Floats) -> tuple[Floats, Floats]:
    """The present and the usual variance before each row. `fast` and `slow` end after the last."""
    present, usual = np.empty(errors.shape), np.empty(errors.shape)
    for t in range(len(errors)):
        for i in range(len(fast)):
            present[t, i], usual[t, i] = fast[i], slow[i]
            if np.isfinite(errors[t, i]):
                square = min(errors[t, i] ** 2, CLIP**2 * (fast[i] + slow[i]) / 2)
                fast[i] += (square - fast[i]) / FAST
                slow[i] += (min(square, CLIP**2 * slow[i]) - slow[i]) / SLOW
    return present, usual


@kernel
def _blame(references: References, limits: Limits, state: State) -> bool:
    """Fill `alarms`. A change shows in the residuals of all who use a stream, most in its own."""
    columns = len(state.alarms)
    best, ratios, is_any = np.zeros(columns), state.variances[0] / state.variances[1], False
    for w in range(len(WINDOWS)):
        for i in range(columns):
            best[i] = state.scores[w, i] if abs(state.scores[w, i]) > abs(best[i]) else best[i]
    for i in range(1, columns):
        alarm = 0
        if state.on_trial[i] >= 0:
            pass
        elif abs(best[i]) > limits.levels[OWN] and not is_leak(references, best, i):
            alarm = MEAN
        elif state.is_disturbed[i] or not limits.is_judged[i]:
            pass
        elif abs(state.surprise[i]) > limits.shock[i]:
            alarm = 0 if is_leak(references, state.surprise, i) else SHOCK
        elif ratios[i] > limits.variance[i]:
            alarm = VARIANCE
            for k in range(references.peers.shape[1]):
                if references.weights[i, k] and ratios[references.peers[i, k]] > ratios[i]:
                    alarm = 0
        state.alarms[i] = alarm
        is_any |= alarm > 0
    return is_any
