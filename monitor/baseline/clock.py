"""A stream's clock, which follows summer time if the stream's daily cycle does."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from shiftwatch.offline.internal.inputs import Floats, Integers

#: Between them these change their clocks on the days on which nearly everybody does.
_ZONES = ("Europe/Berlin", "America/New_York", "Australia/Sydney", "Pacific/Auckland")
#: For so long after such a day's change, the data show whether the stream followed it.
TRIAL = 3 * 86400.0
_YEARS = range(1970, 2200)

Reading = TypeVar("Reading", float, Floats)


@dataclass
class Clock:
    """Seconds since the first observation or, without `ticks_per_second`, observations."""

    first_tick: int
    first_index: int
    ticks_per_second: int | None
    #: The changes of the clocks that the stream followed: when, and by how many seconds.
    switches: list[list[float]] = field(default_factory=list)

    def read(self, times: Integers, first_index: int) -> Floats:
        if self.ticks_per_second is None:
            return np.arange(len(times), dtype=np.float64) + (first_index - self.first_index)
        return (times - self.first_tick) / self.ticks_per_second

    def read_one(self, tick: int, index: int) -> float:
        if self.ticks_per_second is None:
            return float(index - self.first_index)
        return float(tick - self.first_tick) / self.ticks_per_second

    def local(self, clock: Reading) -> Reading:
        """What a clock on the wall would show."""
        for when, seconds in self.switches:
            clock = clock + seconds * (clock >= when)
        return clock

    def follow(self, when: float, seconds: float) -> None:
        """All but the latest few switches are as good as one."""
        *old, last = self.switches or [[when, 0.0]]
        merged = [[old[-1][0], sum(each[1] for each in old)]] if old else []
        self.switches = [*merged, last, [when, seconds]]

    def since_epoch(self, clock: Floats) -> Floats | None:
        rate = self.ticks_per_second
        return None if rate is None else clock + self.first_tick / rate

    def next_switch(self, after: float) -> tuple[float, float]:
        """The next change of the clocks anywhere, and its size."""
        start = self.first_tick / (self.ticks_per_second or 1)
        year = 1970 + math.floor((start + after) / (365.2425 * 86400))
        coming = (s for y in (year, year + 1) if y in _YEARS for s in _switches(y))
        return next(((t - start, size) for t, size in coming if t - start > after), (math.inf, 0))


@cache
def _switches(year: int) -> list[tuple[float, float]]:
    first = datetime(year, 1, 1, tzinfo=UTC)
    sundays = [first + timedelta(6 - first.weekday() + 7 * week) for week in range(52)]
    found = []
    for zone in map(ZoneInfo, _ZONES):
        for sunday in sundays:
            early, late = (sunday.replace(hour=hour, tzinfo=zone) for hour in (0, 4))
            if size := (late.utcoffset() or timedelta()) - (early.utcoffset() or timedelta()):
                found.append((early.timestamp() + 7200, size.total_seconds()))
    return sorted(found)
