"""The range of a chart's axis, which a few wild values must not stretch."""

import numpy as np

from shiftwatch.offline.internal.inputs import Floats

#: At each end, at most so many values are wild, and at most one in so many.
_MOST_WILD, _ONE_IN = 5, 20
#: A wild value lies this many times the range of the others beyond them. Crashes and floods do not.
_REACH = 4.0


def bounds(values: Floats) -> tuple[float, float]:
    """The lowest and the highest value that are not wild.

    >>> bounds(np.r_[np.arange(50.0), 120, 1e9])
    (0.0, 120.0)
    """
    known = values[np.isfinite(values)]
    if not len(known):
        return 0.0, 0.0
    count = min(_MOST_WILD, len(known) // _ONE_IN)
    low, high = np.partition(known, [count, -1 - count])[[count, -1 - count]]
    if reach := _REACH * (high - low):
        known = known[(low - reach <= known) & (known <= high + reach)]
    return float(known.min()), float(known.max())
