"""When a stream has been quiet for too long, judged by its own habits."""

from enum import IntEnum

import numpy as np

from shiftwatch.monitor.schedule.durations import DAY
from shiftwatch.offline.internal.inputs import Floats

SHORTEST_SECONDS = 60.0
_FEWEST_GAPS = 5
_WEEK = 7 * DAY
#: The epoch fell on a Thursday.
_SINCE_MONDAY = 3 * DAY


class Silence(IntEnum):
    """State files keep these numbers."""

    NONE = 0
    TOLD = 1
    #: The stream was muted, so no notifier has heard of it.
    UNTOLD = 2


def is_overdue(times: Floats, arrived_at: float, now: float, pause: float) -> bool:
    """Whether the wait is three usual gaps, and half as long again as any recent gap.

    `times` are the stream's recent times in seconds, and `pause` is that between polls. The wait
    counts from the last arrival, so a feed that is always published late is not always silent.
    Weekends do not count for a stream that rests on them.

    >>> fridays_back = np.array([0, 1, 4, 5, 6, 7, 8, 11, 12, 13, 14, 15]) * DAY
    >>> [is_overdue(fridays_back, 15 * DAY, day * DAY, 0) for day in (19, 22)]
    [False, True]
    """
    times = np.unique(times)
    if len(times) <= _FEWEST_GAPS:
        return False
    wait = now - arrived_at
    if _rests_on_weekends(times):
        times, wait = _working_time(times), float(np.diff(_working_time(np.r_[arrived_at, now]))[0])
    gaps = np.diff(times)
    # The very longest may have been an outage, which must not hide the next one.
    longest = np.sort(gaps)[-2 if len(gaps) > 100 else -1]
    return bool(wait > max(3 * np.median(gaps), 1.5 * longest, SHORTEST_SECONDS) + 2 * pause)


def _rests_on_weekends(times: Floats) -> bool:
    """Saturday decides, since currency markets open on Sunday evening.

    A stream that has not met a Saturday gets the benefit of the doubt only if it stops at night.
    """
    days = (times + _SINCE_MONDAY) // DAY
    gaps = np.diff(times)
    if np.median(gaps) > 2 * DAY or (days % 7 == 5).any():
        return False
    return bool((days[-1] + 1) // 7 > (days[0] + 1) // 7 or gaps.max() > DAY / 4)


def _working_time(times: Floats) -> Floats:
    weeks, rest = np.divmod(times + _SINCE_MONDAY, _WEEK)
    working: Floats = weeks * 5 * DAY + np.minimum(rest, 5 * DAY)
    return working
