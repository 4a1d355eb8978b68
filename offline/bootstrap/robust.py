"""Zhou's (2013) robust bootstrap: block sums times independent normal multipliers."""

import numpy as np

from shiftwatch.offline.bootstrap.replicates import replicate
from shiftwatch.offline.bootstrap.wild import normal_multipliers
from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats, Seed
from shiftwatch.offline.long_run_variance import block_sums


def robust_replicates(
    centred: Floats,
    window: int,
    weights: Floats,
    *,
    summed: bool,
    design: Floats | None,
    n_boot: int,
    rng: Seed,
) -> Floats:
    """Replicates of the largest, or the sum, of ``weights`` times the squared bridge.

    ``centred`` has a column per feature. When those are regression scores, ``design`` holds the
    regressors, so that the bridge is tied down the way least squares ties it.
    """
    blocks = block_sums(centred, window)
    n, width = blocks.shape
    if design is not None:
        rows = design[window // 2 :][:n]
        gain = rows @ np.linalg.pinv(rows.T @ rows)
    else:
        rows = gain = np.empty((0, width))

    def draw(generator: np.random.Generator, count: int) -> Floats:
        multipliers = normal_multipliers(generator, count, n)
        if width == 1 and design is None:
            return scalar_bridges(blocks.ravel(), multipliers, weights, summed)
        return vector_bridges(blocks, multipliers, weights, summed, rows, gain)

    return replicate(draw, n_boot, n, rng)


def robust_series(
    generator: np.random.Generator, count: int, centred: Floats, window: int
) -> Floats:
    """``count`` series whose partial sums, over the root of their length, are Zhou's Φ."""
    blocks = block_sums(centred, window)
    multipliers = normal_multipliers(generator, count, len(blocks))
    return np.asarray(np.sqrt(len(blocks)) * blocks * multipliers[:, :, None])


@kernel
def scalar_bridges(blocks: Floats, multipliers: Floats, weights: Floats, summed: bool) -> Floats:
    n = len(blocks)
    statistics = np.empty(len(multipliers))
    walk = np.empty(n)
    for b in range(len(multipliers)):
        total = 0.0
        for i in range(n):
            total += blocks[i] * multipliers[b, i]
            walk[i] = total
        drift = total / n
        largest = area = 0.0
        for i in range(n):
            term = weights[i] * (walk[i] - (i + 1) * drift) ** 2
            area += term
            largest = max(largest, term)
        statistics[b] = area if summed else largest
    return statistics


@kernel
def vector_bridges(
    blocks: Floats, multipliers: Floats, weights: Floats, summed: bool, rows: Floats, gain: Floats
) -> Floats:
    n, width = blocks.shape
    statistics = np.empty(len(multipliers))
    for b in range(len(multipliers)):
        total = np.zeros(width)
        for i in range(n):
            for j in range(width):
                total[j] += blocks[i, j] * multipliers[b, i]
        bridge = np.zeros(width)
        largest = area = 0.0
        for i in range(n):
            fitted = 0.0
            if len(rows):
                for j in range(width):
                    fitted += gain[i, j] * total[j]
            square = 0.0
            for j in range(width):
                tie = rows[i, j] * fitted if len(rows) else total[j] / n
                bridge[j] += blocks[i, j] * multipliers[b, i] - tie
                square += bridge[j] ** 2
            area += weights[i] * square
            largest = max(largest, weights[i] * square)
        statistics[b] = area if summed else largest
    return statistics
