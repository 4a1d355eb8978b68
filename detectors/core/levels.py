"""Summaries of a stretch of observations that a stray spike does not distort."""

import numpy as np

from shiftwatch.detectors.core.dating import lag_one
from shiftwatch.detectors.kernels.records import Floats

#: Far enough out that the tail of skewed or heavy-tailed noise stays in.
_SPIKE_DEVIATIONS = 10.0
_SHORTEST_LEVEL = 8
#: The squared t ratio of a step that is beyond doubt.
_CLEAR_STEP = 25.0


def despike(values: Floats) -> Floats:
    """The values, with the median in place of any that is wildly far from it."""
    median = np.median(values)
    distance = np.abs(values - median)
    trimmed = np.sort(distance)[: len(values) - 1 - len(values) // 200]
    if len(trimmed) < 3 or trimmed[-1] == 0:
        return values
    typical = trimmed[-1] * np.sqrt(np.mean((trimmed / trimmed[-1]) ** 2))
    return np.where(distance > _SPIKE_DEVIATIONS * typical, median, values)


def without_steps(values: Floats, depth: int = 3) -> Floats:
    """The values around their own level, taken anew after each unmistakable step."""
    centred, n = values - float(values.mean()), len(values)
    size = np.abs(centred).max()
    if not depth or n < 2 * _SHORTEST_LEVEL or not size:
        return centred
    left = np.arange(_SHORTEST_LEVEL, n - _SHORTEST_LEVEL + 1)
    explained = np.cumsum(centred / size)[left - 1] ** 2 * n / (left * (n - left))
    parts = np.split(centred, [left[explained.argmax()]])
    noise = np.concatenate([part - part.mean() for part in parts]) / size
    slope = min(max(lag_one(noise), 0.0), 0.99)
    if explained.max() < _CLEAR_STEP * noise.var() * (1 + slope) / (1 - slope):
        return centred
    return np.concatenate([without_steps(part, depth - 1) for part in parts])


def level(values: Floats) -> float:
    return float(despike(values).mean())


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
