"""A growing file or a pipe, read line by line as `read` would read the whole."""

import io
import os
import sys
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from types import TracebackType

from shiftwatch.connectors import limits
from shiftwatch.connectors.axis import TimeAxis
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.cells.calendar import Integers
from shiftwatch.connectors.cells.day_order import UnseenRows
from shiftwatch.connectors.cells.kinds import Kind
from shiftwatch.connectors.cells.numbers import Floats
from shiftwatch.connectors.cells.words import names_time
from shiftwatch.connectors.errors import AmbiguityError, InputError, Revision, UnsettledError
from shiftwatch.connectors.files.blob import Blob, Scratch
from shiftwatch.connectors.files.decode import LineDecoder, find_encoding
from shiftwatch.connectors.files.locate import STANDARD_INPUT, is_pattern, local_path
from shiftwatch.connectors.files.unpack import is_packed
from shiftwatch.connectors.following.bad_lines import is_misread
from shiftwatch.connectors.following.tails import FRESH_START, FileTail, PipeTail
from shiftwatch.connectors.live.leaps import wrong_time
from shiftwatch.connectors.live.new_rows import NewRows, why_late
from shiftwatch.connectors.live.source import Rejection
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.reading import Reading
from shiftwatch.connectors.roles.time_readers import RowCounter, Years
from shiftwatch.connectors.series.assembly import Naming
from shiftwatch.connectors.series.survey import Survey
from shiftwatch.connectors.sources import scheme_of
from shiftwatch.connectors.tables.formats import is_parquet, tables_in
from shiftwatch.connectors.tables.table import Table

_BYTES_A_POLL = 4 * limits.MIB
_FAULTS_A_POLL = 10
# Fewer rows than this may be a small table above the real one, or show only one of its keys.
_ROWS_TO_BE_SURE = 5
# What this many rows leave ambiguous, the user had better settle than wait for.
_ROWS_TO_GIVE_UP = 100


