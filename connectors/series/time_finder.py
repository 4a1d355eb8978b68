"""Which columns give the time, and in what way."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shiftwatch.connectors.cells import words
from shiftwatch.connectors.cells.date_forms import date_form
from shiftwatch.connectors.cells.dates import DateParser
from shiftwatch.connectors.cells.kinds import Kind, commonest, kind_of
from shiftwatch.connectors.cells.shapes import shape_of
from shiftwatch.connectors.errors import CellError, InputError
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.series.columns import require_columns
from shiftwatch.connectors.series.numeric_time import is_ordered, numeric_time, sample_numbers
from shiftwatch.connectors.series.time_readers import (
    Epoch,
    Parts,
    RowCounter,
    SplitYears,
    StoredDates,
    TimeReader,
    WrittenDates,
    named_periods,
)
from shiftwatch.connectors.tables.table import Table

NO_TIME = "none"
_CLOCK_PARTS = ("hour", "minute", "second")
_RANGES = {"quarter": (1, 4), "month": (1, 12), "week": (1, 53), "day": (1, 366)}
_RANGES |= {"day of year": (1, 366), "hour": (0, 24), "minute": (0, 59), "second": (0, 60)}


@dataclass(frozen=True)
class TimeChoice:
    """The reader, or None for row positions; and every column that is about time."""

    reader: TimeReader | None
    columns: frozenset[int]


def find_time(table: Table, options: Options, taken: Collection[int]) -> TimeChoice:
    """The table's time, from the options or else from its names and first rows."""
    free = [c for c in range(len(table.header)) if c not in taken and c != table.value_column]
    if options.time and options.time != NO_TIME:
        chosen = require_columns(table, options.time, "--time")
        reader = _stated(table, chosen, free, options.date_format)
        return TimeChoice(reader, frozenset([*chosen, *(reader.columns if reader else ())]))
    candidates = list(_candidates(table, free, options.date_format))
    about_time = {column for reader in candidates for column in reader.columns}
    if len(table.header) > 1:
        about_time.update(column for column in free if _is_elapsed(table, column))
    if candidates:
        about_time.update(c for c in free if _repeats_the_time(table, c, candidates))
    best = max(candidates, key=lambda reader: _rank(table, reader), default=None)
    if options.time == NO_TIME:
        return TimeChoice(None, frozenset(about_time))
    if best is None or not best.is_calendar:
        for column in free:
            if table.kinds[column] is Kind.TEXT and _is_unread_time(table, column, options):
                # Reading it says which cell is at fault, and how to describe the form.
                best = WrittenDates(column, date_format=options.date_format)
                about_time.add(column)
                break
    return TimeChoice(best, frozenset(about_time))


def _stated(
    table: Table, chosen: list[int], free: list[int], date_format: str | None
) -> TimeReader | None:
    first = chosen[0]
    if date_format == "%s":
        return Epoch(first, 1)
    if date_format:
        return WrittenDates(*chosen, date_format=date_format)
    if len(chosen) > 1:
        if table.kinds[first] is Kind.DATE and table.kinds[chosen[1]] is not Kind.NUMBER:
            return WrittenDates(*chosen)
        dates = _one_column(table, first, [], None) if table.kinds[first] is Kind.DATE else None
        names = _CLOCK_PARTS if dates else ("year", "month", "day", *_CLOCK_PARTS)
        parts = dict(zip(names, chosen[bool(dates) :], strict=False))
        named = _named_parts(table, chosen)
        return Parts(named if len(named) == len(chosen) else parts, dates, table.is_grid)
    for reader in _candidates(table, sorted({first, *free}), None):
        if first in reader.columns:
            return reader
    if table.kinds[first] is not Kind.NUMBER:
        return WrittenDates(first)
    if found := numeric_time(table, first, is_named=True):
        return found
    if _rises(table, first):
        return None
    raise InputError(
        f"{table.name}: the numbers in {table.label(first)} are neither times nor in rising order. "
        "Choose another column with --time, or take the rows as they come with --time none."
    )


def _candidates(table: Table, free: list[int], date_format: str | None) -> Iterator[TimeReader]:
    parts = _named_parts(table, free) or _unnamed_parts(table, free)
    if len(parts) > 1:
        yield Parts(parts, None, table.is_grid)
        free = [column for column in free if column not in parts.values()]
    for column in free:
        if reader := _one_column(table, column, free, date_format):
            yield reader


