"""Putting observations in time order, with the hour that repeats in autumn kept as it came."""

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.axis import SECONDS_PER_DAY, TimeAxis
from shiftwatch.connectors.cells.calendar import Integers, Mask, weekday_of

BEFORE_ALL = np.iinfo(np.int64).min
_AUTUMN_MONTHS = (3, 4, 9, 10, 11)  # south and north
_SUNDAY = 6


def rises(times: Integers, latest: int) -> bool:
    """Whether the times never fall, starting from `latest`."""
    return bool((times[:1] >= latest).all() and (times[1:] >= times[:-1]).all())


def hold_clock(
    times: Integers, latest: int, axis: TimeAxis, lateness: int = 0
) -> tuple[Integers, Mask, int]:
    """Keep a local clock from running back when summer time ends.

    Rows in the repeated hour take the latest time so far, so they keep their order and every
    time is still one that the input has. A row within `lateness` ticks of that is left as it is.

    Returns:
        The times, which rows are late for any other reason, and how many were held.
    """
    if rises(times, latest):
        return times, np.zeros(len(times), np.bool_), 0
    reached = np.maximum(np.maximum.accumulate(times), latest)
    late = times < reached - lateness
    if axis.ticks_per_second is None or axis.utc:
        return times, late, 0
    hour = 3600 * axis.ticks_per_second
    days, clock = np.divmod(times, SECONDS_PER_DAY * axis.ticks_per_second)
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    held = late & (reached - hour <= times) & (clock >= hour) & (clock < 4 * hour)
    held &= (weekday_of(days) == _SUNDAY) & np.isin(months, _AUTUMN_MONTHS)
    return np.where(held, reached, times), late & ~held, int(held.sum())


def arrange(times: Integers, axis: TimeAxis) -> tuple[NDArray[np.intp], Integers, int, bool]:
    """Order times that do not rise.

    Returns:
        The rows in time order, their times, how many were held, and whether reversing sufficed.
    """
    rows = np.arange(len(times))[::-1]
    reversed_times, late, held = hold_clock(times[rows], BEFORE_ALL, axis)
    if not late.any():
        return rows, reversed_times, held, True
    rows = np.argsort(times, kind="stable")
    return rows, times[rows], 0, False
