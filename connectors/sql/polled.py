"""A table or a query under `watch`.

Each poll asks for the rows from a mark on. The mark trails the newest time by the lateness, so a
row that commits late is still found, and the rows since the mark are remembered, so none counts
twice.
"""

import time
from collections import defaultdict
from collections.abc import Generator, Iterable, Sequence
from dataclasses import asdict, replace
from datetime import date, datetime
from decimal import Decimal
from itertools import compress
from typing import Any

import numpy as np

from shiftwatch.connectors.axis import TimeAxis
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.cells.calendar import Integers
from shiftwatch.connectors.cells.day_order import UnseenRows
from shiftwatch.connectors.errors import CellError, InputError, Revision, UnsettledError
from shiftwatch.connectors.live.leaps import is_future
from shiftwatch.connectors.live.recent import Recent
from shiftwatch.connectors.live.source import Delivery, Position, Rejection, Source
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.reading import Reading
from shiftwatch.connectors.series.assembly import Naming
from shiftwatch.connectors.series.order import BEFORE_ALL, rises
from shiftwatch.connectors.series.survey import Survey
from shiftwatch.connectors.sql.database import Database, Record
from shiftwatch.connectors.sql.table import Relation
from shiftwatch.connectors.tables.table import CHUNK_ROWS, Log, Rows

#: Fewer rows than this that leap into the future have a wrong time; more are a projection.
_PROOF_OF_FUTURE = 100
#: Counting the rows behind the mark takes at most this share of the time, and waits this long.
_COUNTING_SHARE, _COUNTING_SECONDS = 0.01, 10.0
#: Among the names of streams, none of which is empty.
_FAULTY = ""
_READERS: dict[str, Any] = {
    "datetime": datetime.fromisoformat,
    "date": date.fromisoformat,
    "Decimal": Decimal,
}


class _Faults(Log):
    """Keeps the number of each row that cannot be read."""

    def __init__(self, name: str) -> None:
        super().__init__(name, "row", forgiven=[], is_live=True)
        self.found: dict[int, str] = {}

    def reject(self, line: int, problem: str) -> None:
        self.found[line] = problem


