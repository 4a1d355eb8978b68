"""Small summaries that are quick on a few hundred values."""

import numpy as np

from shiftwatch.offline.inputs import Floats


def median(values: Floats) -> float:
    """As numpy's, which takes several times as long on a few hundred values."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] / 2 + ordered[(len(values) - 1) // 2] / 2)


def lag_one(centred: Floats) -> float:
    """The first autocorrelation of a series with mean zero; 0 if it is constant."""
    return float(centred[1:] @ centred[:-1] / (centred @ centred + 1e-300))


def extent(values: Floats) -> float:
    """The range, less the few farthest values if they are most of it.

    >>> extent(np.array([3.0, 1, 1e12, 2, 4, 0, 5, 2, 3]))
    2.0
    """
    few = min(2 + len(values) // 200, (len(values) - 1) // 3)
    ordered = np.sort(values)
    whole, inner = float(ordered[-1] - ordered[0]), float(ordered[-1 - few] - ordered[few])
    return inner if 0 < inner < whole / 1000 else whole
