"""A followed file or pipe as a source that can be resumed.

How a table is laid out is learned from its text, so resuming reads the file again up to the stored
offset, hands over nothing of that, and goes on from there.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict
from functools import partial

from shiftwatch.connectors.axis import TimeAxis
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.cells.calendar import Integers
from shiftwatch.connectors.cells.numbers import Floats
from shiftwatch.connectors.files.blob import Scratch
from shiftwatch.connectors.files.locate import local_path
from shiftwatch.connectors.following.follower import Follower
from shiftwatch.connectors.following.tails import FileTail
from shiftwatch.connectors.live.new_rows import NewRows
from shiftwatch.connectors.live.source import Delivery, Gap, Position, Rejection, Source
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.series.assembly import Naming
from shiftwatch.connectors.tables.table import Table

#: A step of this many times the longest recent one, from one file to the next, is a hole.
_HOLE = 1.5


class GrowingFile(Source):
    pause = 0.1

    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        self._source, self._options, self._position = source, options, position
        self.will_finish = source == "-" or local_path(source).is_fifo()
        self._follower: _Resumable | None = None
        self._forgotten: list[Callable[[str], bool]] = []

    def poll(self, *, final: bool = False) -> Delivery:
        if self._follower is None:
            self._follower = _Resumable(self._source, self._options)
            if self._position is not None:
                self._follower.resume(self._position)
        follower, held = self._follower, self._follower.held
        self.lone_stream = follower.lone_stream
        has_forgotten = sum(map(follower.forget, self._forgotten))
        self._forgotten.clear()
        delivery = Delivery(follower.poll(final=final and not self.will_finish))
        delivery.notes, delivery.rejections = follower.take_notes(), follower.take_rejections()
        if self._position is None and not self.will_finish:
            delivery.mark_as_history()
        delivery.held, delivery.gaps = follower.held, follower.take_gaps()
        has_moved = delivery.batches or delivery.rejections or delivery.held != held
        if has_moved or has_forgotten or self._position is None:
            self._position = delivery.position = follower.position()
        delivery.is_current = not delivery.batches if self.will_finish else follower.is_at_end
        self.finished, self.lone_stream = follower.finished, follower.lone_stream
        return delivery

    def forget(self, is_meant: Callable[[str], bool]) -> None:
        self._forgotten.append(is_meant)

    def close(self) -> None:
        if self._follower is not None:
            self._follower.close()


class _Resumable(Follower):
    _forgives_history = True
    #: Whether files have come and gone since the one that is being read to its end.
    _may_skip_files = False

    def __init__(self, source: str, options: Options) -> None:
        super().__init__(source, options)
        self._rejections: list[Rejection] = []
        self._saved_header: list[str] = []
        self._was_timed = False
        self._gaps: list[Gap] = []
        #: The streams whose next rows are the first of a file that may not follow on the last.
        self._unjoined: set[str] = set()

    @property
    def is_at_end(self) -> bool:
        return isinstance(self._tail, FileTail) and self._tail.is_at_end

    @property
    def lone_stream(self) -> str | None:
        naming, survey = self._naming, self._survey
        if naming and survey and not naming.with_label:
            for track in survey.tracks.values():
                if track.key in (None, naming.lone_key):
                    return naming(track)
        return None

    @property
    def held(self) -> int:
        return sum(len(new_rows.leaps.held) for new_rows in self._filters.values())

    def forget(self, is_meant: Callable[[str], bool]) -> int:
        """Rows without times keep their filter, which counts them."""
        has_dates = self._axis and self._axis.ticks_per_second
        names = [name for name in self._filters if has_dates and is_meant(name)]
        for name in names:
            del self._filters[name]
        return len(names)

    def take_rejections(self) -> list[Rejection]:
        rejections, self._rejections = self._rejections, []
        return rejections

    def take_gaps(self) -> list[Gap]:
        gaps, self._gaps = self._gaps, []
        self._may_skip_files &= not self.is_at_end
        return gaps

    def position(self) -> Position:
        """While rows are held back there is no offset, and the filters alone know what was seen."""
        is_settled = self._backlog is None and all(g.is_settled for g in self._filters.values())
        return {
            "file": self._tail.mark() if is_settled and isinstance(self._tail, FileTail) else None,
            "axis": self._axis and asdict(self._axis),
            "naming": self._naming and asdict(self._naming),
            "header": self._header if self._axis else [],
            "is_timed": bool(self._survey.plan.time) if self._survey else self._was_timed,
            "gates": {name: new_rows.state() for name, new_rows in self._filters.items()},
        }

    def resume(self, position: Position) -> None:
        self._is_strict = False
        self._axis = position["axis"] and TimeAxis(**position["axis"])
        self._naming = position["naming"] and Naming(**position["naming"])
        self._saved_header, self._was_timed = position["header"], position["is_timed"]
        mark, tail = position["file"], self._tail
        if mark and isinstance(tail, FileTail) and tail.find(mark):
            for block in tail.blocks_before(mark):
                self._take(block, final=False)
            self._start(final=False)
            for said_before in (self._faults, self._notes, self._rejections):
                said_before.clear()
            self._may_skip_files = tail.has_rotated_again()
        elif mark:
            self._notes.append(f"{self._name} was replaced meanwhile; reading it anew.")
        filters = {
            name: NewRows.restored(state, self._options)
            for name, state in position["gates"].items()
        }
        self._filters = defaultdict(partial(NewRows, self._options), filters)
        if self._backlog is not None:
            self._unjoined = set(filters) if mark else set()
            for new_rows in filters.values():
                new_rows.start_afresh(is_timed=self._was_timed)

    def _start_afresh(self) -> None:
        super()._start_afresh()
        if self._may_skip_files:
            self._unjoined, self._may_skip_files = set(self._filters), False

    def _admit(
        self, stream: str, times: Integers, values: Floats, lines: Integers | None
    ) -> list[Batch]:
        if stream in self._unjoined and len(times) and self._axis and self._was_timed:
            self._unjoined.remove(stream)
            before, first = self._filters[stream].leaps, int(times[0])
            if not before.held and 0 < _HOLE * before.step < first - before.latest:
                start, end = map(self._axis.label, (before.latest, first))
                reason = (
                    f"The file was replaced while watch was away, and {stream} has no rows "
                    f"between {start} and {end}."
                )
                self._gaps.append(Gap(reason, None, stream))
        return super()._admit(stream, times, values, lines)

    def _table(self, backlog: Scratch) -> Table:
        table = super()._table(backlog)
        if not any(table.header) and len(self._saved_header) == len(table.header):
            self._header = table.header = self._saved_header
        return table

    def _skip(self, rejection: Rejection) -> None:
        self._rejections.append(rejection)

    def _report_faults(self) -> None:
        stream = self.lone_stream if self._faults else None
        self._rejections += [Rejection(fault, "", stream) for fault in dict.fromkeys(self._faults)]
        self._faults.clear()
