"""Tables that spread time across their columns, turned into one observation a row."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from shiftwatch.connectors.cells.kinds import Kind, kind_of
from shiftwatch.connectors.cells.words import MONTHS, fold, is_year, part_named
from shiftwatch.connectors.layout.finder import FEWEST_PERIODS, period_heading
from shiftwatch.connectors.tables.table import Column, Rows, Table, as_text, sample_of

_NUMBERED = re.compile(r"(?P<prefix>[a-z]*) ?(?P<number>\d\d?)")
_PREFIXES = {
    ("month", 12): ("", "m", "month", "v"),
    ("quarter", 4): ("q", "qtr", "quarter"),
    ("day", 31): ("", "d", "day", "value"),
    ("hour", 24): ("", "h", "hour", "hr"),
}


def unpivot(table: Table, asked_for: Collection[int]) -> Table:
    """The table with a row for each month, quarter, day or period that had a column.

    It is returned as it is if it has no such columns, or if one that would go is `asked_for`.
    """
    part, spread = _spread(table)
    if not spread:
        return table
    kept = [
        column
        for column, kind in enumerate(table.kinds)
        if column < min(spread) or (column not in spread and kind is Kind.TEXT)
    ]
    header = [table.header[column] for column in kept]
    keys: tuple[int, ...] = ()
    if part == "period":
        keys = _row_names([table.sample[column] for column in kept])
    elif not set(asked_for) <= set(kept) or not _name_parts(table, header, part):
        return table

    def stacked(rows: Rows) -> Rows:
        columns: list[Column] = [
            [cell for cell in as_text(rows.columns[column]) for _ in spread] for column in kept
        ]
        columns.append(list(spread.values()) * len(rows))
        values = zip(*(as_text(rows.columns[column]) for column in spread), strict=True)
        columns.append(list(chain.from_iterable(values)))
        return Rows(columns, np.repeat(rows.lines, len(spread)))

    more = table.more
    head = Rows(list[Column](table.sample), np.arange(len(table.sample[0])))
    return replace(
        table,
        form=f"{table.form}, with a column for each {part}",
        header=[*header, part, ""],
        aliases={len(kept) + 1: ["value"]},
        sample=sample_of(stacked(head)),
        chunks=lambda: map(stacked, table.chunks()),
        more=(lambda text: stacked(more(text))) if more else None,
        value_column=len(kept) + 1,
        key_columns=keys,
        datetime_columns={},
        is_grid=True,
        plain={},
    )


def _spread(table: Table) -> tuple[str, dict[int, str]]:
    """The part of the time that runs across the columns, and its value in each."""
    names = [fold(name) for name in table.header]
    periods = {c: period for c, name in enumerate(table.header) if (period := period_heading(name))}
    if len(periods) >= FEWEST_PERIODS and Kind.DATE not in table.kinds:
        return "period", periods
    months: dict[int, int] = {}
    for column, name in enumerate(names):
        if name in MONTHS:
            months.setdefault(MONTHS[name], column)
    if len(months) == 12:
        return "month", {column: str(month) for month, column in months.items()}
    numbered = {c: match for c, name in enumerate(names) if (match := _NUMBERED.fullmatch(name))}
    numbers = [int(match["number"]) for match in numbered.values()]
    for (part, count), prefixes in _PREFIXES.items():
        first = 0 if part == "hour" and 0 in numbers else 1
        is_run = numbers == list(range(first, first + count))
        if is_run and all(match["prefix"] in prefixes for match in numbered.values()):
            return part, dict(zip(numbered, map(str, numbers), strict=True))
    if not any(names) and len(names) in (13, 14) and (years := _years(table.sample[0])):
        # Twelve columns follow the year, or the year and the day; a last one is the year's mean.
        steps = {later - earlier for earlier, later in pairwise(years)}
        has_days = len(names) == 14 and table.sample[1][:31] == [str(day) for day in range(1, 32)]
        if has_days or steps == {1}:
            return "month", {month + has_days: str(month) for month in range(1, 13)}
    return "", {}


def _years(cells: list[str]) -> list[int]:
    years = [int(cell) for cell in cells if len(cell) == 4 and cell.isdecimal()]
    return years if len(years) == len(cells) and all(map(is_year, years)) else []


def _name_parts(table: Table, header: list[str], part: str) -> bool:
    """Name the columns that hold the rest of the time, and say whether there are such."""
    if part == "hour":
        return Kind.DATE in table.kinds or "day" in map(part_named, header)
    if Kind.DATE in table.kinds and part != "day":
        return False
    if "year" not in map(part_named, header):
        year = next((c for c in range(len(header)) if _years(table.sample[c])), None)
        if year is None:
            return False
        if header == ["", ""]:
            header[1] = "day" if year == 0 else ""
        header[year] = "year"
    return part != "day" or "month" in map(part_named, header)


def _row_names(columns: list[list[str]]) -> tuple[int, ...]:
    """The columns that name each row's series: one if it is enough, else all that vary."""
    for column, cells in enumerate(columns):
        if len(set(cells)) == len(cells) and all(cells) and kind_of(cells[0]) is Kind.TEXT:
            return (column,)
    varying = [column for column, cells in enumerate(columns) if len(set(cells)) > 1]
    names = [column for column in varying if Kind.TEXT in map(kind_of, columns[column])]
    return tuple(names or varying)
