"""A database's rows as a table, read a chunk at a time and in time order."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd

from shiftwatch.connectors.errors import InputError, UnsettledError
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.roles.plan import make_plan
from shiftwatch.connectors.sql.database import Database, Record
from shiftwatch.connectors.tables.table import Column, Log, Rows, Table, sample_of


class Relation:
    """What the first rows show of a table or a query: its columns, and the order to read it in."""

    def __init__(self, database: Database, options: Options) -> None:
        self._database = database
        self.header, records = database.first_rows()
        if not records:
            raise UnsettledError(f"{database.name} has no rows.")
        firsts = [
            next((cell for cell in cells if cell is not None), None)
            for cells in zip(*records, strict=True)
        ]
        #: The columns of dates, and whether each has zones.
        self._dated = {
            place: isinstance(cell, datetime) and cell.tzinfo is not None
            for place, cell in enumerate(firsts)
            if isinstance(cell, date)
        }
        plan = make_plan(table := self._table(self.rows_of(records, 1)), options)
        is_turned = plan.table is not table  # it has a column for each month, say
        self.time_columns = list(plan.time.columns) if plan.time and not is_turned else []
        # Rows at one time keep the order of their key, which is mostly that of their making.
        names = [self.header[column] for column in self.time_columns]
        self.order = list(dict.fromkeys([*names, *database.primary_key()]))

    def table(self) -> Table:
        def chunks() -> Iterator[Rows]:
            return self._numbered(self._database.rows(self.order))

        rows = next(chunks(), None)
        if rows is None:
            raise UnsettledError(f"{self._database.name} has no rows.")
        return replace(self._table(rows), chunks=chunks)

    def rows_of(self, records: Sequence[Record], first: int) -> Rows:
        if len(records[0]) != len(self.header):
            raise InputError(f"The columns of {self._database.name} changed while it was read.")
        columns = [
            _dates(cells) if place in self._dated else _column(cells)
            for place, cells in enumerate(zip(*records, strict=True))
        ]
        return Rows(columns, np.arange(len(records)) + first)

    def _table(self, rows: Rows) -> Table:
        log, stem = Log(self._database.name, "row"), self._database.stem
        table = Table(
            log, stem, "SQL", self.header, sample_of(rows), lambda: iter([rows]), typed=True
        )
        table.datetime_columns, table.is_file = self._dated, False
        return table

    def _numbered(self, chunks: Iterable[Sequence[Record]]) -> Iterator[Rows]:
        first = 1
        for records in chunks:
            yield self.rows_of(records, first)
            first += len(records)


def _dates(cells: Sequence[object]) -> Column:
    """In UTC if they have zones, and otherwise as they are."""
    times = pd.to_datetime(pd.Index(np.array(cells, object), dtype=object), utc=True)
    return np.asarray(times.tz_localize(None).to_numpy("datetime64[us]"))


def _column(cells: Sequence[object]) -> Column:
    kinds = set(map(type, cells))
    if kinds == {int}:
        whole = np.array(cells)
        if whole.dtype.kind == "i":
            return whole
    if kinds <= {float, int, bool, Decimal, type(None)} and kinds != {type(None)}:
        return np.array(cells, np.float64)
    return ["" if cell is None else str(cell) for cell in cells]
