"""Any table that can be read again: an address, a sample, or another package's scheme."""

from pathlib import PurePosixPath
from urllib.parse import urlsplit

from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.errors import InputError, SourceError, UnsettledError
from shiftwatch.connectors.feeds import web
from shiftwatch.connectors.feeds.feed import Feed
from shiftwatch.connectors.files.blob import Blob
from shiftwatch.connectors.live.address import without_secrets
from shiftwatch.connectors.live.source import Delivery, Position, joined
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.reading import Reading
from shiftwatch.connectors.sources import loader_of, read_blobs, read_data, scheme_of


class PolledTable(Feed):
    pause = 60.0

    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        super().__init__(position)
        self._source, self._options, self._scheme = source, options, scheme_of(source)
        self._loader = None if self._scheme in ("http", "https") else loader_of(self._scheme)
        self._notes: list[str] = []

    def poll(self, *, final: bool = False) -> Delivery:
        delivery = super().poll()
        delivery.notes, self._notes = self._notes, []
        self.finished = self._scheme == "sample"
        return delivery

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
        return read_blobs([Blob.copy_of([body], name, file_name)], self._options)
