"""Python's view of the buffer that the kernels work on."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.kernels.driver import HEAD, HISTORY, Bytes
from shiftwatch.detectors.kernels.records import Floats, Record
from shiftwatch.detectors.kernels.scan import SCAN

#: Observations that analyses look at. The ring is longer, so that a caller who feeds a batch of
#: up to the difference can still ask about any moment within it.
KEPT = 2048
LONGEST_LOOK_BACK = HISTORY - KEPT


@dataclass(frozen=True)
class Window:
    """The kept observations and their features, in order, from index `first` on."""

    first: int
    rows: Floats
    features: Floats

    @property
    def end(self) -> int:
        return self.first + len(self.rows)

    def span(self, start: int, stop: int) -> slice:
        """The positions here of the stream's indexes from `start` up to `stop`."""
        return slice(max(start - self.first, 0), max(stop - self.first, 0))


@dataclass(frozen=True)
class Split:
    """Two stretches of a window: one before a change and one after it."""

    window: Window
    before: slice
    after: slice

    def of(self, series: Floats) -> tuple[Floats, Floats]:
        return series[self.before], series[self.after]

    def column(self, column: int = 0) -> tuple[Floats, Floats]:
        return self.of(self.window.rows[:, column])


class Memory:
    """The buffer, and named views of its parts."""

    def __init__(
        self, columns: int, n_features: int, n_scans: int, own_type: np.dtype[np.void]
    ) -> None:
        self._shape = columns, n_features, n_scans, own_type
        self.columns = columns
        sizes = [HEAD.itemsize, n_scans * SCAN.itemsize, 8 * HISTORY * (columns + n_features)]
        self.buffer: Bytes = np.zeros(sum(sizes) + own_type.itemsize, np.uint8)
        head, scans, history, own = np.split(self.buffer, np.cumsum(sizes))
        self.head: Record = head.view(HEAD)[0]
        self.scans: Record = scans.view(SCAN)
        self.history: Floats = history.view(np.float64).reshape(HISTORY, -1)
        self.own: Record = own.view(own_type)[0]
        self.head["n_features"], self.head["n_scans"] = n_features, n_scans

    def __reduce__(self) -> tuple[object, ...]:
        # Copied one by one, the views would no longer look into the buffer.
        return Memory, self._shape, self.buffer

    def __setstate__(self, buffer: Bytes) -> None:
        self.buffer[:] = buffer

    def window(self, end: int) -> Window:
        first = max(end - KEPT, 0)
        kept = self.history.take(np.arange(first, end), axis=0, mode="wrap")
        return Window(first, kept[:, : self.columns], kept[:, self.columns :])
