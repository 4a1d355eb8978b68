"""Calendar arithmetic on arrays, over a wider span of years than pandas allows."""

import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.axis import NANOSECONDS, SECONDS_PER_DAY

Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Instants(NamedTuple):
    """Times as whole seconds since the epoch plus nanoseconds, and which rows have one."""

    seconds: Integers
    nanoseconds: Integers
    present: Mask

    @classmethod
    def whole(cls, seconds: Integers, present: Mask) -> "Instants":
        return cls(seconds, np.zeros_like(seconds), present)

    @classmethod
    def from_ticks(cls, ticks: Integers, per_second: int, present: Mask) -> "Instants":
        seconds, rest = np.divmod(np.where(present, ticks, 0), per_second)
        return cls(seconds, rest * (NANOSECONDS // per_second), present)


def full_years(years: Integers) -> Integers:
    """Two-digit years, taken to lie no later than next year."""
    latest = datetime.date.today().year + 1
    return latest - (latest - years) % 100


def _month_start(months_since_epoch: Integers) -> Integers:
    return months_since_epoch.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def civil_days(year: Integers, month: Integers | int, day: Integers | int) -> tuple[Integers, Mask]:
    """Days since the epoch, and whether each date exists."""
    months = (year - 1970) * 12 + month - 1
    low, high = int(months.min()), int(months.max())
    if high - low < len(months):
        # Converting each month once is much quicker than converting each row.
        starts = _month_start(np.arange(low, high + 2))
        start, end = starts[months - low], starts[months - low + 1]
    else:
        start, end = _month_start(months), _month_start(months + 1)
    days = start + day - 1
    return days, (month >= 1) & (month <= 12) & (days >= start) & (days < end)


def ordinal_days(year: Integers, day_of_year: Integers) -> tuple[Integers, Mask]:
    """Days since the epoch for days counted from 1 January, and whether each exists."""
    days = civil_days(year, 1, 1)[0] + day_of_year - 1
    return days, (day_of_year >= 1) & (days < civil_days(year + 1, 1, 1)[0])


def week_days(year: Integers, week: Integers, weekday: Integers | int) -> tuple[Integers, Mask]:
    """Days since the epoch for ISO week dates, and whether each exists."""
    fourth = civil_days(year, 1, 4)[0]
    monday = fourth - weekday_of(fourth) + 7 * (week - 1)
    exists = (week >= 1) & (monday + 3 < civil_days(year + 1, 1, 1)[0])
    return np.asarray(monday + weekday - 1, np.int64), exists & (weekday >= 1) & (weekday <= 7)


def weekday_of(days: Integers) -> Integers:
    """0 for Monday to 6 for Sunday."""
    return (days + 3) % 7


def clock_seconds(hour: Integers, minute: Integers, second: Integers) -> tuple[Integers, Mask]:
    """Seconds since midnight, and whether each is a time of day. 24:00 and leap seconds are."""
    seconds = hour * 3600 + minute * 60 + second
    exists = (np.minimum(np.minimum(hour, minute), second) >= 0) & (minute < 60) & (second <= 60)
    return seconds, exists & (seconds <= SECONDS_PER_DAY)
