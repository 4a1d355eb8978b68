"""Files, standard input, addresses, samples and in-memory data, as streams of observations."""

from shiftwatch.connectors.axis import TimeAxis
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.errors import InputError, SourceError
from shiftwatch.connectors.live.follower import Follower, follow
from shiftwatch.connectors.reading import Reading
from shiftwatch.connectors.sources import from_data, read

__all__ = [
    "Batch",
    "Follower",
    "InputError",
    "Reading",
    "SourceError",
    "TimeAxis",
    "follow",
    "from_data",
    "read",
]