def _one_column(
    table: Table, column: int, free: list[int], date_format: str | None
) -> TimeReader | None:
    kind, name = table.kinds[column], table.header[column]
    reader: TimeReader | None = None
    if column in table.datetime_columns:
        return StoredDates(column, table.datetime_columns[column])
    if kind is Kind.DATE and not date_format and _are_split_years(table.sample[column]):
        return SplitYears(column)
    if (date_format and _fits(table.sample[column], date_format)) or kind is Kind.DATE:
        reader = WrittenDates(column, date_format=date_format)
    elif kind is Kind.NUMBER and len(table.header) > 1:
        is_named = words.names_time(name) or words.fold(name) in words.COUNTER
        leads = all(_is_a_name(table, earlier) for earlier in range(column))
        is_last = column > 0 and Kind.NUMBER not in table.kinds[column + 1 :]
        has_dates = Kind.DATE in table.kinds
        if is_named or (leads and not is_last):
            reader = numeric_time(table, column, is_named=is_named)
            if has_dates and not is_named and not isinstance(reader, RowCounter):
                return None
        elif not has_dates:
            packed = numeric_time(table, column, is_named=False)
            reader = packed if isinstance(packed, WrittenDates) else None
    if not isinstance(reader, WrittenDates) or (date_format and "%H" in date_format):
        return reader
    return _with_clock(table, column, free, date_format) or reader


def _with_clock(
    table: Table, column: int, free: list[int], date_format: str | None
) -> TimeReader | None:
    """The dates in a column, joined by a time of day and a zone from the others."""
    columns = [column]
    example = next((cell for cell in table.sample[column] if cell), "")
    form = date_form(shape_of(example.removesuffix("T00:00:00")))
    if form is None or "hour" not in form.spans:
        clocks = [c for c in free if table.kinds[c] is Kind.CLOCK]
        named = [c for c in clocks if words.names_time(table.header[c]) or c == column + 1]
        if not named:
            parts = _clock_parts(table, [other for other in free if other != column])
            if parts and not _is_clock(table, column, parts):
                parts = {}
            dates = WrittenDates(column, date_format=date_format)
            return Parts(parts, dates, table.is_grid) if parts else None
        columns.append(named[0])
    for other in free:
        is_next = other == columns[-1] + 1 and not table.header[other]
        is_zone = words.fold(table.header[other]) in words.ZONE
        if (is_zone or is_next) and table.sample[other][0]:
            form = date_form(shape_of(" ".join(table.sample[c][0] for c in (*columns, other))))
            if form and (
                form.zone_seconds is not None or form.afternoon is not None or form.region
            ):
                columns.append(other)
    return WrittenDates(*columns, date_format=date_format)


def _is_clock(table: Table, dates: int, parts: dict[str, int]) -> bool:
    """Beside dates that never repeat, a varying `time` or `hr` is something measured."""
    days, clock = table.sample[dates], table.sample[next(iter(parts.values()))]
    is_named_hour = words.without_unit(table.header[next(iter(parts.values()))]) in ("hour", "hh")
    return is_named_hour or len(set(days)) < len(days) or len(set(clock)) == 1


def _clock_parts(table: Table, free: Sequence[int]) -> dict[str, int]:
    parts: dict[str, int] = {}
    for part in _CLOCK_PARTS:
        later = [c for c in free if c > max(parts.values(), default=-1)]
        found = [c for c in later if words.without_unit(table.header[c]) in words.PARTS[part]]
        if not found or not _holds(table, found[0], part):
            break
        parts[part] = found[0]
    return parts or _packed_clock(table, free)


def _packed_clock(table: Table, free: Sequence[int]) -> dict[str, int]:
    """A time of day with no colons, such as 930 or 093000."""
    for column in free:
        name, cells = words.without_unit(table.header[column]), table.sample[column]
        is_named = name in words.CLOCK or name in words.PARTS["hour"]
        if is_named and all(cell.isdecimal() and len(cell) <= 6 for cell in cells):
            width, highest = max(map(len, cells)), max(map(int, cells))
            if highest <= 24 and width <= 2:
                return {"hour": column}
            if highest <= 240_000 and all(int(cell) % 100 < 60 for cell in cells):
                return {"hhmmss" if width > 4 else "hhmm": column}
    return {}


def _named_parts(table: Table, free: Sequence[int]) -> dict[str, int]:
    named: dict[str, int] = {}
    for column in free:
        part = words.part_named(table.header[column])
        if table.kinds[column] is Kind.TEXT and _holds(table, column, "month"):
            part = "quarter" if table.sample[column][0].lower().startswith("q") else "month"
        if part and part not in _CLOCK_PARTS and _holds(table, column, part):
            named.setdefault(part, column)
    if "year" not in named:
        years = [column for column in free[:4] if _holds_years(table, column)]
        if "month" not in named or not years:
            return {}
        named["year"] = years[0]
    if "month" not in named and "day" in named:
        named.setdefault("day of year", named["day"])
    for chain in (("month", "day"), ("day of year",), ("month",), ("week",), ("quarter",), ()):
        if all(part in named for part in chain):
            parts = {part: named[part] for part in ("year", *chain)}
            if "day" in parts or "day of year" in parts:
                parts |= _clock_parts(table, [c for c in free if c not in parts.values()])
            return parts if len(parts) > 1 else {}
    return {}


