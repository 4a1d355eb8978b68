"""What a column of plain numbers means as time: 20240131, 1706659200, 45322, 2024.08 or 7."""

import numpy as np

from shiftwatch.connectors.cells import words
from shiftwatch.connectors.cells.dates import DateParser
from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.series.time_readers import (
    EPOCH_UNITS,
    Counter,
    Epoch,
    Floats,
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
    low, high = float(numbers.min()), float(numbers.max())
    is_whole = not (numbers % 1).any()
    ordered = is_ordered(numbers) and len(numbers) >= (1 if is_named else 3)
    is_telling = is_named or ordered or len(numbers) >= 20 or (column == 0 and low > 1e7)
    if is_whole and is_telling and _is_packed(table, column, numbers):
        return WrittenDates(column)
    if not (is_named or ordered):
        return None
    says_year = not words.PARTS["year"].isdisjoint(name.split())
    says_date = not words.DATE.isdisjoint(name.split())
    if name not in words.COUNTER or table.header[column] == "t":
        if (words.is_year(low) and words.is_year(high)) or (says_year and 100 < high < 10_000):
            return Years(column, _year_form(numbers))
        if is_named and low >= 1000 and high < 2500 and (says_date or not is_whole):
            return Years(column, _year_form(numbers))
    for per_second in EPOCH_UNITS:
        if is_named and 1e8 <= max(-low, high) / per_second < 9e9:
            return Epoch(column, per_second)
        if _LIKELY_EPOCH[0] <= low / per_second and high / per_second < _LIKELY_EPOCH[1]:
            return Epoch(column, per_second)
    steps = np.abs(np.diff(numbers))
    is_recent = _LIKELY_SERIAL[0] <= low and high < _LIKELY_SERIAL[1]
    is_daily = len(steps) > 0 and float(np.median(steps)) in (1, 7, 30, 30.5, 31, 91, 92)
    if name not in words.COUNTER and (
        (says_date and low > 366 and high < 80_000) or (is_recent and (is_named or is_daily))
    ):
        is_fine = bool(((steps > 0) & (steps < 0.9 / 86_400)).any())
        return Serial(column, 1000 if is_fine else 1)
    is_counting = bool((steps == 1).all()) and (low in (0, 1) or not table.header[column])
    if is_whole and ((is_named and (ordered or len(set(numbers)) == len(numbers))) or is_counting):
        return Counter(column)
    return None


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
