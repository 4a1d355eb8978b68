"""Times on any CF calendar, put on the real one."""

import re
from typing import Any

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from shiftwatch.connectors.axis import MICROSECONDS, SECONDS_PER_DAY
from shiftwatch.connectors.cells.calendar import Integers, Mask, civil_days
from shiftwatch.connectors.cells.words import names_time
from shiftwatch.connectors.errors import InputError

Stamps = NDArray[np.datetime64]

_DAY = SECONDS_PER_DAY * MICROSECONDS
_SINCE = re.compile(r"\s*([A-Za-z_]+?)s?\s+(?:since|after|from)\s+(\S.*?)\s*", re.IGNORECASE)
_ZONE = re.compile(r"(Z|UTC|GMT|:\d\d(\.\d*)? ?[-+]\d\d?(:?\d\d)?)$", re.IGNORECASE)
_PACKED_DAYS = "day as %Y%m%d.%f"  # CDO's absolute axis
_NANOSECONDS = {
    **dict.fromkeys(("nanosecond", "n"), 1),
    **dict.fromkeys(("microsecond", "u"), 10**3),
    **dict.fromkeys(("millisecond", "msec", "m"), 10**6),
    **dict.fromkeys(("second", "sec", "s"), 10**9),
    **dict.fromkeys(("minute", "min"), 60 * 10**9),
    **dict.fromkeys(("hour", "hr", "h"), 3600 * 10**9),
    **dict.fromkeys(("day", "d"), 1000 * _DAY),
    "week": 7000 * _DAY,
}
_MONTHS = {"month": 1, "year": 12, "yr": 12, "common_year": 12}
_REAL = ("standard", "gregorian", "proleptic_gregorian")
_OTHER_NAMES = {"360": "360_day", "365": "noleap", "365_day": "noleap", "no_leap": "noleap"}
_FARTHEST = 2.0**62  # microseconds either side of 1970: 146,000 years
_TIMES_TRIED = 100


def holds_times(variable: xr.Variable) -> bool:
    """Whether its values are dates, or say that they count from one."""
    units = str(variable.attrs.get("units", ""))
    if variable.dtype.kind == "O":
        return variable.size > 0 and isinstance(_first(variable), cftime.datetime)
    return variable.dtype.kind == "M" or units == _PACKED_DAYS or bool(_SINCE.fullmatch(units))


def is_called_time(name: str, variable: xr.Variable | None) -> bool:
    marks = {} if variable is None else variable.attrs
    return marks.get("axis") == "T" or marks.get("standard_name") == "time" or names_time(name)


def _first(variable: xr.Variable) -> Any:
    return variable[(0,) * variable.ndim].values.item()