def _unnamed_parts(table: Table, free: Sequence[int]) -> dict[str, int]:
    """A column of years, and the columns after it for as long as the times they make repeat."""
    year = next((column for column in free[:3] if _holds_years(table, column)), None)
    if year is None:
        return {}
    parts = {"year": year}
    for column, part in enumerate(("month", "day", "hour", "minute"), year + 1):
        times = list(zip(*(table.sample[c] for c in parts.values()), strict=True))
        is_spare = column in free and column + 1 < len(table.header)
        if len(set(times)) == len(times) or not is_spare or words.names_key(table.header[column]):
            break
        if part == "month" and _is_day_of_year(table, column):
            return parts | {"day of year": column}
        if not _holds(table, column, part):
            break
        parts[part] = column
    if len(parts) == 2 and len(set(table.sample[year])) > 1:
        periods = set(sample_numbers(table, year + 1).tolist())
        if periods == {1, 2, 3, 4}:
            return {"year": year, "quarter": year + 1}
        if len(table.sample[year]) > 12 and len(periods) < 12:
            return {}  # the same few numbers each year name series, not months
    return parts


def _holds_years(table: Table, column: int) -> bool:
    years = sample_numbers(table, column).tolist() if table.kinds[column] is Kind.NUMBER else []
    return bool(years) and all(year % 1 == 0 and words.is_year(year) for year in years)


def _is_day_of_year(table: Table, column: int) -> bool:
    days = sample_numbers(table, column)
    return len(days) > 53 and 53 < days.max() <= 366 and float(np.median(np.diff(days))) == 1


def _holds(table: Table, column: int, part: str) -> bool:
    """Whether most of a column's first cells could be this part of a time."""
    cells = table.sample[column]
    cells = list(filter(None, named_periods(cells) if part in ("month", "quarter") else cells))
    low, high = _RANGES.get(part, (0, 9999))
    fitting = 0
    for cell in cells:
        whole, _, decimals = cell.partition(".")
        is_whole = (
            whole.isdecimal() and len(whole) <= 4 and (part == "second" or not decimals.strip("0"))
        )
        fitting += is_whole and low <= int(whole) <= high
    return fitting >= 0.9 * len(cells) > 0


def _are_split_years(cells: list[str]) -> bool:
    """Whether 2001-02 is followed by 2002-03, and so is no February."""
    years = [re.fullmatch(r"(\d{4})[-/](\d\d)", cell) for cell in cells]
    return len(set(cells)) > 1 and all(
        year and (int(year[1]) + 1) % 100 == int(year[2]) for year in years
    )


def _fits(cells: list[str], date_format: str) -> bool:
    try:
        return bool(DateParser(date_format).parse(cells[:3]).present.any())
    except CellError:
        return False


def _is_a_name(table: Table, column: int) -> bool:
    """Whether a column only says whose rows these are, as those before the time often do."""
    cells = table.sample[column]
    return table.kinds[column] in (Kind.TEXT, Kind.MISSING) or (
        len(cells) > 1 and len(set(cells)) == 1
    )


def _rises(table: Table, column: int) -> bool:
    numbers = sample_numbers(table, column)
    return len(numbers) > 0 and is_ordered(numbers) and bool(numbers[0] <= numbers[-1])


def _is_elapsed(table: Table, column: int) -> bool:
    """Whether a column is time with no calendar, such as seconds from the start of a run."""
    name = table.header[column]
    if table.kinds[column] is not Kind.NUMBER or not (words.names_time(name) or name == "t"):
        return False
    return _rises(table, column)


def _repeats_the_time(table: Table, column: int, readers: list[TimeReader]) -> bool:
    """Whether a column restates the time, as a month beside a date or a decimal year may."""
    if part := words.part_named(table.header[column]):
        return part not in ("minute", "second") and _holds(table, column, part)
    if table.kinds[column] is not Kind.NUMBER:
        return False
    years = [table.sample[reader.columns[0]] for reader in readers if isinstance(reader, Parts)]
    return bool(years) and [cell.partition(".")[0] for cell in table.sample[column]] in years


def _is_unread_time(table: Table, column: int, options: Options) -> bool:
    cells = table.sample[column]
    if commonest(map(kind_of, named_periods(cells))) is Kind.NUMBER:
        return False
    digits = [sum(map(str.isdecimal, cell)) for cell in cells]
    is_named = words.names_time(table.header[column]) and any(digits)
    return is_named or (column == 0 and bool(options.date_format))


def _rank(table: Table, reader: TimeReader) -> tuple[bool, bool, bool, int, int]:
    times = set(zip(*(table.sample[column] for column in reader.columns), strict=True))
    name = words.without_unit(table.header[reader.columns[0]])
    is_plain = name in words.TIME or name in words.TIME_ALONE or isinstance(reader, Parts)
    # Of plainly named columns the finest wins; of others, such as sunrise and sunset, the first.
    return reader.is_calendar, len(times) > 1, is_plain, len(times) * is_plain, -reader.columns[0]
