"""The ways in which a table can give its times, each read into instants."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.axis import NANOSECONDS, SECONDS_PER_DAY, Resolution
from shiftwatch.connectors.cells import calendar
from shiftwatch.connectors.cells.calendar import Instants, Integers, Mask
from shiftwatch.connectors.cells.dates import DateParser
from shiftwatch.connectors.cells.day_order import UnseenRows
from shiftwatch.connectors.cells.numbers import Floats, NumberParser, is_missing
from shiftwatch.connectors.cells.shapes import Shaped, shape_of
from shiftwatch.connectors.cells.words import MONTHS, SEASONS, fold
from shiftwatch.connectors.errors import CellError
from shiftwatch.connectors.tables.table import Column, Plain, Rows, as_text
from shiftwatch.connectors.wording import quoted

YearForm = Literal["years", "months", "days", "seconds", "year.month", "year.quarter"]

EPOCH_UNITS = {1: "seconds", 10**3: "milliseconds", 10**6: "microseconds", 10**9: "nanoseconds"}
_ISO = re.compile(r"9999-99-99([T ]99:99(:99(\.9{1,9})?)?(?P<zone>Z|[-+]99:99)?)?")
_SERIAL_OF_EPOCH = 25_569


class TimeReader:
    """Reads the time of each row from one or more columns."""

    description = ""
    is_calendar = True
    utc = False
    order: str | None = None
    # How finely the times are written, which must do while there are too few to tell from.
    resolution: Resolution = "second"

    def __init__(self, *columns: int) -> None:
        self.columns = columns

    def read(self, rows: Rows) -> Instants:
        raise NotImplementedError

    def plain_form(self, sample: list[list[str]]) -> Plain:
        """The form in which the reader can take its columns already parsed."""
        is_whole = all(cell.isdecimal() for column in self.columns for cell in sample[column])
        return Plain.INTEGERS if is_whole else Plain.TEXT

    def finish(self, unseen: UnseenRows) -> list[str]:
        """Settle what the whole column left in doubt, and say what was assumed."""
        return []


def to_numbers(column: Column) -> Floats:
    """The plain numbers in a column that gives the time, or a part of it."""
    if isinstance(column, list):
        is_decimal_comma = any("," in cell and len(cell) > 5 for cell in column[:50])
        return NumberParser("the time column", column, "," if is_decimal_comma else None).parse(
            column
        )
    return column.astype(np.float64)


def _require(valid: Mask, column: Column, what: str) -> None:
    if not valid.all():
        row = int(valid.argmin())
        raise CellError(
            row, f"{quoted(as_text(column[row : row + 1])[0])} is not {what}. Correct it."
        )


def _bounded(column: Column, low: float, high: float, what: str) -> tuple[Floats, Mask]:
    numbers = to_numbers(column)
    present = ~np.isnan(numbers)
    _require(~present | ((numbers >= low) & (numbers <= high)), column, what)
    return np.where(present, numbers, max(low, 1)), present


def without_midnight(date: str) -> str:
    """Exported dates often come with a midnight, which a column of times then replaces."""
    return date.strip().removesuffix("T00:00:00").removesuffix(" 00:00:00")


class WrittenDates(TimeReader):
    """Dates as text, with the time of day and the zone in the same column or in others."""

    def __init__(self, *columns: int, date_format: str | None = None) -> None:
        super().__init__(*columns)
        self.description = f"dates as {date_format}" if date_format else "dates"
        self._parser, self._format = DateParser(date_format), date_format

    def plain_form(self, sample: list[list[str]]) -> Plain:
        matches = [_ISO.fullmatch(shape) for shape in Shaped(sample[self.columns[0]]).shapes]
        zones = {bool(match["zone"]) if match else None for match in matches}
        if self._format or len(self.columns) > 1 or len(zones) > 1 or None in zones:
            return Plain.TEXT
        return Plain.ZONED_DATES if True in zones else Plain.DATES

    def read(self, rows: Rows) -> Instants:
        first = rows.columns[self.columns[0]]
        if not isinstance(first, list) and first.dtype.kind == "M" and len(self.columns) == 1:
            return _stored(first)
        cells, *others = (as_text(rows.columns[column]) for column in self.columns)
        for more in others:
            cells = [
                cell
                if not extra.strip() or not cell.strip()
                else f"{without_midnight(cell)} {extra.strip()}"
                for cell, extra in zip(cells, more, strict=True)
            ]
        return self._parser.parse(cells)

    def finish(self, unseen: UnseenRows) -> list[str]:
        notes = self._parser.finish(unseen)
        self.utc, self.order = bool(self._parser.zoned), self._parser.order
        self.resolution = self._parser.resolution
        if self.order:
            self.description = f"dates, {self.order}"
        return notes


class StoredDates(TimeReader):
    """Datetimes from a data frame or a Parquet file."""

    description = "datetimes"

    def __init__(self, column: int, utc: bool) -> None:
        super().__init__(column)
        self.utc = utc

    def read(self, rows: Rows) -> Instants:
        return _stored(np.asarray(rows.columns[self.columns[0]]))


def _stored(stamps: NDArray[np.datetime64]) -> Instants:
    rates = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
    per_second = rates[np.datetime_data(stamps.dtype)[0]]
    return Instants.from_ticks(stamps.view(np.int64), per_second, ~np.isnat(stamps))


class RowCounter(TimeReader):
    """Whole numbers that order the rows and have no calendar."""

    description = "a counter, with no calendar"
    is_calendar = False

    def read(self, rows: Rows) -> Instants:
        column = rows.columns[self.columns[0]]
        numbers, present = _bounded(column, -(2.0**53), 2.0**53, "a usable count")
        _require(numbers % 1 == 0, column, "a whole number, as the counts before it are")
        return Instants.whole(numbers.astype(np.int64), present)


class Epoch(TimeReader):
    """Time since 1970, in seconds or a fraction of them."""

    utc = True

    def __init__(self, column: int, per_second: int) -> None:
        super().__init__(column)
        self._per_second = per_second
        self.description = f"{EPOCH_UNITS[per_second]} since 1970"

    def read(self, rows: Rows) -> Instants:
        column = rows.columns[self.columns[0]]
        reach = 9e9 * self._per_second
        numbers, present = _bounded(column, -reach, reach, f"a time in {self.description}")
        if self._per_second < NANOSECONDS and not (numbers % 1).any():
            return Instants.from_ticks(numbers.astype(np.int64), self._per_second, present)
        # A float has too few digits for nanoseconds, so these are taken from the text.
        scale = NANOSECONDS // self._per_second
        ticks = [
            int(cell) * scale if cell.isdecimal() else round(_exact(cell, number) * scale)
            for cell, number in zip(as_text(column), numbers.tolist(), strict=True)
        ]
        return Instants.from_ticks(np.array(ticks, np.int64), NANOSECONDS, present)


def _exact(cell: str, number: float) -> Decimal:
    """The cell's digits; but a seventh decimal is what printing a float leaves, and is rounded."""
    whole, _, decimals = cell.strip().replace(",", ".").partition(".")
    if len(decimals) == 7 or not (whole.lstrip("-") + decimals).isdecimal():
        return round(Decimal(number), 6)
    return Decimal(f"{whole}.{decimals}")


