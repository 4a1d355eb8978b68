"""What a column of plain numbers means as time: 20240131, 1706659200, 45322, 2024.08 or 7."""

import numpy as np

from shiftwatch.connectors.axis import SECONDS_PER_DAY
from shiftwatch.connectors.cells import words
from shiftwatch.connectors.cells.dates import DateParser
from shiftwatch.connectors.cells.kinds import Kind
from shiftwatch.connectors.cells.numbers import Floats
from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.roles.time_readers import (
    EPOCH_UNITS,
    Epoch,
    RowCounter,
    Serial,
    TimeReader,
    WrittenDates,
    YearForm,
    Years,
    to_numbers,
)
from shiftwatch.connectors.tables.table import Table

# Without a name to go by, numbers pass for time only within these spans.
_LIKELY_EPOCH = (6e8, 2.2e9)  # 1989 to 2039
_LIKELY_SERIAL = (18_264, 55_153)  # 1950 to 2050


def sample_numbers(table: Table, column: int) -> Floats:
    """The numbers among a column's first rows."""
    cells = [cell for cell in table.sample[column] if cell[:1].isdecimal() or cell[:1] == "-"]
    try:
        numbers = to_numbers(cells)
    except InputError:
        return np.empty(0)
    return numbers[~np.isnan(numbers)]


def is_ordered(numbers: Floats) -> bool:
    """Whether the numbers run one way, but for fresh starts where a long table changes series."""
    steps = np.diff(numbers)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return min(rises, falls) <= max(rises, falls) / 10 and (rises + falls > 0 or len(steps) == 0)


def numeric_time(table: Table, column: int, *, is_named: bool) -> TimeReader | None:
    """A reader for the column. One that `is_named` as time gets the benefit of the doubt."""
    numbers = sample_numbers(table, column)
    if not len(numbers):
        return None
    name = words.without_unit(table.header[column])
    is_whole = not (numbers % 1).any()
    ordered = is_ordered(numbers) and len(numbers) >= (1 if is_named else 3)
    is_telling = is_named or ordered or len(numbers) >= 20 or (column == 0 and numbers[0] > 1e7)
    if is_whole and is_telling and _is_packed(table, column, numbers):
        return WrittenDates(column)
    if is_named:
        # A long table may have one time in all of its first rows.
        is_stuck = Kind.DATE not in table.kinds and len(set(numbers)) == 1 and is_whole
        return _named_time(column, name, numbers) or (RowCounter(column) if is_stuck else None)
    return _unnamed_time(column, bool(name), numbers) if ordered else None


def _named_time(column: int, name: str, numbers: Floats) -> TimeReader | None:
    low, high = float(numbers.min()), float(numbers.max())
    is_whole, is_count = not (numbers % 1).any(), name in words.COUNTER
    says_year = not words.PARTS["year"].isdisjoint(name.split())
    says_date = not words.DATE.isdisjoint(name.split())
    if (says_year and 100 < high < 10_000) or (
        (not is_count or name == "t")
        and (_are_years(numbers) or (1000 <= low <= high < 2500 and (says_date or not is_whole)))
    ):
        return Years(column, _year_form(numbers))
    for per_second in EPOCH_UNITS:
        if 1e8 <= max(-low, high) / per_second < 9e9:
            return Epoch(column, per_second)
    if not is_count and (_are_serials(numbers) or (says_date and 366 < low <= high < 80_000)):
        steps = np.abs(np.diff(numbers))
        return Serial(column, 1000 if ((steps > 0) & (steps < 0.9 / SECONDS_PER_DAY)).any() else 1)
    # Shuffled counts are still all there; durations and the like are not.
    is_shuffled = len(set(numbers)) == len(numbers) > 0.9 * (high - low)
    return RowCounter(column) if is_whole and (is_ordered(numbers) or is_shuffled) else None


def _unnamed_time(column: int, has_other_name: bool, numbers: Floats) -> TimeReader | None:
    """Any rising quantity passes through the range of years, so the steps must fit as well."""
    steps = np.abs(np.diff(numbers))
    step = float(np.median(steps[steps > 0]))
    is_whole = not (numbers % 1).any()
    is_steady = bool(np.isclose(steps[steps > 0], step, rtol=0.4).mean() > 0.7)
    if _are_years(numbers):
        form = _year_form(numbers)
        if form.startswith("year.") or (is_steady and (step in (1, 2, 5, 10) or step < 0.51)):
            return Years(column, form)
    for per_second in EPOCH_UNITS:
        first, last = numbers.min() / per_second, numbers.max() / per_second
        is_clocklike = step / per_second < 3600 or step / per_second % 1800 == 0
        if _LIKELY_EPOCH[0] <= first and last < _LIKELY_EPOCH[1] and is_clocklike:
            return Epoch(column, per_second)
    if _are_serials(numbers) and is_whole and step in (1, 7, 30, 30.5, 31, 91, 91.5, 92):
        return Serial(column, 1)
    if is_whole and (steps == 1).all() and (numbers.min() in (0, 1) or not has_other_name):
        return RowCounter(column)
    return None


def _are_years(numbers: Floats) -> bool:
    return words.is_year(numbers.min()) and words.is_year(numbers.max())


def _are_serials(numbers: Floats) -> bool:
    return bool(_LIKELY_SERIAL[0] <= numbers.min() and numbers.max() < _LIKELY_SERIAL[1])


def _is_packed(table: Table, column: int, numbers: Floats) -> bool:
    """Whether all are dates such as 202401, 20240131 or 202401310930."""
    digits = {len(str(int(number))) for number in (numbers.min(), numbers.max())}
    length = digits.pop()
    if digits or length not in (6, 7, 8, 10, 12, 14):
        return False
    years = numbers // 10 ** (length - 4)
    # Ten digits from 1500 to 1899 are more likely the epoch seconds of recent years.
    if years.min() < (1900 if length == 10 else 1500) or years.max() >= 2150:
        return False
    if length == 7 and not words.names_time(table.header[column]):
        return False
    try:
        DateParser().parse([str(int(number)) for number in numbers])
    except InputError:
        # A slip among dates must be reported, and not turn the column into something else.
        return length == 8 and _share_of_dates(numbers) > (
            0.5 if words.names_time(table.header[column]) else 0.9
        )
    return True


def _share_of_dates(numbers: Floats) -> float:
    month, day = numbers // 100 % 100, numbers % 100
    return float(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).mean())


def _year_form(numbers: Floats) -> YearForm:
    fractions = np.round(numbers % 1, 6)
    distinct = set(fractions.tolist())
    if len(distinct) == 1 and (distinct <= {0, 0.5} or len(numbers) > 1):
        return "years"
    if numbers.max() - numbers.min() > 0.5:
        if distinct <= {0.1, 0.2, 0.3, 0.4}:
            return "year.quarter"
        if distinct <= {month / 100 for month in range(1, 13)}:
            return "year.month"
    gaps = np.diff(np.unique(numbers))
    gap = float(np.median(gaps)) * 365.25 if len(gaps) else 30
    off_start = np.abs((fractions * 12 + 0.5) % 1 - 0.5)
    if gap > 27 and ((off_start < 0.15).all() or (off_start > 0.35).all()):
        return "months"
    return "days" if gap > 0.7 else "seconds"
