"""A folder, or a pattern, in which files arrive and may grow."""

import glob
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from shiftwatch.connectors.axis import TimeAxis
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.errors import InputError, UnsettledError
from shiftwatch.connectors.files.blob import Blob
from shiftwatch.connectors.files.locate import local_path
from shiftwatch.connectors.following.bad_lines import (
    DOCUMENTS,
    read_past_bad_lines,
    unfinished_line,
)
from shiftwatch.connectors.following.late_rows import Extent, appended, late_row
from shiftwatch.connectors.live.leaps import is_future, wrong_time
from shiftwatch.connectors.live.new_rows import NewRows
from shiftwatch.connectors.live.source import Delivery, Position, Rejection, Source, joined
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.reading import Reading
from shiftwatch.connectors.sources import read_blobs

#: A file that cannot be read may still be being written, until it has been still for this long.
SETTLING_SECONDS = 5.0
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".swp", "~")


class Folder(Source):
    """A file is read whole whenever it changes, and its rows pass the filters of their streams."""

    pause = 1.0

    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        path = local_path(source)
        self._pattern = f"{glob.escape(str(path))}/*" if path.is_dir() else str(path)
        parts = Path(self._pattern).parts
        self._root = (
            path if path.is_dir() else Path(*parts[: [*map(glob.has_magic, parts)].index(True)])
        )
        self._options, self._is_new = options, position is None
        position = position or {}
        #: By file: its size and its time of change when it was read, and whether it was cut.
        self._stamps: dict[str, list[int]] = dict(position.get("stamps", {}))
        #: By file that has any: how many of its rows have been rejected as malformed.
        self._faults: dict[str, int] = dict(position.get("faults", {}))
        self._extents = {name: Extent(*held) for name, held in position.get("extents", {}).items()}
        self._by_file: bool = position.get("by_file", False)
        self.lone_stream = position.get("lone_stream")
        self._axis = TimeAxis(*axis) if (axis := position.get("axis")) else None
        filters = position.get("gates", {})
        self._filters: dict[str, NewRows] = defaultdict(
            partial(NewRows, self._options),
            {name: NewRows.restored(filters[name], self._options) for name in filters},
        )

    def poll(self, *, final: bool = False) -> Delivery:
        delivery, files = Delivery(), self._files()
        stamps = {name: stamp for name, stamp in self._stamps.items() if name in files}
        newest = max(files, key=lambda name: files[name][1], default=None)
        self._faults = {name: count for name, count in self._faults.items() if name in files}
        moved = {Path(name).name: held for name, held in self._extents.items() if name not in files}
        self._extents = {
            name: held
            for name in files
            if (held := self._extents.get(name) or moved.get(Path(name).name))
        }
        readings: list[tuple[str, Blob, Reading]] = []
        for name, (size, changed) in files.items():
            # A last line without its end counts once the writer has moved on to another file.
            may_grow = not final and (name == newest or self._by_file)
            if stamps.get(name) in ([size, changed, False], [size, changed, may_grow]):
                continue
            was_cut, is_settled = False, final or time.time() - changed / 1e9 >= SETTLING_SECONDS
            forgives = is_settled or name in self._faults
            try:
                blob, was_cut = _finished_part(self._root / name, may_grow)
                readings.append(
                    (name, blob, self._read(name, blob, forgives, len(files), delivery))
                )
            except FileNotFoundError:
                continue
            except (InputError, OSError) as error:
                if not is_settled:
                    if isinstance(error, UnsettledError):
                        continue
                    delivery.is_current = False
                    time.sleep(0.1)
                    break  # later files would make its rows late
                delivery.rejections.append(Rejection(str(error), name))
            stamps[name] = [size, changed, was_cut]
        if self._axis is None and delivery.rejections and not readings and self._is_new:
            raise InputError(delivery.rejections[0].reason)
        self._take(readings, delivery)
        for stream, new_rows in self._filters.items():
            if final and new_rows.leaps.held and self._axis:
                rows = new_rows.release(self._axis)
                delivery.batches.append(Batch(stream, rows.times, rows.values, self._axis))
            delivery.held += len(new_rows.leaps.held)
        if self._is_new:
            delivery.mark_as_history()
            delivery.notes += [] if files else ["There is no file yet; waiting for one."]
        if self._is_new or stamps != self._stamps:
            self._is_new, self._stamps = False, stamps
            axis = self._axis
            delivery.position = {
                "stamps": stamps,
                "faults": self._faults.copy(),
                "extents": {name: list(held) for name, held in self._extents.items()},
                "by_file": self._by_file,
                "lone_stream": self.lone_stream,
                "axis": axis and [axis.ticks_per_second, axis.resolution, axis.utc],
                "gates": {name: new_rows.state() for name, new_rows in self._filters.items()},
            }
        return delivery

    def forget(self, is_meant: Callable[[str], bool]) -> None:
        """Files are read again whole, so a filter goes back no further than to the present."""
        for name, new_rows in self._filters.items():
            if self._axis and is_future(new_rows.latest, self._axis) and is_meant(name):
                new_rows.rewind(int(time.time()) * (self._axis.ticks_per_second or 1))

    def _files(self) -> dict[str, tuple[int, int]]:
        files = {}
        for path in sorted(map(Path, glob.glob(self._pattern, recursive=True))):  # noqa: PTH207
            with suppress(FileNotFoundError):
                status = path.stat()
                if path.is_file() and status.st_size and not path.name.endswith(_UNFINISHED):
                    files[str(path.relative_to(self._root))] = status.st_size, status.st_mtime_ns
        return files

    def _read(
        self, name: str, blob: Blob, forgives: bool, files: int, delivery: Delivery
    ) -> Reading:
        if not forgives:
            return read_blobs([blob], self._options)
        reading, faults = read_past_bad_lines(
            blob, self._options, is_proven=files > 1 or not self._is_new
        )
        known = self._faults.pop(name, 0)
        if faults:
            self._faults[name] = len(faults)
        delivery.rejections += [Rejection(f, name, self.lone_stream) for f in faults[known:]]
        return reading

    def _take(self, readings: list[tuple[str, Blob, Reading]], delivery: Delivery) -> None:
        if not readings:
            return
        if self._axis is None:
            # As `read` has it: files that cover the same time are a stream each.
            whole = read_blobs(
                [blob for _, blob, _ in readings], self._options, [] if self._faults else None
            )
            own = {name for _, _, reading in readings for name in reading.streams}
            self._axis, self._by_file = whole.axis, not own.issuperset(whole.streams)
            self.lone_stream = whole.streams[0] if len(whole.streams) == 1 else None
            delivery.notes += whole.notes
        axis = self._axis
        if axis.ticks_per_second:
            readings.sort(key=lambda file: min(stream.first for stream in file[2].summaries()))
        for name, blob, reading in readings:
            if (reading.axis.ticks_per_second, reading.axis.utc) != (
                axis.ticks_per_second,
                axis.utc,
            ):
                reason = f"{blob.name} has another kind of time than the files before it."
                delivery.rejections.append(Rejection(reason, blob.file_name))
                continue
            batches = {
                batch.stream: Batch(
                    self._name(blob, reading, batch.stream), batch.times, batch.values, axis
                )
                for batch in joined(reading.batches())
            }
            if before := self._extents.get(name):
                self._take_known(blob, reading, batches, before, delivery)
            else:
                for batch in batches.values():
                    self._take_new(blob, batch, delivery)
            with suppress(InputError):  # it has gone since it was read
                self._extents[name] = Extent.of(blob, reading)

    def _take_new(self, blob: Blob, batch: Batch, delivery: Delivery) -> None:
        name, latest = batch.stream, self._filters[batch.stream].latest
        if not self._admit(batch, delivery):
            reason = f"{blob.name} has nothing later than {name} has already had."
            delivery.rejections.append(Rejection(reason, blob.file_name, name))
        # A file that has the latest time merely overlaps.
        elif batch.axis.ticks_per_second and latest not in batch.times:
            is_late = batch.times < latest - self._options.lateness_on(batch.axis)
            for tick, value in zip(batch.times[is_late], batch.values[is_late], strict=True):
                delivery.rejections.append(late_row(blob, batch, tick, value, latest))

    def _take_known(
        self,
        blob: Blob,
        reading: Reading,
        batches: dict[str, Batch],
        before: Extent,
        delivery: Delivery,
    ) -> None:
        """What a file has gained, and its streams have not, is late."""
        latest = {own: self._filters[batch.stream].latest for own, batch in batches.items()}
        admitted = sum(self._admit(batch, delivery) for batch in batches.values())
        count = reading.observations - before.observations - admitted
        if count <= 0 or not reading.axis.ticks_per_second:
            return
        late = [
            late_row(blob, batches[own], tick, value, latest[own])
            for own, tick, value in appended(blob, reading, before, self._options)
            if tick < latest[own] - self._options.lateness_on(reading.axis)
        ]
        if len(late) != count:
            reason = f"{blob.name} has gained rows that are late: {count:,}."
            late = [Rejection(reason, blob.file_name, self.lone_stream)]
        delivery.rejections += late

    def _admit(self, batch: Batch, delivery: Delivery) -> int:
        """Deliver the rows that are new, and count them."""
        axis, new_rows = batch.axis, self._filters[batch.stream]
        if new_rows.has_begun:
            new_rows.start_afresh(is_timed=axis.ticks_per_second is not None)
        new = new_rows.admit(batch.times, batch.values, axis)
        if len(new.times):
            delivery.batches.append(Batch(batch.stream, new.times, new.values, axis))
        delivery.rejections += [wrong_time(batch.stream, row, axis) for row in new.wrong]
        return new.taken

    def _name(self, blob: Blob, reading: Reading, stream: str) -> str:
        if self._by_file:
            return blob.stem if len(reading.streams) == 1 else f"{blob.stem}/{stream}"
        # A file without a header is named after itself.
        return self.lone_stream if self.lone_stream and stream == blob.stem else stream


def _finished_part(path: Path, may_grow: bool) -> tuple[Blob, bool]:
    """The file without a last line that may be half written, and whether it had one."""
    blob = Blob(str(path), path)
    if may_grow and blob.suffix not in DOCUMENTS:
        data = path.read_bytes()
        cut = len(unfinished_line(data))
        return Blob.copy_of([data[: len(data) - cut]], str(path), path.name), bool(cut)
    return blob, False
