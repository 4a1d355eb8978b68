"""Choosing the points of a long series that a screen can show."""

from collections.abc import Sequence

import numpy as np

from shiftwatch.offline.internal.inputs import Floats, Integers


def thin(values: Floats, limit: int, closely: Sequence[slice] = ()) -> Integers:
    """The positions of about `limit` values, among them each stretch's lowest and highest.

    A line through them has the outline of the whole series, so no spike is lost. The parts
    named in `closely` share another `limit` points.

    >>> thin(np.array([0.0, 1, 9, 1, 0, 1, -7, 1, 0, 1]), 4).tolist()
    [0, 2, 5, 6, 9]
    """
    chosen = [_extremes(values, limit)]
    if len(values) > limit:
        chosen += [part.start + _extremes(values[part], limit // len(closely)) for part in closely]
    return np.unique(np.concatenate(chosen))


def _extremes(values: Floats, limit: int) -> Integers:
    count = len(values)
    if count <= max(limit, 2):
        return np.arange(count)
    width = -(-count // max(limit // 2, 1))
    stretches = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    missing = np.isnan(stretches)
    lowest = np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = np.where(missing, -np.inf, stretches).argmax(axis=1)
    starts = np.arange(0, count, width)
    return np.concatenate([[0, count - 1], starts + lowest, starts + highest])
