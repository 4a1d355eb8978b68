"""A NetCDF file under `watch`, which is read again whenever it has changed."""

import time
from dataclasses import replace

from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.errors import InputError, UnsettledError
from shiftwatch.connectors.feeds.feed import Feed
from shiftwatch.connectors.files.locate import local_path, locate
from shiftwatch.connectors.following.folder import SETTLING_SECONDS
from shiftwatch.connectors.live.source import Delivery, Position, joined
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.sources import read_blobs


class WatchedFile(Feed):
    pause = 1.0

    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        super().__init__(position)
        self._source, self._options = source, options
        self._stamp: tuple[int, int] | None = None
        self._units: dict[str, str] = {}
        self._notes: list[str] = []
        self._is_final = False

    def poll(self, *, final: bool = False) -> Delivery:
        self._is_final = final
        delivery = super().poll()
        delivery.batches = [replace(b, unit=self._units[b.stream]) for b in delivery.batches]
        delivery.notes, self._notes = [*self._notes, *delivery.notes], []
        return delivery

    def fetch(self) -> list[Batch]:
        blobs, status = locate(self._source), local_path(self._source).stat()
        if (stamp := (status.st_size, status.st_mtime_ns)) == self._stamp:
            return []
        try:
            reading = read_blobs(blobs, self._options)
        except InputError as error:
            is_being_written = self.latest and time.time() - status.st_mtime < SETTLING_SECONDS
            if self._is_final or not (is_being_written or isinstance(error, UnsettledError)):
                raise
            return []
        if not self.latest:
            self._notes = reading.notes
            self.memory["lone_stream"] = reading.streams[0] if len(reading.streams) == 1 else None
        self._stamp, self.lone_stream = stamp, self.memory["lone_stream"]
        batches = list(reading.batches())
        self._units = {batch.stream: batch.unit for batch in batches}
        return joined(batches)
