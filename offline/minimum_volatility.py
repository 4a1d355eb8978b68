"""The minimum-volatility rule: choose the tuning value around which the answer moves least."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats

_NEIGHBOURS = 3


def steadiest_window(centred: Floats) -> int:
    """The first window whose running long-run variance is steadier than the next one's.

    Steadiness is Zhou's (2013) eq. 18; ``centred`` has a column per feature. The paper leaves the
    grid open. The lowest point of a fixed grid mostly lies at its far end, whatever the data, so
    the search runs upward from log n and stops at the first minimum, or at 4 n^(1/3).
    """
    n = len(centred)
    shortest = max(_NEIGHBOURS + 1, int(np.ceil(np.log(n))))
    longest = min(round(4 * n ** (1 / 3)), n // 10)
    if longest <= shortest:
        return max(1, min(shortest, n // 7))
    reach = shortest
    while True:
        reach = min(2 * reach, longest)
        volatility = window_volatility(centred, reach + _NEIGHBOURS)[shortest - _NEIGHBOURS - 1 :]
        rises = np.flatnonzero(np.diff(volatility) > 0)
        if len(rises) or reach == longest:
            return shortest + int(rises[0]) if len(rises) else longest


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
