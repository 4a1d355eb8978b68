"""The best partition of a series into flat or sloping regimes, at a given penalty."""

import numpy as np

from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats, Integers

#: Weight, mean time, mean value, and the centred sums of time², time × value and value².
Moments = tuple[float, float, float, float, float, float]

_EXHAUSTIVE_UP_TO = 1500
_MOST_CANDIDATES = 6000


def candidates(times: Floats, values: Floats, weights: Floats, min_size: int) -> Integers:
    """Where regimes may start or end: anywhere in a short series, else at promising splits.

    Those are the best splits of half-overlapping windows of every dyadic length (the seeded
    intervals of Kovács et al.), so each break is alone in some window.
    """
    n = len(values)
    if n <= _EXHAUSTIVE_UP_TO:
        return np.arange(n + 1)
    most = min(_EXHAUSTIVE_UP_TO + n // 50, _MOST_CANDIDATES)
    best = np.argsort(-_seeded_gains(times, values, weights, min_size), kind="stable")[:most]
    return np.asarray(np.unique(np.concatenate([[0, n], best])))


@kernel
def optimal_partition(
    times: Floats,
    values: Floats,
    weights: Floats,
    cuts: Integers,
    min_size: int,
    break_penalty: float,
    slope_penalty: float,
) -> Integers:
    """The bounds among ``cuts`` that minimise squared error plus penalties, by dynamic programming.

    Moments are merged and never subtracted, so a long series or a large level loses no digits.
    """
    count = len(cuts)
    open_regimes = [(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)] * count
    best = np.full(count, np.inf)
    best[0] = 0.0
    previous = np.zeros(count, np.int64)
    for end in range(1, count):
        block = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        for t in range(cuts[end - 1], cuts[end]):
            block = _merge(block, (weights[t], times[t], values[t], 0.0, 0.0, 0.0))
        for start in range(end):
            regime = open_regimes[start] = _merge(open_regimes[start], block)
            flat, sloping = _errors(regime)
            total = best[start] + min(flat, sloping + slope_penalty) + break_penalty
            if total < best[end] and cuts[end] - cuts[start] >= min_size:
                best[end], previous[end] = total, start
    chosen = [count - 1]
    while chosen[-1]:
        chosen.append(previous[chosen[-1]])
    bounds: Integers = cuts[np.array(chosen[::-1])]
    return bounds


@kernel
def split_errors(
    times: Floats, values: Floats, weights: Floats, min_size: int, slope_penalty: float
) -> Floats:
    """The penalised error with a break at each index; at index 0, with no break."""
    n = len(values)
    errors = np.zeros(n + 1)
    head = tail = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for i in range(n):
        head = _merge(head, (weights[i], times[i], values[i], 0.0, 0.0, 0.0))
        flat, sloping = _errors(head)
        errors[i + 1] += min(flat, sloping + slope_penalty)
        j = n - 1 - i
        tail = _merge(tail, (weights[j], times[j], values[j], 0.0, 0.0, 0.0))
        flat, sloping = _errors(tail)
        errors[j] += min(flat, sloping + slope_penalty)
    errors[1:min_size] = np.inf
    errors[max(n - min_size + 1, 1) :] = np.inf
    return errors[:n]


@kernel
def fit_lines(
    times: Floats, values: Floats, weights: Floats, bounds: Integers, slope_penalty: float
) -> tuple[Floats, Floats]:
    """The fitted values, and each regime's slope: zero where one is not worth its penalty."""
    fitted = np.empty(len(values))
    slopes = np.zeros(len(bounds) - 1)
    for k in range(len(slopes)):
        regime = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        for t in range(bounds[k], bounds[k + 1]):
            regime = _merge(regime, (weights[t], times[t], values[t], 0.0, 0.0, 0.0))
        _, time, level, time_squares, products, _ = regime
        flat, sloping = _errors(regime)
        if sloping + slope_penalty < flat:
            slopes[k] = products / time_squares
        for t in range(bounds[k], bounds[k + 1]):
            fitted[t] = level + slopes[k] * (times[t] - time)
    return fitted, slopes


@kernel
def _seeded_gains(times: Floats, values: Floats, weights: Floats, min_size: int) -> Floats:
    n = len(values)
    gains = np.zeros(n)
    length = n
    while length >= 2 * min_size:
        for step in range(0, n - length // 2, length // 2):
            start = min(step, n - length)
            window = slice(start, start + length)
            for slope_penalty in (0.0, np.inf):
                errors = split_errors(
                    times[window], values[window], weights[window], min_size, slope_penalty
                )
                split = np.argmin(errors)
                gains[start + split] = max(gains[start + split], errors[0] - errors[split])
        length //= 2
    return gains


@kernel
def _merge(one: Moments, other: Moments) -> Moments:
    weight, time, level, time_squares, products, squares = one
    weight_2, time_2, level_2, time_squares_2, products_2, squares_2 = other
    share = weight_2 / (weight + weight_2)
    later, higher = time_2 - time, level_2 - level
    return (
        weight + weight_2,
        time + share * later,
        level + share * higher,
        time_squares + time_squares_2 + weight * share * later * later,
        products + products_2 + weight * share * later * higher,
        squares + squares_2 + weight * share * higher * higher,
    )


@kernel
def _errors(regime: Moments) -> tuple[float, float]:
    """Squared error around the mean and around the line."""
    _, _, _, time_squares, products, squares = regime
    return squares, max(squares - products * products / (time_squares + 1e-300), 0.0)