class PolledQuery(Source):
    pause = 1.0

    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        self._database, self._options = Database(source), options
        self._is_new = position is None
        position = position or {}
        self._is_history: bool = position.get("is_history", True)
        #: The mark as the database has it, its tick, and how many rows lie before it.
        self._mark = _read(position.get("mark"))
        self._mark_tick: int = position.get("mark_tick", BEFORE_ALL)
        self._behind: int = position.get("behind", 0)
        self._axis = TimeAxis(**axis) if (axis := position.get("axis")) else None
        self._naming = Naming(**naming) if (naming := position.get("naming")) else None
        self.lone_stream = position.get("lone_stream")
        recent = position.get("recent", {})
        self._recent = defaultdict(Recent, {name: Recent(recent[name]) for name in recent})
        self._reader: tuple[Relation, Survey] | None = None
        self._chunks: Generator[Sequence[Record]] | None = None
        #: The times of this pass from the mark on, as ticks and as the database has them.
        self._ticks, self._cells = np.zeros(0, np.int64), list[Any]()
        self._faults, self._next_count = _Faults(self._database.name), 0.0

    def poll(self, *, final: bool = False) -> Delivery:
        delivery = Delivery()
        try:
            relation, survey = self._reader = self._reader or self._start(delivery)
        except UnsettledError as doubt:
            if final:
                raise
            if self._is_new:
                self._is_new = self._is_history = False
                delivery.notes.append(f"Waiting for rows. So far {doubt}")
                delivery.position = self._position()
            return delivery
        before = self._mark, self._behind, self._is_history
        if self._chunks is None:
            chunks = self._database.rows(relation.order, self._mark)
            self._chunks = _whole_times(chunks, relation.time_columns[0])
            self._ticks, self._cells = self._ticks[:0], []
            for recent in self._recent.values():
                recent.expect_again()
        # Rows that were had already may fill whole chunks, and are no reason to stop.
        for records in self._chunks:
            self._take(relation, survey, records, delivery)
            if len(records) >= CHUNK_ROWS // 2 and delivery.batches:
                delivery.is_current = False
                break
        if self._is_history:
            delivery.mark_as_history()
        if delivery.is_current:
            self._chunks, self._is_history = None, False
            self._count_the_late(relation, delivery)
        has_moved = before != (self._mark, self._behind, self._is_history)
        if has_moved or delivery.batches or delivery.rejections:
            delivery.position = self._position()
        return delivery

    def close(self) -> None:
        if self._chunks is not None:
            self._chunks.close()
        self._database.close()

    def _start(self, delivery: Delivery) -> tuple[Relation, Survey]:
        relation, name = Relation(self._database, self._options), self._database.name
        if len(relation.time_columns) != 1:
            raise InputError(
                f"{name} needs one column by which to tell new rows: a time, or a rising number. "
                "Name it with --time, or make it in a query."
            )
        table = relation.table()
        first = next(table.chunks())
        table = replace(table, chunks=lambda: iter([first]), log=self._faults)
        survey = Survey(table, self._options, UnseenRows(may_grow=True))
        self._naming = self._naming or Naming.of([survey], self._options)
        reading = Reading([survey], self._naming)
        if self._axis is None:
            self._axis = reading.axis
            delivery.notes += reading.notes
            if len(reading.streams) == 1 and (not survey.plan.key or self._naming.lone_key):
                self.lone_stream = reading.streams[0]
        survey.extractor.ticks_per_second = self._axis.ticks_per_second
        survey.extractor.is_unit_fixed = True
        return relation, survey

    def _take(
        self, relation: Relation, survey: Survey, records: Sequence[Record], delivery: Delivery
    ) -> None:
        assert self._axis and self._naming
        axis, column = self._axis, relation.time_columns[0]
        rows = relation.rows_of(records, self._behind + len(self._cells) + 1)
        ticks = self._ticks_of(survey, rows, relation.header[column])
        sound = len(ticks) - self._wrong_times(ticks, axis)
        wrong_from = ticks[sound] if sound < len(ticks) else np.iinfo(np.int64).max
        self._ticks = np.append(self._ticks, ticks[:sound])
        self._cells += [record[column] for record in records[:sound]]
        self._move_mark(axis)

        self._faults.found.clear()
        for piece in survey.extractor.pieces(rows):
            name = self._naming(survey.track(piece))
            has_value = ~np.isnan(piece.values)
            times, values = piece.times[has_value], piece.values[has_value]
            recent = self._recent[name]
            new = ~recent.known(times, values, with_revisions=not self._options.corrections)
            times, values = times[new], values[new]
            recent.add(times, values, self._mark_tick)
            count = int(times.searchsorted(wrong_from))
            if count:
                delivery.batches.append(Batch(name, times[:count], values[:count], axis))
            for tick, value in zip(times[count:].tolist(), values[count:].tolist(), strict=True):
                reason = f"{axis.label(tick)} lies far in the future."
                delivery.rejections.append(Rejection(reason, f"{axis.iso(tick)},{value}", name))
        if self._faults.found:
            self._reject(ticks[np.array(list(self._faults.found)) - rows.lines[0]], delivery)

    def _wrong_times(self, ticks: Integers, axis: TimeAxis) -> int:
        """How many of the last rows leap into the future. The mark must not follow them."""
        start = int(ticks[0]) if self._mark is None else self._mark_tick
        count = sum(is_future(tick, axis) for tick in ticks[-_PROOF_OF_FUTURE:].tolist())
        return 0 if count == _PROOF_OF_FUTURE or is_future(start, axis) else count

    def _reject(self, times: Integers, delivery: Delivery) -> None:
        """Each faulty row once, though it is read again for as long as it lies past the mark."""
        assert self._axis
        recent, nothing = self._recent[_FAULTY], np.zeros(len(times))
        new = ~recent.known(times, nothing, with_revisions=False)
        recent.add(times[new], nothing[new], self._mark_tick)
        for tick, problem in compress(zip(times, self._faults.found.values(), strict=True), new):
            reason = f"{self._database.name}, at {self._axis.label(tick)}: {problem}"
            delivery.rejections.append(Rejection(reason, "", self.lone_stream))

    def _ticks_of(self, survey: Survey, rows: Rows, column: str) -> Integers:
        name = self._database.name
        try:
            ticks, present = survey.extractor.ticks(rows)
        except (CellError, Revision) as error:
            cause = str(error) or "it is written otherwise than in the first rows."
            raise InputError(f"{name} has a time that cannot be read: {cause}") from None
        if not present.all() or not rises(ticks, self._ticks[-1] if self._cells else BEFORE_ALL):
            raise InputError(
                f"The database does not sort {column} of {name} by time, so new rows cannot be "
                "told. Store it as a timestamp or as ISO 8601, or convert it in a query."
            )
        return ticks

    def _move_mark(self, axis: TimeAxis) -> None:
        """To the latest time that has a row, and is at least the lateness before the newest."""
        if not self._cells:
            return
        limit = self._ticks[-1] - self._options.lateness_on(axis)
        if count := int(self._ticks.searchsorted(limit, "right")):
            place = int(self._ticks.searchsorted(self._ticks[count - 1]))
            self._mark, self._mark_tick = self._cells[place], int(self._ticks[place])
            self._behind += place
            self._ticks, self._cells = self._ticks[place:], self._cells[place:]

    def _count_the_late(self, relation: Relation, delivery: Delivery) -> None:
        """No poll finds a row that commits behind the mark, but a count shows that there is one."""
        if self._mark is None or (start := time.monotonic()) < self._next_count:
            return
        behind = self._database.count_before(relation.order[0], self._mark)
        pause = max((time.monotonic() - start) / _COUNTING_SHARE, _COUNTING_SECONDS)
        self._next_count, late, self._behind = start + pause, behind - self._behind, behind
        if late > 0:
            assert self._axis
            reason = (
                f"{self._database.name} has gained rows from before "
                f"{self._axis.label(self._mark_tick)}, which are late: {late:,}. Give a --lateness "
                "that covers its longest transaction and its slowest stream."
            )
            delivery.rejections.append(Rejection(reason, "", self.lone_stream, count=late))

    def _position(self) -> Position:
        for recent in self._recent.values():
            recent.add(np.zeros(0, np.int64), np.zeros(0), self._mark_tick)
        return {
            "is_history": self._is_history,
            "mark": _written(self._mark),
            "mark_tick": self._mark_tick,
            "behind": self._behind,
            "axis": self._axis and asdict(self._axis),
            "naming": self._naming and asdict(self._naming),
            "lone_stream": self.lone_stream,
            "recent": {name: recent.state() for name, recent in self._recent.items()},
        }


def _whole_times(chunks: Iterable[Sequence[Record]], column: int) -> Generator[Sequence[Record]]:
    """Chunks that part no rows of one time, and have none without a time."""
    held: list[Record] = []
    for chunk in chunks:
        held += [record for record in chunk if record[column] not in (None, "")]
        end = len(held) if len(chunk) == CHUNK_ROWS else 0
        while end and held[end - 1][column] == held[-1][column]:
            end -= 1
        if end:
            yield held[:end]
            held = held[end:]
    if held:
        yield held


def _written(cell: Any) -> Any:
    if isinstance(cell, date):
        return ["datetime" if isinstance(cell, datetime) else "date", cell.isoformat()]
    return ["Decimal", str(cell)] if isinstance(cell, Decimal) else cell


def _read(written: Any) -> Any:
    return _READERS[written[0]](written[1]) if isinstance(written, list) else written
