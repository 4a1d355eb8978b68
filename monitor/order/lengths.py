"""Lateness and the length of a bar, in the ticks of a stream."""

import re
from dataclasses import dataclass, replace

import numpy as np

from shiftwatch.connectors import TimeAxis
from shiftwatch.connectors.internal import SECONDS_PER_DAY, Resolution
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.schedule import durations
from shiftwatch.offline.internal.inputs import Integers

_FIRST_MONDAY = 4  # days after the epoch
_LONGEST = 2**62


def ticks_in(option: str, text: str, axis: TimeAxis, stream: str) -> int:
    """A duration for a stream with dates, and a count of its own time's steps for one without."""
    seconds, rate = durations.seconds(text), axis.ticks_per_second
    if seconds is None and rate is not None:
        raise SettingsError(
            f"{option} is {text}, but {stream} has dates; give it a unit, as in {text}s or {text}d."
        )
    if seconds is not None and rate is None:
        raise SettingsError(
            f"{option} is given in calendar time, but {stream} has no dates; give it as a count, "
            "or name the time column with --time."
        )
    ticks = round(seconds * rate) if seconds and rate else durations.count(text) or 0
    return min(max(ticks, 1), _LONGEST)


@dataclass(frozen=True)
class Grid:
    """Where bars begin: at multiples of their length since 1970, on Mondays, or with months."""

    axis: TimeAxis
    #: In ticks, or with `by_month` in months.
    length: int
    by_month: bool = False
    origin: int = 0

    @classmethod
    def of(cls, text: str, axis: TimeAxis, stream: str) -> "Grid":
        length = ticks_in("resample", text, axis, stream)
        if (rate := axis.ticks_per_second) is None:
            return cls(axis, length)
        day = SECONDS_PER_DAY * rate
        unit: Resolution
        if match := re.fullmatch(r"(\d+) ?(mo|y)", text.strip()):
            months = int(match[1]) * (12 if match[2] == "y" else 1)
            unit = "month" if months % 3 else "quarter" if months % 12 else "year"
            return cls(replace(axis, resolution=unit), months, by_month=True)
        unit = "second" if length % (60 * rate) else "minute" if length % day else "day"
        origin = 0 if length % (7 * day) else _FIRST_MONDAY * day
        return cls(replace(axis, resolution=unit), length, origin=origin)

    def number(self, times: Integers) -> Integers:
        """The bar that each time falls in."""
        if self.by_month:
            days = (times // self._day).astype("datetime64[D]")
            return days.astype("datetime64[M]").astype(np.int64) // self.length
        return (times - self.origin) // self.length

    def start(self, numbers: Integers) -> Integers:
        if self.by_month:
            months = (numbers * self.length).astype("datetime64[M]")
            return months.astype("datetime64[D]").astype(np.int64) * self._day
        return numbers * self.length + self.origin

    @property
    def _day(self) -> int:
        return SECONDS_PER_DAY * (self.axis.ticks_per_second or 1)
