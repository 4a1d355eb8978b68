"""How much of a series one step in its level explains."""

import numpy as np

from shiftwatch.offline.inputs import Floats


def step_gains(centred: Floats) -> Floats:
    """The fall in the sum of squares for a step at each index from 1 to n - 1.

    >>> step_gains(np.array([-1.0, -1.0, 1.0, 1.0])).round(2).tolist()
    [1.33, 4.0, 1.33]
    """
    n = len(centred)
    left = np.arange(1, n)
    return np.asarray(np.cumsum(centred)[:-1] ** 2 * n / (left * (n - left)))
