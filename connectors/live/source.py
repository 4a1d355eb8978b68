"""What every live source gives, and how it is resumed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shiftwatch.connectors.batch import Batch

#: Plain JSON values from which a source goes on where it was. State files keep them.
Position = dict[str, Any]


@dataclass(frozen=True)
class Rejection:
    """A message that is no observation. `stream` is the one that it names, if that is known."""

    reason: str
    message: str = ""
    stream: str | None = None
    #: How many rows it stands for.
    count: int = 1
    #: For a late row, how far it was behind its stream: in seconds, or in a counter's steps.
    late_by: float = 0


@dataclass(frozen=True)
class Gap:
    """Data that was gone before it could be read. `size` counts it, if that can be known."""

    reason: str
    size: int | None = None
    stream: str | None = None


@dataclass
class Delivery:
    """What one poll brought."""

    batches: list[Batch] = field(default_factory=list)
    #: Where the source stands after these; None if it has not moved.
    position: Position | None = None
    #: By stream, how many of these, from the first, were there before the source was first opened.
    history: dict[str, int] = field(default_factory=dict)
    rejections: list[Rejection] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: Whether nothing more was waiting.
    is_current: bool = True
    gaps: list[Gap] = field(default_factory=list)
    #: With a position: the rows that wait until later ones show whether their time is right.
    held: int = 0
    #: The streams whose only observation so far has proved to have a wrong time.
    false_starts: set[str] = field(default_factory=set)

    def mark_as_history(self) -> None:
        self.history = {}
        for batch in self.batches:
            self.history[batch.stream] = self.history.get(batch.stream, 0) + len(batch.times)


class Source(ABC):
    """A source that is watched. Making one checks its address, and reaches for nothing.

    The caller polls, stores the delivery, acknowledges, and polls again. After an error it closes
    the source and makes another at the last position that it stored.
    """

    #: Seconds to wait after a delivery that is current.
    pause = 0.0
    #: Whether nothing more will ever come.
    finished = False
    #: Whether it ends by itself, as a pipe does, so that catching up means reading to that end.
    will_finish = False
    #: Whether it holds a past, which `replay` can read.
    has_past = True
    #: The stream that stands for the source as a whole, if there is one.
    lone_stream: str | None = None

    @abstractmethod
    def poll(self, *, final: bool = False) -> Delivery:
        """With `final` there will be no later look, so an unfinished last line counts.

        Raises:
            InputError: A lasting error, which waiting will not mend.
            SourceError: A passing one.
        """

    def acknowledge(self) -> None:  # noqa: B027 (only queues have someone to tell)
        """Tell the sender that the last delivery is safe."""

    def forget(self, is_meant: Callable[[str], bool]) -> None:  # noqa: B027
        """These streams have been dropped, so the times that they reached bar no later row."""

    def inherit(self, retired: Sequence[Position], replaced: Position | None) -> None:  # noqa: B027
        """Before a new source's first poll: where those that are no longer watched were left.

        `replaced` is of the one whose place it takes, which will never be resumed.
        """

    def close(self) -> None:  # noqa: B027
        """Let go of files and connections."""

    def abandon(self) -> None:  # noqa: B027
        """After `close`: this position will never be resumed, so nothing need be kept for it."""


def joined(batches: Iterable[Batch]) -> list[Batch]:
    """One batch for each stream."""
    parts: dict[str, list[Batch]] = {}
    for batch in batches:
        parts.setdefault(batch.stream, []).append(batch)
    return [
        Batch(
            name,
            np.concatenate([batch.times for batch in own]),
            np.concatenate([batch.values for batch in own]),
            own[0].axis,
        )
        for name, own in parts.items()
    ]
