"""What the integer ticks of a stream mean, and how they are written."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import pandas as pd

MICROSECONDS = 1_000_000
NANOSECONDS = 1_000_000_000
SECONDS_PER_DAY = 86_400

Resolution = Literal["year", "quarter", "month", "day", "minute", "second"]
RESOLUTIONS: tuple[Resolution, ...] = ("year", "quarter", "month", "day", "minute", "second")


@dataclass(frozen=True)
class TimeAxis:
    """The meaning of a stream's times, which travel as 64-bit integer ticks.

    Attributes:
        ticks_per_second: Ticks count from the Unix epoch at this rate. None when there is no
            calendar: ticks are then row positions, or the input's own counter.
        resolution: The coarsest unit on which the times fall. A tick that lies off it is
            still written in full.
        utc: Whether the input had zones, so that the ticks are in UTC and not on a local clock.

    >>> axis = TimeAxis(1_000_000, "quarter")
    >>> axis.iso(449_625_600_000_000), axis.label(449_625_600_000_000)
    ('1984-04-01', '1984-Q2')
    """

    ticks_per_second: int | None = None
    resolution: Resolution = "second"
    utc: bool = False

    def iso(self, tick: int) -> str | int:
        """The time for machines: an ISO 8601 date or instant, or the bare count."""
        if self.ticks_per_second is None:
            return int(tick)
        day, clock = self._day_and_clock(int(tick), self.ticks_per_second)
        if clock == "00:00:00" and self.resolution not in ("minute", "second"):
            return day
        return f"{day}T{clock}{'Z' if self.utc else ''}"

    def label(self, tick: int) -> str:
        """The time for people, no finer than the data: 1899, 1984-Q2, 1958-03, 2008-09-15."""
        if self.ticks_per_second is None:
            return str(int(tick))
        day, clock = self._day_and_clock(int(tick), self.ticks_per_second)
        if clock != "00:00:00" or self.resolution in ("minute", "second"):
            if self.resolution != "second" and clock[5:] == ":00":
                clock = clock[:5]
            return f"{day} {clock}{' UTC' if self.utc else ''}"
        year, month = day[:-6], int(day[-5:-3])
        if self.resolution == "day" or not day.endswith("-01"):
            return day
        if self.resolution == "year" and month == 1:
            return year
        if self.resolution == "quarter" and month % 3 == 1:
            return f"{year}-Q{month // 3 + 1}"
        return day[:-3]

    def index(self, ticks: ArrayLike) -> pd.Index[Any]:
        """The ticks as a DatetimeIndex, or as integers where there is no calendar."""
        import pandas as pd

        counts = np.asarray(ticks, dtype=np.int64)
        if self.ticks_per_second is None:
            return pd.Index(counts, name="time")
        unit = "ns" if self.ticks_per_second == NANOSECONDS else "us"
        times = pd.DatetimeIndex(counts.astype(f"datetime64[{unit}]"), name="time")
        return times.tz_localize("UTC") if self.utc else times

    @staticmethod
    def _day_and_clock(tick: int, rate: int) -> tuple[str, str]:
        seconds, fraction = divmod(tick, rate)
        day, clock = str(np.datetime64(seconds, "s")).split("T")
        if fraction:
            digits = f"{fraction * (NANOSECONDS // rate):09d}"
            while digits.endswith("000"):
                digits = digits[:-3]
            clock = f"{clock}.{digits}"
        return day, clock


def resolution_of(ticks: NDArray[np.int64], ticks_per_second: int) -> Resolution:
    """The coarsest calendar unit on which all the ticks fall."""
    # Floor division by a constant is vectorised, and the remainder is not.
    minute, day = 60 * ticks_per_second, SECONDS_PER_DAY * ticks_per_second
    if (ticks // minute * minute != ticks).any():
        return "second"
    days = ticks // day
    if (days * day != ticks).any():
        return "minute"
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    if (months != dates).any():
        return "day"
    counts = months.astype(np.int64)
    if (counts % 3).any():
        return "month"
    return "quarter" if (counts % 12).any() else "year"
