"""One table read to its end, as often as it takes for its conventions to settle."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shiftwatch.connectors.cells.calendar import Integers
from shiftwatch.connectors.cells.day_order import UnseenRows
from shiftwatch.connectors.cells.numbers import Floats
from shiftwatch.connectors.errors import CellError, InputError, Revision
from shiftwatch.connectors.files.blob import Scratch
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.roles.columns import unknown_column
from shiftwatch.connectors.roles.keys import possible_keys, separating_key
from shiftwatch.connectors.roles.plan import Plan, make_plan
from shiftwatch.connectors.series.extractor import Extractor, Piece
from shiftwatch.connectors.series.order import BEFORE_ALL, rises
from shiftwatch.connectors.series.sections import Sections
from shiftwatch.connectors.series.sentinels import Sentinels, stated_codes
from shiftwatch.connectors.series.spool import Spool
from shiftwatch.connectors.tables.table import Table, as_text
from shiftwatch.connectors.wording import listed

_REPEATS_OF_A_LONG_TABLE = 0.05
_TIMES_COMPARED = 200
_ROWS_COMPARED = 200_000


class Track:
    """The rows of one series in one table, in the table's order."""

    def __init__(self, key: str | None, label: str, scratch: Scratch, sentinels: Sentinels) -> None:
        self.key, self.label, self.sentinels = key, label, sentinels
        self.rows = Spool(scratch)
        self._has_gaps = False
        self.earliest, self.latest = 2**63, -(2**63)

    def add(self, piece: Piece) -> None:
        self.rows.append(piece.times, piece.values)
        self._has_gaps |= bool(np.isnan(piece.values).any())
        self.earliest = min(self.earliest, int(piece.times.min()))
        self.latest = max(self.latest, int(piece.times.max()))

    @property
    def is_complete(self) -> bool:
        """Whether every row has a value."""
        return not self._has_gaps and not self.sentinels.codes

    def observations(self) -> Iterator[tuple[Integers, Floats]]:
        for times, values in self.rows:
            kept = ~self.sentinels.missing(values)
            if kept.all():
                yield times, values
            elif kept.any():
                yield times[kept], values[kept]


class Survey:
    """The series in a table, and what was learned of the table on the way."""

    def __init__(self, table: Table, options: Options, unseen: UnseenRows) -> None:
        self.tracks: dict[tuple[str | None, int], Track] = {}
        self.notes: list[str] = []
        self._unseen = unseen
        self._stated = stated_codes(table.preamble)
        self._scratch = Scratch()
        self.extractor = Extractor(make_plan(table, options))
        self._read()
        if (key := self._missed_key()) and key != self.plan.key:
            names = ",".join(map(self.plan.table.label, key))
            if options.key:
                raise InputError(
                    f"{table.name} still has several rows for each time within one {options.key}; "
                    f"tell them apart with --key '{names}'."
                )
            self.extractor = Extractor(replace(self.plan, key=key))
            self._read()
        # A live log may send some rows again after its header, and must not be given up for that.
        if not table.log.is_live and (line := self._sections.second_begins()):
            table.log.second_section = line
            self._read()
        found = {key for key, _ in self.tracks}
        for name in self.plan.wanted:
            if name not in found:
                keys = dict.fromkeys(self.plan.table.sample[self.plan.key[0]])
                error = unknown_column(self.plan.table, name)
                raise InputError(f"{error} Nor is it one of its series ({listed(keys, 5)}).")

    @property
    def plan(self) -> Plan:
        return self.extractor.plan

    def track(self, piece: Piece) -> Track:
        """The track that a piece belongs to, with its values taken into account."""
        track = self.tracks.get((piece.key, piece.column))
        if track is None:
            label = self.plan.value_names[piece.column]
            track = Track(piece.key, label, self._scratch, Sentinels(self._stated))
            self.tracks[piece.key, piece.column] = track
        if self.plan.table.is_file:
            track.sentinels.watch(piece.values)
        return track

    def _read(self) -> None:
        while True:
            self.tracks, self._scratch = {}, Scratch()
            self.extractor.rewind()
            self._sections = Sections(self.plan.table.log.interruptions)
            try:
                for rows in self.plan.table.chunks():
                    for piece in self.extractor.pieces(rows):
                        self.track(piece).add(piece)
                        if piece.column == self.plan.values[0] and self.plan.table.is_file:
                            self._sections.watch(piece.key, piece.times, piece.lines)
                self.notes = [*self.plan.notes, *self.extractor.finish(self._unseen)]
            except Revision:
                continue
            return

    def _missed_key(self) -> tuple[int, ...]:
        """The columns that tell apart the series of a long table, if times repeat as in one."""
        plan = self.plan
        candidates = possible_keys(plan.table, {*plan.time_columns, *plan.values})
        if plan.time is None or plan.is_key_refused or not set(candidates) - set(plan.key):
            return ()
        repeated = self._repeated_times()
        if not repeated:
            return ()
        times: list[int] = []
        cells: dict[int, list[str]] = {column: [] for column in candidates}
        self.extractor.rewind()
        for rows in plan.table.chunks():
            if len(rows) and len(times) < _ROWS_COMPARED:
                try:
                    ticks, present = self.extractor.ticks(rows)
                except CellError:
                    continue
                chosen = np.flatnonzero(np.isin(ticks, repeated) & present)
                times += ticks[chosen].tolist()
                picked = rows.take(chosen)
                for column, kept in cells.items():
                    kept += as_text(picked.columns[column])
        key = separating_key(times, cells)
        if not key or key == plan.key:
            self._read()  # the log must hold one whole pass, with its faults
        return key

    def _repeated_times(self) -> list[int]:
        """Some of the times that recur within a series, if many do."""
        repeats: Counter[int] = Counter()
        total = surplus = 0
        for track in self.tracks.values():
            total += track.rows.size
            rising, last = True, BEFORE_ALL
            for times, _ in track.rows:
                rising, last = rising and rises(times, last), int(times[-1])
            parts = (times for times, _ in track.rows)
            for times in parts if rising else [np.sort(np.concatenate(list(parts)))]:
                again = times[1:][np.diff(times) == 0]
                surplus += len(again)
                if len(repeats) < _TIMES_COMPARED:
                    repeats.update(np.unique(again)[:_TIMES_COMPARED].tolist())
        return list(repeats) if surplus >= _REPEATS_OF_A_LONG_TABLE * total else []
