"""Summaries of a stretch of observations that a stray spike does not distort."""

import math

import numpy as np

from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.statistics import lag_one, median, step_gains

#: Far enough out that the tail of skewed or heavy-tailed noise stays in.
_SPIKE_DEVIATIONS = 10.0
#: The typical distance leaves out the largest value, and one more in this many.
_PER_SPIKE = 200
_SHORTEST_LEVEL = 8
#: The squared t ratio of a step that is beyond doubt.
_CLEAR_STEP = 25.0


def despike(values: Floats) -> Floats:
    """The values, with the median in place of any that is wildly far from it."""
    if not math.isnan(_mean_if_calm(np.ascontiguousarray(values))):
        return values
    centre = median(values)
    distance = np.abs(values - centre)
    trimmed = np.sort(distance)[: len(values) - 1 - len(values) // _PER_SPIKE]
    if len(trimmed) < 3 or trimmed[-1] == 0:
        return values
    typical = trimmed[-1] * np.sqrt(np.mean((trimmed / trimmed[-1]) ** 2))
    return np.where(distance > _SPIKE_DEVIATIONS * typical, centre, values)


@kernel
def _mean_if_calm(values: Floats) -> float:
    """The mean, if it is plain without sorting that `despike` would change nothing; else NaN.

    No value is farther from the median than the range, and the squares of the values that are
    kept are at least those about their own mean.
    """
    n = len(values)
    low = high = total = squares = 0.0
    for t in range(n):
        value = values[t] - values[0]
        low, high = min(low, value), max(high, value)
        total, squares = total + value, squares + value * value
    mean, kept = total / n, n - 1 - n // _PER_SPIKE
    least = squares - total * mean - max(high - mean, mean - low) ** 2 * (n - kept) * n / kept
    is_calm = 0 < (high - low) ** 2 * kept < _SPIKE_DEVIATIONS**2 * least < np.inf
    return float(values[0] + mean) if is_calm else np.nan


def without_steps(values: Floats, depth: int = 3) -> Floats:
    """The values around their own level, taken anew after each unmistakable step."""
    centred, n = values - float(values.mean()), len(values)
    size = np.abs(centred).max()
    if not depth or n < 2 * _SHORTEST_LEVEL or not size:
        return centred
    left = np.arange(_SHORTEST_LEVEL, n - _SHORTEST_LEVEL + 1)
    explained = step_gains(centred / size)[left - 1]
    step = left[explained.argmax()]
    parts = centred[:step], centred[step:]
    noise = np.concatenate([part - part.mean() for part in parts]) / size
    slope = min(max(lag_one(noise), 0.0), 0.99)
    if explained.max() < _CLEAR_STEP * noise.var() * (1 + slope) / (1 - slope):
        return centred
    return np.concatenate([without_steps(part, depth - 1) for part in parts])


def level(values: Floats) -> float:
    mean = _mean_if_calm(np.ascontiguousarray(values))
    return float(despike(values).mean()) if math.isnan(mean) else mean


def deviation(values: Floats) -> float:
    """The standard deviation, at any size that a float can hold."""
    centred = values - values.mean()
    size = np.abs(centred).max()
    return float(size * np.std(centred / size, ddof=1)) if size > 0 else 0.0


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's correlation; 0 if either is constant."""
    scale = first.std() * second.std()
    return (
        float(np.mean((first - first.mean()) * (second - second.mean())) / scale) if scale else 0.0
    )
