"""A column of written dates, turned into instants."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.axis import MICROSECONDS, SECONDS_PER_DAY, Resolution
from shiftwatch.connectors.cells import calendar
from shiftwatch.connectors.cells.calendar import Instants, Integers, Mask
from shiftwatch.connectors.cells.date_forms import DateForm, date_form
from shiftwatch.connectors.cells.day_order import (
    DAY_FIRST,
    MONTH_FIRST,
    YEAR_FIRST,
    DayOrder,
    UnseenRows,
)
from shiftwatch.connectors.cells.numbers import is_missing
from shiftwatch.connectors.cells.shapes import Shaped, shape_of
from shiftwatch.connectors.errors import CellError, InputError, Revision
from shiftwatch.connectors.wording import quoted

_Group = tuple[DateForm, NDArray[np.intp], dict[str, Integers]]
_EPOCH = datetime(1970, 1, 1)
_ORDERS = {"dmy": DAY_FIRST, "mdy": MONTH_FIRST, "ymd": YEAR_FIRST}


class DateParser:
    """Reads one column of dates, chunk by chunk, by the grammar or by a strptime format."""

    def __init__(self, date_format: str | None = None) -> None:
        self.zoned: bool | None = None
        self._has_clock = False
        self._format = date_format
        self._order = DayOrder()
        self._short_years = self._mixed_periods = False
        self._months: int | None = None
        self._latest_in_region = -(2**62)
        # A format that only gives the order also serves dates that have a time after them.
        fields = re.fullmatch(r"%([dmyY])[-/.]%([dm])[-/.]%([dyY])", date_format or "")
        self._stated_order = _ORDERS.get("".join(fields.groups()).lower()) if fields else None
        if self._stated_order:
            self._order.require(self._stated_order)

    @property
    def order(self) -> str | None:
        """Whether the day or the month comes first, where the column raises the question."""
        return self._order.order

    @property
    def resolution(self) -> Resolution:
        """How finely the dates are written."""
        periods: dict[int | None, Resolution] = {12: "year", 6: "month", 3: "quarter", 1: "month"}
        return "minute" if self._has_clock else periods.get(self._months, "day")

    def parse(self, cells: Sequence[str]) -> Instants:
        """The cells' instants, in UTC if they have zones."""
        if self._format and not self._stated_order:
            return self._parse_by_format(cells, self._format)
        column = Shaped(cells)
        groups = []
        for shape, rows in column.groups():
            form = date_form(shape) or date_form(shape, digits_only=True)
            if form is not None:
                self._check_zone(form.zone_seconds is not None or bool(form.region), cells, rows[0])
                groups.append((form, rows, _fields(column, rows, form)))
            elif not is_missing(shape):
                raise CellError(
                    int(rows[0]),
                    f"{quoted(cells[rows[0]])} is not a date in a known form. Correct it, or "
                    "describe the form with --date-format, such as '%d/%m/%Y %H:%M'.",
                )
        groups = self._finest(groups, cells)
        for form, rows, fields in groups:
            if "first" in fields:
                self._order.narrow(_triple(fields), _short(form), form.separator, cells[rows[0]])
        self._order.adopt()
        found = Instants.whole(np.zeros(len(cells), np.int64), np.zeros(len(cells), np.bool_))
        for form, rows, fields in groups:
            seconds, exists = self._seconds(form, fields)
            if not exists.all():
                row = int(rows[exists.argmin()])
                how = f" when dates are read {self.order}" if "first" in fields else ""
                raise CellError(
                    row,
                    f"the date {quoted(cells[row])} does not exist{how}. "
                    "Correct it, or describe the form with --date-format.",
                )
            if form.region:
                seconds = self._from_region(seconds, form.region, int(rows[0]))
            found.seconds[rows], found.present[rows] = seconds, True
            if "fraction" in fields:
                found.nanoseconds[rows] = fields["fraction"]
        return found

    def finish(self, unseen: UnseenRows) -> list[str]:
        """Settle what the whole column left in doubt, and say what was assumed."""
        notes = self._order.finish(unseen)
        if self._short_years:
            notes.append("Took two-digit years to lie in the hundred years up to now.")
        if self._mixed_periods:
            notes.append("The rows mix periods of several lengths; kept only the shortest.")
        return notes

    def _finest(self, groups: list[_Group], cells: Sequence[str]) -> list[_Group]:
        """Leave out yearly and quarterly figures that are listed among monthly ones."""
        before = self._months
        for form, rows, _ in groups:
            if self._months is not None and (form.months == 0) != (self._months == 0):
                raise CellError(
                    int(rows[0]),
                    f"{quoted(cells[rows[0]])} is not like the dates before it: the column mixes "
                    "days with longer periods. Correct or remove the row.",
                )
            self._months = min(form.months, self._months or form.months)
        if before not in (None, self._months):
            raise Revision
        finest = [group for group in groups if group[0].months == self._months]
        self._mixed_periods |= len(finest) < len(groups)
        return finest

    def _check_zone(self, zoned: bool, cells: Sequence[str], row: int) -> None:
        if self.zoned is None:
            self.zoned = zoned
        elif zoned != self.zoned:
            raise CellError(
                int(row),
                f"{quoted(cells[row])} has {'a' if zoned else 'no'} time zone, unlike the times "
                "before it. Give every time a zone, or none.",
            )

    def _seconds(self, form: DateForm, fields: dict[str, Integers]) -> tuple[Integers, Mask]:
        days, exists = self._days(form, fields)
        seconds = days * SECONDS_PER_DAY
        if "hour" not in fields:
            return seconds, exists
        self._has_clock = True
        hour, zero = fields["hour"], np.zeros_like(days)
        if form.afternoon is not None:
            exists &= hour <= 12
            hour = hour % 12 + 12 * form.afternoon
        clock, valid = calendar.clock_seconds(
            hour, fields.get("minute", zero), fields.get("second", zero)
        )
        offset = fields.get("zone_hour", 0) * 3600 + fields.get("zone_minute", 0) * 60
        ahead = (form.zone_seconds or 0) + form.zone_sign * offset
        return seconds + clock - ahead, exists & valid & (offset <= 18 * 3600)

    def _days(self, form: DateForm, fields: dict[str, Integers]) -> tuple[Integers, Mask]:
        self._short_years |= _short(form)
        if "first" in fields:
            return self._order.days(_triple(fields), _short(form))
        year = calendar.full_years(fields["year"]) if _short(form) else fields["year"]
        if "week" in fields:
            return calendar.week_days(year, fields["week"], fields.get("weekday", 1))
        if "ordinal" in fields:
            return calendar.ordinal_days(year, fields["ordinal"])
        if "quarter" in fields:
            return calendar.civil_days(year, fields["quarter"] * 3 - 2, 1)
        if "semester" in fields:
            return calendar.civil_days(year, fields["semester"] * 6 - 5, 1)
        return calendar.civil_days(year, fields.get("month", form.month or 1), fields.get("day", 1))

    def _from_region(self, local: Integers, region: str, row: int) -> Integers:
        """UTC for a named region's clock. An hour that comes twice is told by the rows' order."""
        universal = []
        try:
            zone = ZoneInfo(region)
            for seconds in local.tolist():
                moment = (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=zone)
                early, late = (int(moment.replace(fold=fold).timestamp()) for fold in (0, 1))
                self._latest_in_region = late if early <= self._latest_in_region < late else early
                universal.append(self._latest_in_region)
        except (ZoneInfoNotFoundError, ValueError, OverflowError, OSError):
            raise CellError(row, f"{quoted(region)} is not a known time zone.") from None
        return np.array(universal, np.int64)

    def _parse_by_format(self, cells: Sequence[str], date_format: str) -> Instants:
        ticks, present = np.zeros(len(cells), np.int64), np.ones(len(cells), np.bool_)
        self._has_clock = re.search("%[HIXc]", date_format) is not None
        for row, cell in enumerate(cells):
            try:
                moment = datetime.strptime(cell.strip(), date_format)
                self._check_zone(moment.tzinfo is not None, cells, row)
            except re.error:
                raise InputError(f"--date-format {date_format!r} repeats a field.") from None
            except ValueError:
                if not is_missing(shape_of(cell)):
                    raise CellError(
                        row,
                        f"{quoted(cell)} does not fit --date-format {date_format!r}. "
                        "Correct the one or the other.",
                    ) from None
                present[row] = False
            else:
                since = moment - (_EPOCH.replace(tzinfo=UTC) if moment.tzinfo else _EPOCH)
                ticks[row] = since // timedelta(microseconds=1)
        return Instants.from_ticks(ticks, MICROSECONDS, present)


def _fields(column: Shaped, rows: NDArray[np.intp], form: DateForm) -> dict[str, Integers]:
    fields = {}
    for field, (start, end) in form.spans.items():
        digits = min(end - start, 9)
        fields[field] = column.integers(rows, (start, start + digits))
        if field == "fraction":
            fields[field] *= 10 ** (9 - digits)
    return fields


def _triple(fields: dict[str, Integers]) -> Integers:
    return np.stack([fields["first"], fields["middle"], fields["year"]])


def _short(form: DateForm) -> bool:
    start, end = form.spans["year"]
    return end - start == 2
