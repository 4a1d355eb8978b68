"""Block bootstraps, which assume that all stretches of the series are alike."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shiftwatch.offline.inputs import Floats


def resample_blocks(
    generator: np.random.Generator, count: int, values: Floats, block: int, *, overlap: bool
) -> Floats:
    """``count`` rows, each of as many whole blocks as fit in ``values``, drawn with replacement."""
    blocks = sliding_window_view(values, block)[:: 1 if overlap else block]
    chosen = generator.integers(len(blocks), size=(count, len(values) // block))
    return blocks[chosen].reshape(count, -1)