class Clock:
    """Reads a variable for which `holds_times`, a stretch at a time."""

    def __init__(self, variable: xr.Variable, name: str) -> None:
        self._variable, self._name = variable, name
        self._units = str(variable.attrs.get("units", ""))
        calendar = str(variable.attrs.get("calendar", "standard")).strip().lower()
        if variable.dtype.kind == "O":
            calendar, self._units = _first(variable).calendar, "microseconds since 1970-01-01"
        self.calendar = _OTHER_NAMES.get(calendar, calendar)
        self.utc = bool(_ZONE.search(self._units or str(variable.encoding.get("units", ""))))
        self._is_spread = False
        if self.calendar == "360_day" and not self._counts_months:
            ticks, present = self._ticks(variable[:_TIMES_TRIED].values)
            steps = np.abs(np.diff(ticks[present]))
            self._is_spread = not len(steps) or bool(steps.min() < 28 * _DAY)

    @property
    def note(self) -> str | None:
        """What became of a calendar that is not the real one."""
        if self._is_spread:
            return "Spread each year of the 360_day calendar over the real year, which skips days."
        if self.calendar in _REAL:
            return None
        return f"Took the dates of the {self.calendar} calendar for the real dates of those names."

    def read(self, part: slice) -> Stamps:
        """The times, with NaT for any that is missing or that the real calendar lacks."""
        values = self._variable[part].values
        if values.dtype.kind == "M":
            return np.asarray(values, "datetime64[us]")
        ticks, present = self._ticks(values)
        if self.calendar not in _REAL and not self._counts_months and self._units != _PACKED_DAYS:
            ticks, exists = self._on_real_calendar(ticks)
            present &= exists
        return np.where(present, ticks.view("datetime64[us]"), np.datetime64("NaT", "us"))

    @property
    def _counts_months(self) -> bool:
        match = _SINCE.fullmatch(self._units)
        return match is not None and match[1].lower() in _MONTHS

    def _ticks(self, values: NDArray[Any]) -> tuple[Integers, Mask]:
        """Microseconds since 1970 on the variable's own calendar, and which times are there."""
        try:
            if values.dtype.kind == "O":
                values = cftime.date2num(values, self._units, self.calendar)
            # An unwritten time holds the default fill value, which is far beyond any real one.
            present = np.abs(values.astype(np.float64)) < 9e18
            values = np.where(present, values, 0).astype(values.dtype)
            if self._units == _PACKED_DAYS:
                return _unpacked(values.astype(np.float64), present)
            match = _SINCE.fullmatch(self._units)
            assert match is not None
            unit, origin = match[1].lower(), self._origin(match[2])
            if unit in _MONTHS:
                return _months_after(origin, values * _MONTHS[unit]), present
            start = cftime.date2num(origin, "microseconds since 1970-01-01", self.calendar)
            ticks, is_near = _microseconds(values, _NANOSECONDS[unit])
            return ticks + int(start), present & is_near
        except (ValueError, KeyError, OverflowError, TypeError) as error:
            raise InputError(
                f"{self._name} has times in {self._units!r} on the {self.calendar} calendar, which "
                f"cannot be read ({error}). Units such as 'days since 1850-01-01' can."
            ) from None

    def _origin(self, text: str) -> Any:
        # A year or a month alone stands for its first day, and there may be a year 0.
        text += "-01" * (2 - text.count("-")) if re.fullmatch(r"\d+(-\d+)?", text) else ""
        is_zero = re.match(r"0+-", text) is not None and self.calendar in _REAL
        calendar = "proleptic_gregorian" if is_zero else self.calendar
        self.calendar = calendar
        return cftime.num2date(0, f"seconds since {text}", calendar)

    def _on_real_calendar(self, ticks: Integers) -> tuple[Integers, Mask]:
        own_days, clock = np.divmod(ticks, _DAY)
        distinct, places = np.unique(own_days, return_inverse=True)
        dates = cftime.num2date(distinct, "days since 1970-01-01", self.calendar)
        year, month, day = np.array([(d.year, d.month, d.day) for d in dates], np.int64).T
        if self._is_spread:
            start, exists = civil_days(year, 1, 1)
            length = civil_days(year + 1, 1, 1)[0] - start
            days = start + (((month - 1) * 30 + day - 1) * length + 180) // 360
        else:
            days, exists = civil_days(year, month, day)
            if self.calendar == "360_day":  # a monthly value on 30 February is February's
                ends = civil_days(year + month // 12, month % 12 + 1, 1)[0] - 1
                days, exists = np.minimum(days, ends), np.ones_like(exists)
        return days[places] * _DAY + clock, exists[places]


def _microseconds(counts: NDArray[Any], nanoseconds: int) -> tuple[Integers, Mask]:
    rough = counts.astype(np.float64) * (nanoseconds / 1000)
    is_near = np.abs(rough) < _FARTHEST
    counts, rough = np.where(is_near, counts, 0), np.where(is_near, rough, 0)
    if counts.dtype.kind in "iu":
        whole = counts.astype(np.int64)
        return (whole // 1000 if nanoseconds == 1 else whole * (nanoseconds // 1000)), is_near
    # A third of a day has no exact float, so times are rounded to what their digits can tell.
    error = np.spacing(np.abs(counts)).astype(np.float64) * (nanoseconds / 1000)
    step = np.select([error < 0.5, error < 500, error < 5e5], [1, 10**3, 10**6], 60 * 10**6)
    return np.rint(rough / step).astype(np.int64) * step, is_near


def _months_after(origin: Any, counts: NDArray[Any]) -> Integers:
    """The first day of the month in which each count falls."""
    passed = np.floor(counts.astype(np.float64) + 0.01).astype(np.int64)
    months = (origin.year - 1970) * 12 + origin.month - 1 + passed
    return np.asarray(months.astype("datetime64[M]").astype("datetime64[us]").astype(np.int64))


def _unpacked(numbers: NDArray[np.float64], present: Mask) -> tuple[Integers, Mask]:
    dates = np.floor(numbers).astype(np.int64)
    days, exists = civil_days(dates // 10_000, dates // 100 % 100, dates % 100)
    seconds = np.rint(numbers % 1 * SECONDS_PER_DAY).astype(np.int64)
    return days * _DAY + seconds * MICROSECONDS, present & exists
