"""A network's latest rows."""

from dataclasses import dataclass, field

import numpy as np

from shiftwatch.monitor.network.columns import Flags
from shiftwatch.offline.internal.inputs import Floats, Integers

KEPT_ROWS = 2048
#: A stream with no value in so many rows is not chosen as a peer.
RECENT_ROWS = 64
#: A stream that repeats its value so many times is taken to be stuck.
_REPEATS = 4


@dataclass
class History:
    """Addressed by the network's own row numbers. Column 0 is for the average."""

    first: int = 0
    end: int = 0
    ticks: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    values: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    #: Of the columns that were known at the last learning.
    residuals: Floats = field(default_factory=lambda: np.zeros((0, 1)))

    def span(self, start: int, stop: int | None = None) -> slice:
        stop = self.end if stop is None else stop
        return slice(max(start - self.first, 0), max(stop - self.first, 0))

    def tick(self, row: int) -> int:
        return int(self.ticks[max(row - self.first, 0)])

    def unstuck(self, start: int, stop: int) -> Floats:
        """The values of these rows, with holes where a stream is stuck."""
        values = self.values[self.span(start - _REPEATS, stop)].copy()
        is_repeat = values[1:] == values[:-1]
        runs = (is_repeat[k : len(values) - _REPEATS + k] for k in range(_REPEATS))
        values[_REPEATS:][np.logical_and.reduce(list(runs))] = np.nan
        return values[start - stop :]

    def open_at(self, end: int, fewest: int = 0) -> Flags:
        """Which columns had a recent value before this row, and more than `fewest` in all."""
        is_seen = np.isfinite(self.values[self.span(self.first, end)])
        return np.asarray(is_seen[-RECENT_ROWS:].any(axis=0) & (is_seen.sum(axis=0) > fewest))

    def append(self, ticks: Integers, values: Floats) -> None:
        if (missing := self.end - self.first + len(ticks) - len(self.ticks)) > 0:
            room = max(missing, 64)
            self.ticks = np.pad(self.ticks, (0, room))
            self.values, self.residuals = _wider(self.values, room), _wider(self.residuals, room)
        if new := 1 + values.shape[1] - self.values.shape[1]:
            self.values = _wider(self.values, 0, new)
        rows = self.span(self.end, self.end + len(ticks))
        self.ticks[rows], self.values[rows, 1:] = ticks, values
        self.end += len(ticks)

    def trim(self, rows: int = KEPT_ROWS) -> None:
        """Keep so many rows, and no spare room."""
        kept = self.span(self.end - rows)
        self.first += kept.start
        self.ticks, self.values = self.ticks[kept], self.values[kept]
        self.residuals = self.residuals[kept]


def _wider(table: Floats, rows: int, columns: int = 0) -> Floats:
    return np.pad(table, ((0, rows), (0, columns)), constant_values=np.nan)
