"""Which columns give the time, and in what way."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from shiftwatch.connectors.cells import words
from shiftwatch.connectors.cells.date_forms import date_form
from shiftwatch.connectors.cells.dates import DateParser
from shiftwatch.connectors.cells.kinds import Kind, commonest, kind_of
from shiftwatch.connectors.cells.shapes import shape_of
from shiftwatch.connectors.errors import CellError, InputError
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.roles.columns import require_columns
from shiftwatch.connectors.roles.numeric_time import is_ordered, numeric_time, sample_numbers
from shiftwatch.connectors.roles.time_parts import (
    CLOCK_PARTS,
    clock_parts,
    holds,
    is_clock,
    named_parts,
    unnamed_parts,
)
from shiftwatch.connectors.roles.time_readers import (
    Epoch,
    Parts,
    RowCounter,
    SplitYears,
    StoredDates,
    TimeReader,
    WrittenDates,
    named_periods,
    without_midnight,
)
from shiftwatch.connectors.tables.table import Table

NO_TIME = "none"
_LEADING = 50  # further right, a column is not tried as the time unless it looks or is named so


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
    if best is None and options.date_format:
        raise InputError(
            f"{table.name} has no column that fits --date-format {options.date_format!r}. "
            "Correct the format, or name the column with --time."
        )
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
        names = CLOCK_PARTS if dates else ("year", "month", "day", *CLOCK_PARTS)
        parts = dict(zip(names, chosen[bool(dates) :], strict=False))
        named = named_parts(table, chosen)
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
    parts = named_parts(table, free) or unnamed_parts(table, free)
    if len(parts) > 1:
        yield Parts(parts, None, table.is_grid)
        free = [column for column in free if column not in parts.values()]
    for column in free:
        is_likely = (
            column < _LEADING
            or table.kinds[column] is Kind.DATE
            or words.names_time(table.header[column])
        )
        if is_likely and (reader := _one_column(table, column, free, date_format)):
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
    elif kind is Kind.NUMBER and (len(table.header) > 1 or words.fold(name) in ("year", "date")):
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
    form = date_form(shape_of(without_midnight(example)))
    if form is None or "hour" not in form.spans:
        clocks = [c for c in free if table.kinds[c] is Kind.CLOCK]
        named = [c for c in clocks if words.names_time(table.header[c]) or c == column + 1]
        if not named:
            parts = clock_parts(table, [other for other in free if other != column])
            if parts and not is_clock(table, column, parts):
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
        return part not in ("minute", "second") and holds(table, column, part)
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
