"""Permutations, under which a series with no change is as likely as it was."""

import numpy as np

from shiftwatch.offline.inputs import Integers


def permutations(generator: np.random.Generator, count: int, n: int, block: int) -> Integers:
    """``count`` orders of n observations that keep each run of ``block`` together."""
    blocks = -(-n // block)
    starts = generator.permuted(np.tile(np.arange(blocks) * block, (count, 1)), axis=1)
    positions = (starts[:, :, None] + np.arange(block)).ravel()
    return np.asarray(positions[positions < n].reshape(count, n))
