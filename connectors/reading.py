"""A source that has been read and checked, ready to be gone through."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from shiftwatch.connectors.axis import TimeAxis
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.series import summary
from shiftwatch.connectors.series.assembly import Naming, assemble
from shiftwatch.connectors.series.summary import StreamSummary
from shiftwatch.connectors.series.survey import Survey

if TYPE_CHECKING:
    import pandas as pd


class Reading:
    """The streams of a source. `read` makes one.

    Attributes:
        streams: The streams' names.
        axis: What their times mean.
        observations: How many there are in all.
        notes: Sentences on what was chosen, skipped or reordered.
        facts: How the source was understood, by topic, for people to read.
    """

    def __init__(self, surveys: Sequence[Survey], naming: Naming) -> None:
        self._assembly = assemble(surveys, naming)
        self.streams: tuple[str, ...] = tuple(self._assembly.streams)
        self.axis: TimeAxis = self._assembly.axis
        self.observations: int = sum(
            stream.spool.size for stream in self._assembly.streams.values()
        )
        self.notes: list[str] = summary.notes(surveys, self._assembly)
        self.facts: dict[str, str] = summary.facts(surveys)

    def __repr__(self) -> str:
        return f"<Reading of {self.observations:,} observations in {', '.join(self.streams[:5])}>"

    def batches(self) -> Iterator[Batch]:
        """The observations, stream by stream and in time order. This can be called again."""
        for name, stream in self._assembly.streams.items():
            for times, values in stream.spool:
                yield Batch(name, times, values, self.axis, stream.unit)

    def summaries(self) -> list[StreamSummary]:
        """Each stream's span, cadence, range and counts."""
        return summary.summaries(self._assembly)

    def to_frame(self) -> pd.DataFrame:
        """A column for each stream, aligned on time, with NaN where a stream has no value.

        Where a time repeats, the streams' first observations at it share a row, then their second.
        """
        import pandas as pd

        from shiftwatch.connectors.series.pairing import by_time_and_turn

        streams = self._assembly.streams
        columns = {name: by_time_and_turn(stream.spool) for name, stream in streams.items()}
        frame = pd.DataFrame(columns).sort_index()
        return frame.set_axis(self.axis.index(frame.index.get_level_values(0)))
