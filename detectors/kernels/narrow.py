"""Keeping a feature in 32 bits, which spares memory where streams are many.

The bits are the first half of a 64-bit float. They hold six digits and, unlike a 32-bit float,
the whole range: a step after a constant stretch is clipped to almost nothing, and must still show.
"""

import numpy as np
from numpy.typing import NDArray

from shiftwatch.offline.internal.compiled import inlined, kernel
from shiftwatch.offline.internal.inputs import Floats

#: The feature is measured from zero, so six digits of it are enough.
SIZE = 1
#: The feature is the observation, at any level. Only a clipped one is kept, as the step to it.
OBSERVATION = 2
_AS_OBSERVED = 0x7FF80000  # a NaN


@inlined
def encode(kind: int, feature: float, last: float, observation: float) -> int:
    if kind == OBSERVATION and feature == observation:
        return _AS_OBSERVED
    return int(np.float64(feature - last if kind == OBSERVATION else feature).view(np.int64) >> 32)


@kernel
def decode(kind: int, codes: NDArray[np.int32], series: Floats) -> None:
    """Turn a series of observations into their features."""
    # What came before the series is gone, so its first unclipped value stands in.
    first = 0
    while first + 1 < len(codes) and codes[first] != _AS_OBSERVED and kind == OBSERVATION:
        first += 1
    for t in range(len(codes)):
        if codes[t] != _AS_OBSERVED:
            base = series[t - 1 if t else first] if kind == OBSERVATION else 0.0
            series[t] = base + np.int64(np.int64(codes[t]) << 32).view(np.float64)
