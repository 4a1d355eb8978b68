"""Any table that can be read again: an address, a sample, or another package's scheme."""

import zlib
from pathlib import PurePosixPath
from urllib.parse import urlsplit

import numpy as np

from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.errors import InputError, SourceError, UnsettledError
from shiftwatch.connectors.feeds import web
from shiftwatch.connectors.feeds.feed import Feed
from shiftwatch.connectors.files.blob import Blob
from shiftwatch.connectors.following.bad_lines import (
    DOCUMENTS,
    read_past_bad_lines,
    unfinished_line,
)
from shiftwatch.connectors.live.address import without_secrets
from shiftwatch.connectors.live.leaps import LeapGuard, wrong_time
from shiftwatch.connectors.live.source import Delivery, Position, Rejection, joined
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.reading import Reading
from shiftwatch.connectors.sources import loader_of, read_data, scheme_of

#: A server that has never ended its last line is believed once so many of those proved whole.
_WHOLE_LINES = 3


class PolledTable(Feed):
    pause = 60.0

    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        super().__init__(position)
        self._source, self._options, self._scheme = source, options, scheme_of(source)
        self._loader = None if self._scheme in ("http", "https") else loader_of(self._scheme)
        self._notes: list[str] = []
        self._rejections: list[Rejection] = []
        self._is_final = False

    def poll(self, *, final: bool = False) -> Delivery:
        self._is_final = final or self._scheme == "sample"
        delivery = super().poll(final=self._is_final)
        delivery.rejections += self._rejections
        self._rejections = []
        delivery.notes, self._notes = self._notes, []
        self.finished = self._scheme == "sample"
        return delivery

    def screen(self, new: Batch, delivery: Delivery, *, final: bool) -> Batch:
        name, key = new.stream, f"leaps of {new.stream}"
        leaps = LeapGuard.restored(self.memory.get(key) or self.latest.get(name, [])[:1])
        if name not in self.latest and not leaps.held:
            leaps = LeapGuard()
        unmet = ~leaps.has_met(new.times, new.values)
        times, values, _, wrong = leaps.sift(new.times[unmet], new.values[unmet], new.axis)
        if final and (held := leaps.release()):
            times, values = np.r_[times, [r[0] for r in held]], np.r_[values, [r[1] for r in held]]
        delivery.rejections += [wrong_time(name, row, new.axis) for row in wrong]
        delivery.held += len(leaps.held)
        self.memory[key] = leaps.state()
        return Batch(name, times, values, new.axis)

    def fetch(self) -> list[Batch]:
        try:
            reading = self._read()
        except UnsettledError:
            if not self.latest:
                raise
            return []
        except InputError as error:
            if not self.latest:
                raise
            # What has been read before was no mistake of the user's; this is an outage.
            raise SourceError(str(error)) from None
        if not self.latest:
            self._notes = reading.notes
            self.memory["lone_stream"] = reading.streams[0] if len(reading.streams) == 1 else None
        self.lone_stream = self.memory["lone_stream"]
        return joined(reading.batches())

    def _read(self) -> Reading:
        if self._loader:
            return read_data(self._loader(self._source), self._source, self._options)
        body = web.get(self._source, {}, bytes)
        file_name = PurePosixPath(urlsplit(self._source).path).name or "data"
        name = without_secrets(self._source).partition("?")[0]
        is_document = file_name.lower().endswith(DOCUMENTS) or body.lstrip()[:1] in b"[{<"
        if not (self._is_final or is_document):
            body = self._finished(body)
        blob = Blob.copy_of([body], name, file_name)
        reading, faults = read_past_bad_lines(blob, self._options, is_proven=bool(self.latest))
        known, self.memory["faults"] = self.memory.get("faults", 0), len(faults)
        self._rejections = [Rejection(fault, "", self.lone_stream) for fault in faults[known:]]
        return reading

    def _finished(self, body: bytes) -> bytes:
        """Without a last line that may be half written."""
        line = unfinished_line(body)
        # The count is -1 for good once the server has ended a line, or has served half of one.
        whole, waiting = self.memory.get("last_line", (0, None))
        checksum = zlib.crc32(line)
        if not line:
            whole = -1
        elif whole >= 0 and waiting not in (None, checksum):
            was_whole = waiting in map(zlib.crc32, body.splitlines())
            whole = min(whole + 1, _WHOLE_LINES) if was_whole else -1
        self.memory["last_line"] = [whole, checksum]
        return body if whole == _WHOLE_LINES else body[: len(body) - len(line)]
