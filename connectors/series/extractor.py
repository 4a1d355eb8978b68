"""From a table's rows to the times and values of each of its series."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors import limits
from shiftwatch.connectors.axis import MICROSECONDS, NANOSECONDS
from shiftwatch.connectors.cells.calendar import Integers, Mask
from shiftwatch.connectors.cells.day_order import UnseenRows
from shiftwatch.connectors.cells.numbers import Floats, NumberParser, are_bare_numbers, decimal_sign
from shiftwatch.connectors.errors import CellError, InputError, Revision
from shiftwatch.connectors.roles.plan import Plan
from shiftwatch.connectors.tables.table import Plain, Rows, as_text
from shiftwatch.connectors.wording import without_controls

_NANOSECOND_REACH = 9_200_000_000  # seconds either side of 1970


class Piece(NamedTuple):
    """Some rows of one series, as the table orders them. Missing values are NaN."""

    key: str | None
    column: int
    times: Integers
    values: Floats
    lines: Integers


class Extractor:
    """Follows a plan through a table's rows, and keeps what they show of its conventions."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.ticks_per_second = MICROSECONDS if plan.time and plan.time.is_calendar else None
        # Once ticks have been handed on, their unit can no longer change.
        self.is_unit_fixed = False
        self._positions: dict[str | None, int] = {}
        table = plan.table
        likely = decimal_sign([table.sample[column][:300] for column in plan.numeric[:50]])
        self._numbers = {
            column: NumberParser(
                table.header[column] or "the values",
                table.sample[column],
                likely,
                comma_is_usual=table.decimal_commas_usual,
                points_are_decimal=table.typed,
            )
            for column in plan.values
        }
        table.plain.update(self._plain_columns(likely))

    def rewind(self) -> None:
        self._positions.clear()
        self.plan.table.log.rewind()

    def pieces(self, rows: Rows) -> list[Piece]:
        """The series in these rows. Rows that cannot be read go to the table's log."""
        log = self.plan.table.log
        try:
            return list(self._pieces(rows)) if len(rows) else []
        except CellError as error:
            if log.forgiven is None or len(rows) == 1:
                log.reject(int(rows.lines[error.row]), str(error))
                return []
        # Halving finds many bad rows without parsing the good ones over and over.
        halves = np.array_split(np.arange(len(rows)), 2)
        return [piece for half in halves for piece in self.pieces(rows.take(half))]

    def finish(self, unseen: UnseenRows) -> list[str]:
        """Settle what the whole table left in doubt, and say what was assumed."""
        try:
            notes = self.plan.time.finish(unseen) if self.plan.time else []
            return notes + [note for parser in self._numbers.values() for note in parser.finish()]
        except InputError as error:
            raise type(error)(f"{self.plan.table.name}: {error}") from None

    def ticks(self, rows: Rows) -> tuple[Integers, Mask]:
        """Each row's time, and whether it has one."""
        if self.plan.time is None:
            return np.zeros(len(rows), np.int64), np.ones(len(rows), np.bool_)
        stamps = rows.columns[self.plan.time.columns[0]]
        is_stored = len(self.plan.time.columns) == 1 and not isinstance(stamps, list)
        if is_stored and self.ticks_per_second == MICROSECONDS:
            stamps = np.asarray(stamps)
            if stamps.dtype == "datetime64[us]":
                return stamps.view(np.int64), ~np.isnat(stamps)
        seconds, nanoseconds, present = self.plan.time.read(rows)
        if self.ticks_per_second is None:
            return seconds, present
        if self.ticks_per_second == MICROSECONDS:
            if not self.is_unit_fixed and nanoseconds.any() and (nanoseconds % 1000).any():
                self.ticks_per_second = NANOSECONDS
                raise Revision
            return seconds * MICROSECONDS + nanoseconds // 1000, present
        if (beyond := present & (np.abs(seconds) > _NANOSECOND_REACH)).any():
            problem = "times with nanoseconds must lie between 1679 and 2261. Correct the row."
            raise CellError(int(beyond.argmax()), problem)
        return seconds * NANOSECONDS + nanoseconds, present

    def _plain_columns(self, decimal: str | None) -> dict[int, Plain]:
        plan, table = self.plan, self.plan.table
        plain = dict.fromkeys(range(len(table.header)), Plain.TEXT)
        plain |= dict.fromkeys(plan.numeric, Plain.UNUSED)
        for column in plan.values:
            has_points = decimal == "." or (decimal is None and not table.decimal_commas_usual)
            is_plain = has_points and are_bare_numbers(table.sample[column])
            plain[column] = Plain.NUMBERS if is_plain else Plain.TEXT
        if plan.time:
            plain |= dict.fromkeys(plan.time.columns, plan.time.plain_form(table.sample))
        return plain | dict.fromkeys(plan.key, Plain.TEXT)

    def _pieces(self, rows: Rows) -> Iterator[Piece]:
        table = self.plan.table
        times, present = self.ticks(rows)
        values = {column: self._values(rows, column) for column in self.plan.values}
        if not present.all() and not table.is_grid:
            lines = rows.lines[~present]
            table.log.skip(int(lines[0]), "without a time", count=len(lines), notable=True)
        for key, members in self._series(rows, present):
            if key not in self._positions and len(self._positions) * len(values) >= limits.STREAMS:
                raise InputError(
                    f"{table.name} has more than the limit of {limits.STREAMS:,} streams. "
                    "Check that --key names the column that tells the series apart."
                )
            own, start = times[members], self._positions.get(key, 0)
            self._positions[key] = start + len(own)
            if self.plan.time is None:
                own = np.arange(start, start + len(own))
            for column, numbers in values.items():
                yield Piece(key, column, own, numbers[members], rows.lines[members])

    def _values(self, rows: Rows, column: int) -> Floats:
        cells = rows.columns[column]
        if isinstance(cells, list) or cells.dtype.kind == "M":
            return self._numbers[column].parse(as_text(cells))
        values = cells.astype(np.float64, copy=False)
        if np.isinf(values).any():
            raise CellError(
                int(np.isinf(values).argmax()),
                "the value is infinite. Replace it, with NaN if it is missing.",
            )
        return values

    def _series(
        self, rows: Rows, present: Mask
    ) -> Iterator[tuple[str | None, NDArray[np.intp] | Mask | slice]]:
        if not self.plan.key:
            if present.any():
                yield None, slice(None) if present.all() else present
            return
        columns = [as_text(rows.columns[column]) for column in self.plan.key]
        cells = (
            columns[0] if len(columns) == 1 else list(map("\0".join, zip(*columns, strict=True)))
        )
        names: dict[str, int] = {}
        code_of = {
            cell: names.setdefault(_key_name(cell), len(names)) for cell in dict.fromkeys(cells)
        }
        codes = np.fromiter(map(code_of.__getitem__, cells), np.intp, len(cells))
        order = np.argsort(codes, kind="stable")
        order = order[present[order]]
        ends = np.cumsum(np.bincount(codes[order], minlength=len(names)))
        for name, members in zip(names, np.split(order, ends[:-1]), strict=True):
            if len(members) and (not self.plan.wanted or name in self.plan.wanted):
                yield name, members


def _key_name(cell: str) -> str:
    return (
        "/".join(filter(None, (without_controls(part).strip() for part in cell.split("\0"))))
        or "(blank)"
    )
