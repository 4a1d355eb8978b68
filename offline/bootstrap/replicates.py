"""Running replicates in chunks on all cores, and reading p-values off them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from shiftwatch.offline.inputs import Floats, Seed, as_generator, require_replicates
from shiftwatch.offline.limits.laws import Law

_NUMBERS_PER_CHUNK = 2**18
# Starting threads costs more than they save on less work than this.
_CHUNKS_FOR_THREADS = 4


def replicate(
    draw: Callable[[np.random.Generator, int], Floats], n_boot: int, size: int, rng: Seed
) -> Floats:
    """Stack the rows of ``draw(generator, count)`` until there are ``n_boot``.

    ``size`` is about how many numbers one replicate needs. It alone fixes the chunks, and each
    chunk has its own generator, so the answer is the same on any number of threads.
    """
    n_boot = require_replicates(n_boot)
    step = max(1, _NUMBERS_PER_CHUNK // size)
    entropy = int(as_generator(rng).integers(2**63))

    def chunk(start: int) -> Floats:
        generator = np.random.Generator(np.random.SFC64([entropy, start]))
        return draw(generator, min(step, n_boot - start))

    starts = range(0, n_boot, step)
    threads = min(numba.config.NUMBA_NUM_THREADS, len(starts))  # type: ignore[attr-defined]
    if threads == 1 or len(starts) < _CHUNKS_FOR_THREADS:
        return np.concatenate([chunk(start) for start in starts])
    with ThreadPoolExecutor(threads) as pool:
        return np.concatenate(list(pool.map(chunk, starts)))


def upper_pvalue(statistic: float, draws: Floats) -> float:
    """(1 + k) / (1 + B), which is never 0. Ties and undefined replicates count against a change."""
    smaller = np.count_nonzero(draws < statistic - 1e-12 * abs(statistic))
    return float((1 + len(draws) - smaller) / (1 + len(draws)))


def upper_quantile(draws: Floats, level: float = 0.95) -> float:
    """The value that a statistic must exceed for its p-value to be at most ``1 - level``."""
    rank = int(np.ceil(level * (len(draws) + 1) - 1e-9))
    return float(np.sort(np.where(np.isnan(draws), np.inf, draws))[min(rank, len(draws)) - 1])


def empirical_law(draws: Floats) -> Law:
    """The replicates as a null distribution."""
    return Law(lambda x: upper_pvalue(x, draws), lambda p: upper_quantile(draws, 1 - p))


def verdict(statistic: float, draws: Floats) -> dict[str, Any]:
    return empirical_law(draws).verdict(statistic)
