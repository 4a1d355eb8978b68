"""The minimum-volatility rule: choose the tuning value around which the answer moves least."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats

_NEIGHBOURS = 3


def steadiest_window(centred: Floats) -> int:
    """The window whose running long-run variance is closest to its neighbours'.

    Zhou (2013), eq. 18, over the windows from 1 to about 2 n^(1/3) + 3; ``centred`` has a column
    per feature.
    """
    n = len(centred)
    largest = round(2 * n ** (1 / 3)) + _NEIGHBOURS
    if n < 4 * largest:
        # Too short for seven windows that are all small beside the series.
        return max(1, round(n ** (1 / 3)) - 1)
    return int(np.argmin(window_volatility(centred, largest))) + 1 + _NEIGHBOURS


def steadiest_distribution(samples: Sequence[Floats]) -> int:
    """Which sample is nearest the next in Kolmogorov distance: Rho (2014), section 4.4."""
    ordered = [np.sort(sample) for sample in samples]
    distances = []
    for one, other in pairwise(ordered):
        points = np.concatenate([one, other])
        gaps = np.searchsorted(one, points, "right") - np.searchsorted(other, points, "right")
        distances.append(np.abs(gaps).max())
    return int(np.argmin(distances))


@kernel
def window_volatility(centred: Floats, largest: int) -> Floats:
    """For each window with three neighbours a side, the worst standard error among the seven."""
    n, width = centred.shape
    totals = np.zeros((width, n + 1))
    for j in range(width):
        totals[j, 1:] = np.cumsum(centred[:, j])
    windows = np.arange(1, largest + 1)
    scale = 1 / (windows * (n - windows + 1.0))
    span = 2 * _NEIGHBOURS + 1
    running = np.zeros(largest)
    worst = np.zeros(largest - span + 1)
    for r in range(n - largest + 1):
        for j in range(width):
            ends = totals[j, r + 1 :]
            for m in range(largest):
                running[m] += scale[m] * (ends[m] - totals[j, r]) ** 2
        for m in range(len(worst)):
            mean = spread = 0.0
            for k in range(span):
                mean += running[m + k]
            for k in range(span):
                spread += (running[m + k] - mean / span) ** 2
            worst[m] = max(worst[m], spread)
    return np.sqrt(worst / (span - 1))
