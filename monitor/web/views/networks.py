"""The view model of a live network, and of a stream beside its reference."""

from dataclasses import replace

from shiftwatch.connectors import Batch
from shiftwatch.monitor.network.network import Network
from shiftwatch.monitor.network.runs import run_of_network, trace_against_peers
from shiftwatch.monitor.web.views.model import Entry, Record, Watched
from shiftwatch.monitor.web.views.replayed import record_of


class NetworkView:
    """Of the rows that the network keeps."""

    def __init__(self, network: Network) -> None:
        self._network, self._picture = network, network.picture()
        self.name, self._sentences = network.name, network.describe()

    def record(self, entries: list[Entry]) -> Record | None:
        """The network's own page, once it has a row."""
        if not len(self._picture.ticks):
            return None
        run = run_of_network(self._network, self._picture)
        run.preparation = [self._sentences[self.name]]
        record = record_of(self.name, run)
        summary = replace(record.summary, is_stream=False)
        return replace(record, summary=summary, first_index=self._picture.first, entries=entries)

    def beside_reference(self, record: Record) -> Record:
        """A stream's page, with its peers' reference in place of its own detectors' work."""
        name = record.summary.name
        if name not in self._sentences or not len(record.times):
            return record
        record = replace(record, preparation=[*record.preparation, self._sentences[name]])
        batch = Batch(name, record.times, record.values, record.summary.axis)
        if trace := trace_against_peers(self._network, self._picture, batch):
            watched = Watched.from_traces([trace], len(record.times))
            return replace(record, watched=watched, calibrations=[])
        return record
