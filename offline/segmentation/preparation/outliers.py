"""Pulling in isolated outliers without rounding off steps."""

import numpy as np
from scipy.ndimage import median_filter

from shiftwatch.offline.inputs import Floats

_LIMIT, _WILD = 3.0, 12.0
_SCALE_WINDOW = 41


def clip_outliers(values: Floats, min_size: int) -> Floats:
    """Limit each value to three noise deviations from a running median.

    The median follows any level that lasts ``min_size`` observations, and nothing shorter.
    """
    reach = min_size - 1
    centre = _running_median(values, min_size)
    deviations = np.abs(values - centre)
    steps = np.diff(values)
    # On a steep trend the median is the value itself, and only the steps show the noise.
    overall = max(_deviation(deviations), _deviation(np.abs(steps - np.median(steps))) / np.sqrt(2))
    local = median_filter(deviations, min(_SCALE_WINDOW, len(values)), mode="mirror") / 0.6745
    limit = _LIMIT * np.maximum(overall, local)
    # A mirrored trend bends back, which would make outliers of the ends.
    slack = np.zeros(len(values))
    slack[:reach] = reach * np.abs(np.median(steps[: 2 * reach]))
    slack[-reach:] = reach * np.abs(np.median(steps[-2 * reach :]))
    return np.asarray(np.clip(values, centre - limit - slack, centre + limit + slack))


def drop_wild_values(values: Floats, clipped: Floats, min_size: int) -> Floats:
    """Take ``clipped`` only for values far beyond even a long tail, such as a stray 9999.

    Levels and variances are reported from these, since clipping all outliers would bias rainfall.
    """
    deviations = np.abs(values - _running_median(values, min_size))
    if not deviations.any():
        return values
    return np.where(
        deviations > _WILD * np.quantile(deviations[deviations > 0], 0.9), clipped, values
    )


def _running_median(values: Floats, min_size: int) -> Floats:
    # Around the usual slope, or it would cut the corners of a step against the trend.
    line = np.median(np.diff(values)) * np.arange(len(values))
    return np.asarray(line + median_filter(values - line, 2 * min_size - 1, mode="mirror"))


def _deviation(sizes: Floats) -> float:
    """A standard deviation from the mean size, as the median is zero for rain or counts."""
    return float(1.25 * np.minimum(sizes, np.quantile(sizes, 0.98)).mean())
