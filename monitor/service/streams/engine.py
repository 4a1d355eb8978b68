"""What the service asks of the place where its detectors run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager

from shiftwatch.monitor.service.plan import Watch
from shiftwatch.monitor.service.streams.stream import LiveStream
from shiftwatch.monitor.store.tables.streams import SavedStream


class Engine(ABC):
    """Only the service's own thread calls these, and all of them within `running`."""

    #: The `max_streams` of a source that is given none.
    most_streams: int

    @abstractmethod
    def running(self, wake: Callable[[], None]) -> AbstractContextManager[None]:
        """Any thread may call `wake` when there is new work, which ends the service's wait."""

    @abstractmethod
    def stream(self, saved: SavedStream, watch: Watch) -> LiveStream:
        """Take up a stream, inside a transaction."""

    @abstractmethod
    def drop(self, stream: LiveStream) -> None:
        """The stream will get no more turns."""

    @abstractmethod
    def exchange(self) -> list[LiveStream]:
        """Called between rounds, when all is committed. Gives the streams that have new work."""