class Serial(TimeReader):
    """A spreadsheet's count of days."""

    description = "spreadsheet serial days"
    resolution = "day"

    def __init__(self, column: int, per_second: int) -> None:
        super().__init__(column)
        self._per_second = per_second

    def read(self, rows: Rows) -> Instants:
        days, present = _bounded(rows.columns[self.columns[0]], 1, 1e6, "a spreadsheet date")
        # Spreadsheets count a 29 February 1900, which did not exist.
        days = days + (days < 60) - _SERIAL_OF_EPOCH
        ticks = np.rint(days * SECONDS_PER_DAY * self._per_second).astype(np.int64)
        return Instants.from_ticks(ticks, self._per_second, present)

    def finish(self, unseen: UnseenRows) -> list[str]:
        return ["Read the times as a spreadsheet's serial days, on which 25569 is 1970-01-01."]


class Years(TimeReader):
    """Years, whole or with a fraction that stands for a month, a day or an instant."""

    def __init__(self, column: int, form: YearForm) -> None:
        super().__init__(column)
        self._form = form
        self.resolution = "year" if form == "years" else "day"
        self.description = form if form.startswith("year") else f"decimal years, to {form}"

    def read(self, rows: Rows) -> Instants:
        column = rows.columns[self.columns[0]]
        numbers, present = _bounded(column, -9999, 9999.99, "a year")
        years = np.floor(numbers).astype(np.int64)
        fraction = numbers - years
        if self._form in ("days", "seconds"):
            start = calendar.civil_days(years, 1, 1)[0]
            elapsed = fraction * (calendar.civil_days(years + 1, 1, 1)[0] - start)
            if self._form == "days":
                elapsed = period_of(elapsed)
            seconds = np.rint((start + elapsed) * SECONDS_PER_DAY).astype(np.int64)
            return Instants.whole(seconds, present)
        months = {
            "years": np.ones_like(fraction),
            "months": period_of(fraction * 12) + 1,
            "year.month": np.rint(fraction * 100),
            "year.quarter": np.rint(fraction * 10) * 3 - 2,
        }[self._form]
        days, exists = calendar.civil_days(years, months.astype(np.int64), 1)
        _require(exists | ~present, column, f"a time in {self.description}")
        return Instants.whole(days * SECONDS_PER_DAY, present)


