"""Multipliers for the wild bootstrap: independent, or dependent as in Shao (2010)."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from shiftwatch.offline.bootstrap.replicates import replicate
from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats, Seed

_LEVELS = 2**16


def normal_multipliers(generator: np.random.Generator, count: int, n: int) -> Floats:
    """Standard normal draws, each one of 65,536 equally likely quantiles.

    One random word then gives four draws, several times faster than exact sampling, and the
    distribution function is off by less than 1e-5.
    """
    words = generator.bit_generator.random_raw(count * n // 4 + 1)
    return _look_up(_normal_quantiles(), words.view(np.uint16)[: count * n]).reshape(count, n)


def sign_multipliers(generator: np.random.Generator, count: int, n: int) -> Floats:
    """Plus or minus one with equal chances."""
    words = generator.bit_generator.random_raw(count * n // 64 + 1)
    return 2.0 * np.unpackbits(words.view(np.uint8), count=count * n).reshape(count, n) - 1.0


def mammen_multipliers(generator: np.random.Generator, count: int, n: int) -> Floats:
    """Mammen's (1993) two points, with mean 0, variance 1 and third moment 1, which keep skew."""
    root = np.sqrt(5)
    is_low = generator.random((count, n)) < (root + 1) / (2 * root)
    return np.asarray(np.where(is_low, 1 - root, 1 + root) / 2)


#: The independent multipliers, by the names that options take.
MULTIPLIERS = {"normal": normal_multipliers, "mammen": mammen_multipliers}


def sign_replicates(
    statistics: Callable[[Floats], Floats], residuals: Floats, n_boot: int, rng: Seed
) -> Floats:
    """``statistics`` of rows that are the residuals with random signs."""
    n = len(residuals)
    return replicate(
        lambda generator, count: statistics(residuals * sign_multipliers(generator, count, n)),
        n_boot,
        n,
        rng,
    )


def dependent_multipliers(
    generator: np.random.Generator, count: int, n: int, bandwidth: int
) -> Floats:
    """Standard normal draws whose correlation at lag h is Bartlett's 1 - h / bandwidth."""
    return _moving_sums(normal_multipliers(generator, count, n + bandwidth - 1), bandwidth)


@cache
def _normal_quantiles() -> NDArray[np.float32]:
    quantiles = ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS)
    return np.asarray(quantiles / quantiles.std(), dtype=np.float32)


@kernel
def _look_up(table: NDArray[np.float32], positions: NDArray[np.uint16]) -> Floats:
    values = np.empty(len(positions))
    for i in range(len(positions)):
        values[i] = table[positions[i]]
    return values


@kernel
def _moving_sums(draws: Floats, width: int) -> Floats:
    sums = np.empty((len(draws), draws.shape[1] - width + 1))
    scale = 1 / np.sqrt(width)
    for b in range(len(draws)):
        leaving, entering = draws[b], draws[b, width - 1 :]
        total = leaving[: width - 1].sum()
        for t in range(sums.shape[1]):
            sums[b, t] = (total + entering[t]) * scale
            total += entering[t] - leaving[t]
    return sums
