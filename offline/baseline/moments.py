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