class SplitYears(Years):
    """Seasons or financial years such as 1990-91, dated by the year in which they begin."""

    def __init__(self, column: int) -> None:
        super().__init__(column, "years")
        self.description = "split years, by the first"

    def read(self, rows: Rows) -> Instants:
        columns = list(rows.columns)
        columns[self.columns[0]] = [cell.strip()[:4] for cell in as_text(columns[self.columns[0]])]
        return super().read(Rows(columns, rows.lines))


def period_of(elapsed: Floats) -> Floats:
    """The period that a rounded figure stands for, whether it marks the start or the middle."""
    return np.floor(elapsed + 0.25)


class Parts(TimeReader):
    """A column each for some of year, month, day, hour and so on, or for a date and an hour."""

    def __init__(self, parts: dict[str, int], dates: TimeReader | None, is_grid: bool) -> None:
        super().__init__(*(dates.columns if dates else ()), *parts.values())
        self._parts, self._dates, self._is_grid = parts, dates, is_grid
        self.description = ", ".join(["date"] * bool(dates) + list(parts))
        self.resolution = "minute" if parts.keys() & {"hour", "hhmm", "hhmmss"} else "day"

    def read(self, rows: Rows) -> Instants:
        present = np.ones(len(rows), np.bool_)
        fields: dict[str, Integers] = {}
        nanoseconds = zero = np.zeros(len(rows), np.int64)
        for part, index in self._parts.items():
            column = rows.columns[index]
            if part in ("month", "quarter") and isinstance(column, list):
                column = named_periods(column)
            numbers, filled = _bounded(column, 0, 240_000, f"a valid {part}")
            if part == "second":
                nanoseconds = np.rint(numbers % 1 * 1e6).astype(np.int64) * 1000
            else:
                _require(numbers % 1 == 0, column, f"a valid {part}")
            fields[part] = numbers.astype(np.int64)
            present &= filled
        if "hhmmss" in fields:
            fields["hhmm"], fields["second"] = np.divmod(fields.pop("hhmmss"), 100)
        if "hhmm" in fields:
            fields["hour"], fields["minute"] = np.divmod(fields.pop("hhmm"), 100)
        if self._dates:
            seconds, _, filled = self._dates.read(rows)
            exists = np.ones_like(present)
            present &= filled
        else:
            days, exists = _days(fields)
            seconds = days * SECONDS_PER_DAY
        clock, valid = calendar.clock_seconds(
            fields.get("hour", zero), fields.get("minute", zero), fields.get("second", zero)
        )
        if self._is_grid:
            present &= exists
        if (faulty := present & ~(exists & valid)).any():
            row = int(faulty.argmax())
            parts = ", ".join(f"{part} {numbers[row]}" for part, numbers in fields.items())
            raise CellError(row, f"there is no such time as {parts}. Correct the row.")
        return Instants(seconds + clock, nanoseconds, present)

    def plain_form(self, sample: list[list[str]]) -> Plain:
        return Plain.TEXT if self._dates else super().plain_form(sample)

    def finish(self, unseen: UnseenRows) -> list[str]:
        return self._dates.finish(unseen) if self._dates else []


def _days(fields: dict[str, Integers]) -> tuple[Integers, Mask]:
    year = fields["year"]
    if year.max() < 100:
        year = calendar.full_years(year)
    if "day of year" in fields:
        return calendar.ordinal_days(year, fields["day of year"])
    if "week" in fields:
        return calendar.week_days(year, fields["week"], 1)
    month = fields["quarter"] * 3 - 2 if "quarter" in fields else fields.get("month", 1)
    return calendar.civil_days(year, month, fields.get("day", 1))


def named_periods(cells: Sequence[str]) -> list[str]:
    """The cells, with a number in place of each `March`, `FMA`, `M03` or `Q1`."""
    numbers = {}
    for cell in set(cells):
        name = fold(cell)
        if name in MONTHS or name in SEASONS:
            numbers[cell] = str(MONTHS.get(name) or SEASONS[name])
        elif name in ("m13", "q05"):  # the mean of the year, which is no period of it
            numbers[cell] = ""
        elif name[:1] in ("m", "q") and not is_missing(shape_of(cell)):
            numbers[cell] = name[1:] if name[1:].isdecimal() else cell
    return [numbers.get(cell, cell) for cell in cells]
