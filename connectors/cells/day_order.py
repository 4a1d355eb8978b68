"""Whether 01/02/2024 is in January or February, settled by the whole column."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.connectors.cells.calendar import Integers, Mask, civil_days, full_years
from shiftwatch.connectors.errors import AmbiguityError, Revision
from shiftwatch.connectors.wording import quoted

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day first", "month first", "year first"


@dataclass(frozen=True)
class UnseenRows:
    """What lies beyond a column's last row: other files, or rows still to be written."""

    order_elsewhere: str | None = None
    may_grow: bool = False


def _days(order: str, fields: Integers, short_year: bool) -> tuple[Integers, Mask]:
    first, middle, last = fields
    if order == YEAR_FIRST:
        return civil_days(full_years(first), middle, last)
    year = full_years(last) if short_year else last
    return civil_days(year, *((middle, first) if order == DAY_FIRST else (first, middle)))


class DayOrder:
    """The orders of day, month and year that a column's dates still allow."""

    def __init__(self) -> None:
        self._possible = [DAY_FIRST, MONTH_FIRST, YEAR_FIRST]
        self._used: str | None = None
        self._seen: dict[tuple[int, ...], None] = {}
        self._example = self._separator = self._reason = ""
        self._short_year = False

    @property
    def order(self) -> str | None:
        """The order in use, if the column has dates that need one."""
        return self._used

    def require(self, order: str) -> None:
        """Allow no order but this one."""
        self._possible = [order]

    def narrow(self, fields: Integers, short_year: bool, separator: str, example: str) -> None:
        """Rule out the orders under which some of these dates do not exist."""
        if not self._example:
            self._example, self._separator, self._short_year = example, separator, short_year
        if len(self._possible) == 1:
            return
        orders = [order for order in self._possible if short_year or order != YEAR_FIRST]
        faults = {order: ~_days(order, fields, short_year)[1] for order in orders}
        # A date that no order allows is reported by the caller and is evidence for none.
        hopeless = np.logical_and.reduce(list(faults.values()))
        counts = {order: int((fault & ~hopeless).sum()) for order, fault in faults.items()}
        self._possible = [order for order in orders if counts[order] == min(counts.values())]
        if len(self._possible) > 1:
            self._seen.update(dict.fromkeys(map(tuple, fields.T[~hopeless].tolist())))

    def adopt(self) -> None:
        """Take up the likeliest order, and ask for a fresh start if another was in use."""
        if self._example:
            used, self._used = self._used, self._possible[0]
            if used not in (None, self._used):
                raise Revision

    def days(self, fields: Integers, short_year: bool) -> tuple[Integers, Mask]:
        """Days since the epoch under the order in use, and whether each date exists."""
        return _days(self._possible[0], fields, short_year)

    def finish(self, unseen: UnseenRows) -> list[str]:
        """Settle the order, and say how if the dates did not."""
        if len(self._possible) > 1 and self._seen:
            fields = np.array(list(self._seen), np.int64).T
            days = {order: _days(order, fields, self._short_year)[0] for order in self._possible}
            differ = any((each != days[self._possible[0]]).any() for each in days.values())
            # 01/01/2024 reads alike either way, but the day after it will not.
            if differ or (unseen.may_grow and len(self._seen) < 3):
                self._possible = [self._choose(days, unseen.order_elsewhere)]
                self.adopt()
        if not self._reason:
            return []
        return [
            f"Read dates such as {quoted(self._example)} {self._used}, {self._reason}; "
            "--date-format overrides this."
        ]

    def _choose(self, days: dict[str, Integers], elsewhere: str | None) -> str:
        if elsewhere is not None and elsewhere in days:
            self._reason = "as in the other files"
            return elsewhere
        if YEAR_FIRST in days:
            ordered = [order for order, each in days.items() if _is_ordered(each)]
            if ordered == [YEAR_FIRST]:
                self._reason = "since only then are they in order"
                return YEAR_FIRST
            if self._separator != "-" or (ordered and YEAR_FIRST not in ordered):
                del days[YEAR_FIRST]
        if len(days) == 1:
            return next(iter(days))
        even = [order for order, each in days.items() if _is_even(each)]
        if len(even) == 1:
            self._reason = "since only then are they evenly spaced"
            return even[0]
        if self._separator == "." and DAY_FIRST in days:
            self._reason = "as is usual with dots"
            return DAY_FIRST
        year = "%y" if self._short_year else "%Y"
        fields = {
            DAY_FIRST: ("%d", "%m", year),
            MONTH_FIRST: ("%m", "%d", year),
            YEAR_FIRST: (year, "%m", "%d"),
        }
        formats = " or ".join(f"'{self._separator.join(fields[order])}'" for order in days)
        raise AmbiguityError(
            f"dates such as {quoted(self._example)} are ambiguous: they may be "
            f"{' or '.join(days)}, and no row shows which. Give --date-format {formats}."
        )


def _is_ordered(days: Integers) -> bool:
    steps = np.diff(days)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_even(days: Integers) -> bool:
    """Whether the gaps differ no more than months do, with first trading days allowed for."""
    gaps = np.diff(np.sort(days))
    return len(gaps) >= 4 and bool(gaps.max() <= 1.5 * gaps.min())
