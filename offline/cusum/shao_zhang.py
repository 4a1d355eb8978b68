"""Shao and Zhang's self-normalised test for a change in mean."""

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats, as_series
from shiftwatch.offline.limits import laws
from shiftwatch.offline.results import BreakTest, place, sides


def shao_zhang_test(series: ArrayLike) -> BreakTest:
    """Test for one change in mean with no bandwidth at all; the noise must be stationary.

    Shao and Zhang (2010), as given in Zhou (2013), eq. 12.

    >>> noise = np.random.default_rng(0).standard_normal(200)
    >>> shao_zhang_test(noise + 3 * (np.arange(200) >= 120)).break_index
    120
    """
    sample = as_series(series, at_least=10)
    path = self_normalized_path((sample.values - sample.values.mean()) / sample.values.std())
    split = int(np.argmax(path)) + 1
    return BreakTest(
        method="Shao-Zhang test for a change in mean",
        sample=sample,
        **laws.shao_zhang().verdict(path.max()),
        break_index=split,
        **sides(sample.values, split),
        path=place(path, 1, len(sample)),
    )


@kernel
def self_normalized_path(values: Floats) -> Floats:
    """The squared CUSUM after k values, over the squared bridges on each side, for k below n."""
    n = len(values)
    head, tail = _bridge_areas(values), _bridge_areas(values[::-1].copy())
    sums = np.cumsum(values)
    path = np.empty(n - 1)
    for k in range(1, n):
        # A noiseless step has no bridge on either side.
        spread = max(head[k - 1] + tail[n - k - 1], 1e-12 * head[-1])
        path[k - 1] = n * (sums[k - 1] - k / n * sums[-1]) ** 2 / spread
    return path


@kernel
def _bridge_areas(values: Floats) -> Floats:
    areas = np.empty(len(values))
    total = squares = moment = 0.0
    for i in range(len(values)):
        k = i + 1.0
        total += values[i]
        squares += total**2
        moment += k * total
        mean = total / k
        areas[i] = squares - 2 * mean * moment + mean**2 * k * (k + 1) * (2 * k + 1) / 6
    return areas
