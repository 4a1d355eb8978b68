"""Times that are spread over columns: which is the year, the month, the hour."""

from collections.abc import Sequence

import numpy as np

from shiftwatch.connectors.cells import words
from shiftwatch.connectors.cells.kinds import Kind
from shiftwatch.connectors.roles.numeric_time import sample_numbers
from shiftwatch.connectors.roles.time_readers import (
    named_periods,
)
from shiftwatch.connectors.tables.table import Table

CLOCK_PARTS = ("hour", "minute", "second")
_RANGES = {"quarter": (1, 4), "month": (1, 12), "week": (1, 53), "day": (1, 366)}
_RANGES |= {"day of year": (1, 366), "hour": (0, 24), "minute": (0, 59), "second": (0, 60)}


def named_parts(table: Table, free: Sequence[int]) -> dict[str, int]:
    """The column of each part of the time, from the year down, going by names."""
    named: dict[str, int] = {}
    for column in free:
        part = words.part_named(table.header[column])
        if table.kinds[column] is Kind.TEXT and holds(table, column, "month"):
            part = "quarter" if table.sample[column][0].lower().startswith("q") else "month"
        if part and part not in CLOCK_PARTS and holds(table, column, part):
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
                parts |= clock_parts(table, [c for c in free if c not in parts.values()])
            return parts if len(parts) > 1 else {}
    return {}


def unnamed_parts(table: Table, free: Sequence[int]) -> dict[str, int]:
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
        if not holds(table, column, part):
            break
        parts[part] = column
    if len(parts) == 2 and len(set(table.sample[year])) > 1:
        periods = set(sample_numbers(table, year + 1).tolist())
        if periods == {1, 2, 3, 4}:
            return {"year": year, "quarter": year + 1}
        if len(table.sample[year]) > 12 and len(periods) < 12:
            return {}  # the same few numbers each year name series, not months
    return parts


def clock_parts(table: Table, free: Sequence[int]) -> dict[str, int]:
    """The columns of the hour, minute and second, or the one that packs them together."""
    parts: dict[str, int] = {}
    for part in CLOCK_PARTS:
        later = [c for c in free if c > max(parts.values(), default=-1)]
        found = [c for c in later if words.without_unit(table.header[c]) in words.PARTS[part]]
        if not found or not holds(table, found[0], part):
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


def is_clock(table: Table, dates: int, parts: dict[str, int]) -> bool:
    """Beside dates that never repeat, a varying `time` or `hr` is something measured."""
    days, clock = table.sample[dates], table.sample[next(iter(parts.values()))]
    is_named_hour = words.without_unit(table.header[next(iter(parts.values()))]) in ("hour", "hh")
    return is_named_hour or len(set(days)) < len(days) or len(set(clock)) == 1


def holds(table: Table, column: int, part: str) -> bool:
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


def _holds_years(table: Table, column: int) -> bool:
    years = sample_numbers(table, column).tolist() if table.kinds[column] is Kind.NUMBER else []
    return bool(years) and all(year % 1 == 0 and words.is_year(year) for year in years)


def _is_day_of_year(table: Table, column: int) -> bool:
    days = sample_numbers(table, column)
    return len(days) > 53 and 53 < days.max() <= 366 and float(np.median(np.diff(days))) == 1
