"""The latest observations of a stream."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.internal import HISTORY
from shiftwatch.offline.internal.inputs import Floats, Integers


@dataclass
class History:
    """A ring as long as the detectors', addressed by the stream's own indexes."""

    times: Integers
    rows: Floats
    end: int = 0

    def __post_init__(self) -> None:
        """Takes the filled part of the ring, which is all that `filled` saves."""
        times, rows = np.zeros(HISTORY, np.int64), np.zeros((HISTORY, self.rows.shape[1]))
        times[: len(self.times)], rows[: len(self.rows)] = self.times, self.rows
        self.times, self.rows = times, rows

    @classmethod
    def empty(cls, columns: int) -> "History":
        return cls(np.zeros(0, np.int64), np.zeros((0, columns)))

    def filled(self) -> dict[str, object]:
        return {"times": self.times[: self.end], "rows": self.rows[: self.end], "end": self.end}

    def append(self, times: Integers, rows: Floats) -> None:
        start = self.end % HISTORY
        fits = min(len(times), HISTORY - start)
        self.times[start : start + fits], self.rows[start : start + fits] = (
            times[:fits],
            rows[:fits],
        )
        if rest := len(times) - fits:
            self.times[:rest], self.rows[:rest] = times[fits:], rows[fits:]
        self.end += len(times)

    def last(self, count: int) -> tuple[Integers, Floats]:
        count, stop = min(count, self.end), self.end % HISTORY
        if count <= stop:
            return self.times[stop - count : stop], self.rows[stop - count : stop]
        places = np.arange(stop - count, stop)
        return self.times[places], self.rows[places]

    def between(self, start: int, stop: int) -> tuple[Integers, Floats]:
        times, rows = self.last(self.end - start)
        return times[: stop - start], rows[: stop - start]

    def time(self, index: int) -> int:
        return int(self.times[index % HISTORY])
