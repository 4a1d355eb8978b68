"""A queue or a feed, read to its present end. Nothing is acknowledged."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

from shiftwatch.connectors.axis import TimeAxis
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.files.blob import Scratch
from shiftwatch.connectors.live.source import Source
from shiftwatch.connectors.reading import Reading
from shiftwatch.connectors.series.assembly import Assembly
from shiftwatch.connectors.series.spool import Spool
from shiftwatch.connectors.series.stream import Stream
from shiftwatch.connectors.series.summary import StreamSummary
from shiftwatch.connectors.wording import counted


class Drained(Reading):
    """It has the very batches that `watch` would get, so both give the same alerts."""

    def __init__(self, source: Source, name: str) -> None:
        if not source.has_past:
            raise InputError(f"{name} keeps no past to read. Use watch for this source.")
        scratch, streams = Scratch(), dict[str, Stream]()
        self._axes: dict[str, TimeAxis] = {}
        self.notes, rejected, reason, is_current = [], 0, "", False
        with closing(source):
            while not is_current:
                delivery = source.poll(final=True)
                for stream in delivery.false_starts:
                    streams.pop(stream, None)
                for batch in delivery.batches:
                    if batch.stream not in streams:
                        streams[batch.stream] = Stream(Spool(scratch))
                        self._axes[batch.stream] = batch.axis
                    streams[batch.stream].extend(batch.times, batch.values, batch.axis)
                if delivery.rejections:
                    reason = reason or delivery.rejections[0].reason
                rejected += sum(rejection.count for rejection in delivery.rejections)
                self.notes += [*delivery.notes, *(gap.reason for gap in delivery.gaps)]
                is_current = delivery.is_current
        if rejected:
            self.notes.append(f"Skipped {counted(rejected, 'message')}; of the first, {reason}.")
        if not streams:
            raise InputError(
                f"{name} has no observations. {' '.join(self.notes) or 'Check its name.'}"
            )
        self.axis = next(iter(self._axes.values()))
        self._assembly = Assembly(self.axis, streams, {stream: [] for stream in streams})
        self.streams = tuple(streams)
        self.observations = sum(stream.spool.size for stream in streams.values())
        self.facts = {"source": name}

    def batches(self) -> Iterator[Batch]:
        for batch in super().batches():
            yield Batch(batch.stream, batch.times, batch.values, self._axes[batch.stream])

    def summaries(self) -> list[StreamSummary]:
        return [replace(summary, missing=0) for summary in super().summaries()]