class Follower:
    """Hands over the observations of a growing source, each once."""

    #: Whether a few bad lines in what a file already holds are skipped, like those added later.
    _forgives_history = False

    def __init__(self, source: str, options: Options) -> None:
        self._options = options
        self._name = STANDARD_INPUT if source == "-" else source
        self._file_name = "stdin" if source == "-" else local_path(source).name
        self._tail = _open_tail(source)
        # Faults in what a file already holds are errors, as they are for `read`.
        self._is_strict = isinstance(self._tail, FileTail)
        self._is_closed = False
        self._notes: list[str] = []
        self._faults: list[str] = []
        self._counts: Counter[str] = Counter()
        self._filters: dict[str, NewRows] = defaultdict(partial(NewRows, self._options))
        self._axis: TimeAxis | None = None
        self._naming: Naming | None = None
        self._survey: Survey | None = None
        self._header: list[str] = []
        self._waiting_for = ""
        self._start_afresh()

    @property
    def finished(self) -> bool:
        """Whether nothing more will come: the pipe, or this follower, has been closed."""
        return self._is_closed or self._tail.has_ended

    def poll(self, *, final: bool = False) -> list[Batch]:
        """The observations since the last call. With `final`, an unfinished last line counts.

        Raises:
            InputError: What the file held at first is faulty, or the options do not fit it.
        """
        if self.finished:
            return []
        batches: list[Batch] = []
        backlog = self._backlog.size if self._backlog else 0
        takes_all = final or self._backlog is not None
        for block in self._tail.blocks(None if takes_all else _BYTES_A_POLL):
            if block == FRESH_START:
                batches += self._start(final=False)
                self._notes.append(f"{self._name} was truncated or replaced; reading it anew.")
                self._start_afresh()
                backlog = 0
            else:
                batches += self._take(block, final=False)
        final = final or self._tail.has_ended
        if final:
            batches += self._take(b"", final=True)
        if self._backlog and (final or self._backlog.size > backlog):
            batches += self._start(final)
        if final and self._axis:
            for stream, new_rows in self._filters.items():
                if new_rows.leaps.held:
                    held = new_rows.release(self._axis)
                    batches.append(Batch(stream, held.times, held.values, self._axis))
        self._is_strict = False
        self._report_faults()
        if final and self._counts:
            totals = ", ".join(f"{what}: {count:,}" for what, count in self._counts.items())
            self._notes.append(f"While following {self._name}, {totals}.")
        return batches

    def take_notes(self) -> list[str]:
        """What there is to tell the user since the last call."""
        notes, self._notes = self._notes, []
        return notes

    def close(self) -> None:
        self._is_closed = True
        self._tail.close()

    def __enter__(self) -> "Follower":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.close()

    def _start_afresh(self) -> None:
        # Text waits here until there is enough of it to tell how the table is laid out.
        self._backlog: Scratch | None = Scratch()
        self._decoder: LineDecoder | None = None
        self._undecoded = b""
        for new_rows in self._filters.values():
            new_rows.start_afresh(is_timed=bool(self._survey and self._survey.plan.time))

    def _take(self, block: bytes, final: bool) -> list[Batch]:
        if self._decoder is None:
            block = self._undecoded = self._undecoded + block
            if not final and len(block) < 4 and b"\n" not in block:
                return []
            if is_packed(block) or is_parquet(block):
                raise self._cannot_grow()
            self._decoder = LineDecoder(
                find_encoding(block, self._name, self._options.names), self._name
            )
        self._decoder.forgiven = (
            None if self._is_strict and not self._forgives_history else self._faults
        )
        text = self._decoder.feed(block, final=final)
        if self._backlog is None:
            return self._continue(text) if text else []
        self._backlog.append(text.encode(errors="replace"))
        return []

    def _start(self, final: bool) -> list[Batch]:
        """Read the backlog as `read` would, if there is enough of it yet."""
        if self._backlog is None or (final and self._survey and not self._backlog.size):
            return []
        table, before = None, self._survey
        try:
            table = self._table(self._backlog)
            is_early = (
                not (final or self._is_strict or before) and len(table.sample[0]) < _ROWS_TO_BE_SURE
            )
            if is_early and _may_be_preamble(table):
                return []
            order = before.plan.time.order if before and before.plan.time else None
            survey = Survey(table, self._options, UnseenRows(order, may_grow=not final))
            naming = self._naming or Naming.of([survey], self._options)
            if is_early and (naming.lone_key is not None or _has_unproven_time(survey)):
                return []
            reading = Reading([survey], naming)
        except UnsettledError as doubt:
            rows = len(table.sample[0]) if table else 0
            is_ambiguous = isinstance(doubt, AmbiguityError)
            if (final and not before) or (is_ambiguous and rows >= _ROWS_TO_GIVE_UP):
                raise
            if str(doubt) != self._waiting_for and (self._is_strict or is_ambiguous):
                self._waiting_for = str(doubt)
                self._notes.append(f"Waiting for more rows. So far {doubt}")
            return []
        faults = list(dict.fromkeys(table.log.forgiven or []))
        if self._is_strict and faults and is_misread(len(faults), reading.observations):
            raise InputError(faults[0])
        self._faults += faults
        table.log.forgiven, table.log.is_live = self._faults, True
        self._backlog, self._survey, self._naming = None, survey, naming
        axis = self._axis = self._axis or reading.axis
        rate, own_rate = axis.ticks_per_second, reading.axis.ticks_per_second
        if (rate is None, axis.utc) != (own_rate is None, reading.axis.utc):
            raise InputError(f"{self._name} was replaced by a file with another kind of time.")
        survey.extractor.ticks_per_second, survey.extractor.is_unit_fixed = rate, True
        if before is None:
            self._notes += reading.notes
        batches = []
        for batch in reading.batches():
            times = batch.times
            if rate and own_rate and rate != own_rate:
                times = (
                    times * (rate // own_rate) if rate > own_rate else times // (own_rate // rate)
                )
            batches += self._admit(batch.stream, times, batch.values, None)
        return batches

    def _table(self, backlog: Scratch) -> Table:
        table = tables_in(Blob(self._name, backlog, self._file_name))[0]
        if table.more is None:
            raise self._cannot_grow()
        table.log.forgiven = None if self._is_strict and not self._forgives_history else []
        table.log.is_live = not self._is_strict
        if not any(table.header) and self._survey and len(self._header) == len(table.header):
            table.header = self._header  # a log that is truncated in place gets no new header
        self._header = table.header
        return table

    def _continue(self, text: str) -> list[Batch]:
        survey, naming = self._survey, self._naming
        assert survey and naming and survey.plan.table.more
        log = survey.plan.table.log
        known = set(log.omissions)
        rows = survey.plan.table.more(text)
        while True:
            try:
                pieces = survey.extractor.pieces(rows)
                break
            except Revision:
                self._notes.append(
                    f"{self._name}, from line {rows.lines[0]}: dates or numbers prove to be "
                    "written otherwise than was assumed. Start again to reread the earlier rows."
                )
        for reason, omission in log.omissions.items():
            if omission.notable and reason not in known:
                self._notes.append(f"Skipping lines {reason}, from line {omission.first_line}.")
        batches = []
        for piece in pieces:
            track = survey.track(piece)
            kept = ~track.sentinels.missing(piece.values)
            self._tally("missing values skipped", int((~kept).sum()))
            batches += self._admit(
                naming(track), piece.times[kept], piece.values[kept], piece.lines[kept]
            )
        return batches

    def _admit(
        self, stream: str, times: Integers, values: Floats, lines: Integers | None
    ) -> list[Batch]:
        assert self._axis is not None
        if not len(times):
            return []
        admitted = self._filters[stream].admit(times, values, self._axis)
        for row in admitted.wrong:
            self._skip(wrong_time(stream, row, self._axis))
        if lines is not None:
            self._tally("rows kept with a repeated time", admitted.repeats)
            if admitted.late.any():
                late = lines[admitted.late], times[admitted.late], admitted.late_by
                for line, time, late_by in zip(*late, strict=True):
                    reason = f"{self._name}, line {line}: {why_late(stream, time, self._axis)}"
                    self._skip(Rejection(reason, "", stream, late_by=late_by))
        return (
            [Batch(stream, admitted.times, admitted.values, self._axis)]
            if len(admitted.times)
            else []
        )

    def _skip(self, rejection: Rejection) -> None:
        self._faults.append(rejection.reason)

    def _tally(self, what: str, count: int) -> None:
        """Count, and say so at 1, 10, 100 and so on, which a long watch can bear."""
        if count:
            before = self._counts[what]
            self._counts[what] += count
            if before == 0 or len(str(before + count)) > len(str(before)):
                self._notes.append(f"{self._name}: {what}: {before + count:,} so far.")

    def _report_faults(self) -> None:
        faults = list(dict.fromkeys(self._faults))
        self._faults.clear()
        if faults:
            self._counts["bad or late lines skipped"] += len(faults)
            self._notes += [f"Skipped {fault}" for fault in faults[:_FAULTS_A_POLL]]
            if len(faults) > _FAULTS_A_POLL:
                self._notes.append(f"Skipped {len(faults) - _FAULTS_A_POLL:,} more such lines.")

    def _cannot_grow(self) -> InputError:
        return InputError(
            f"{self._name} cannot be followed: only plain text and JSON Lines grow line by line. "
            "Use replay to read it whole."
        )


def _may_be_preamble(table: Table) -> bool:
    has_time = Kind.DATE in table.kinds[:1] or any(map(names_time, table.header[:4]))
    return not (has_time or len(table.header) == 1 or table.typed)


def _has_unproven_time(survey: Survey) -> bool:
    """A time of 0 may be followed by 0.1, and 1990 by 1990.25."""
    is_bare = isinstance(survey.plan.time, Years | RowCounter)
    return is_bare and len(survey.plan.table.sample[0]) < 3


def _open_tail(source: str) -> FileTail | PipeTail:
    if source == "-":
        return PipeTail(_standard_input, STANDARD_INPUT)
    if scheme_of(source) or is_pattern(source):
        raise InputError(
            "Only a single file or standard input can be followed. Use replay for this source."
        )
    path = local_path(source)
    if path.is_fifo():
        return PipeTail(lambda: path.open("rb", buffering=0).read, source)
    return FileTail(path)


def _standard_input() -> Callable[[int], bytes]:
    try:
        # A thread that waits inside the buffered reader would keep Python from exiting.
        return partial(os.read, sys.stdin.fileno())
    except io.UnsupportedOperation:
        return sys.stdin.buffer.read
