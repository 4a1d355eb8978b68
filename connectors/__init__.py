"""Files, standard input, addresses, samples and in-memory data, as streams of observations."""

from shiftwatch.connectors.axis import TimeAxis
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.errors import InputError, SourceError
from shiftwatch.connectors.reading import Reading
from shiftwatch.connectors.series.summary import StreamSummary
from shiftwatch.connectors.sources import read

__all__ = [
    "Batch",
    "InputError",
    "Reading",
    "SourceError",
    "StreamSummary",
    "TimeAxis",
    "read",
]
