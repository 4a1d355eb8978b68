"""Statistics of each column of a table that has holes."""

import numpy as np
from numpy.typing import NDArray

from shiftwatch.offline.internal.inputs import Floats

Flags = NDArray[np.bool_]

#: In deviations.
_OUTLIER = 5.0


def mean_of(rows: Floats) -> Floats:
    """Of each column's values; 0 if it has none."""
    is_seen = np.isfinite(rows)
    return np.asarray(np.sum(rows, axis=0, where=is_seen) / np.maximum(is_seen.sum(axis=0), 1))


def centred(rows: Floats) -> Floats:
    return rows - mean_of(rows)


def without_outliers(rows: Floats) -> Floats:
    """Columns with a mean of about zero, pulled in to a few deviations."""
    limit = _OUTLIER * np.sqrt(np.pi / 2) * mean_of(np.abs(rows))
    return np.asarray(np.clip(rows, -limit, limit))


def lag_one(rows: Floats) -> Floats:
    """The first autocorrelation of columns with a mean of zero."""
    return np.asarray(mean_of(rows[1:] * rows[:-1]) / (mean_of(rows**2) + 1e-300))


def quantiles_of(rows: Floats, *shares: float) -> list[Floats]:
    ordered, counts = np.sort(rows, axis=0), np.isfinite(rows).sum(axis=0)
    places = (np.maximum(counts - 1, 0) * np.array(shares)[:, None]).round().astype(np.int64)
    return list(np.nan_to_num(np.take_along_axis(ordered, places, axis=0)))


def level_of(rows: Floats) -> Floats:
    """A mean that a wild value does not move: each is first pulled in towards the median."""
    if not len(rows):
        return mean_of(rows)
    [median] = quantiles_of(rows, 0.5)
    [usual] = quantiles_of(np.abs(rows - median), 0.68)
    limit = np.where(usual > 0, _OUTLIER / 2 * usual, np.inf)
    return mean_of(np.clip(rows, median - limit, median + limit))
