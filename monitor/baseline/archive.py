"""Means over cells of time, for a cycle too long for the kept observations to show."""

from dataclasses import dataclass, field

import numpy as np

from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats


@dataclass
class Archive:
    """A ring of the latest `capacity` cells, which takes its memory as it fills."""

    width: float
    capacity: int
    first_cell: int = 0
    last_cell: int = -1
    last_value: float = 0.0
    #: By cell: the observations, and the sums of their times into it, values and roots of moves.
    cells: Floats = field(default_factory=lambda: np.zeros((0, 4)))

    def add(self, clock: Floats, values: Floats) -> None:
        if not len(self.cells):
            self.first_cell, self.last_value = int(clock[0] // self.width), float(values[0])
        needed = min(int(clock[-1] // self.width) - self.first_cell + 1, self.capacity)
        if needed > len(self.cells):
            more = min(-(-needed // 32) * 32, self.capacity) - len(self.cells)
            self.cells = np.concatenate([self.cells, np.zeros((more, 4))])
        self.last_cell = _add(
            self.cells, self.first_cell, self.last_cell, self.last_value, self.width, clock, values
        )
        self.last_value = float(values[-1])

    def fill(self, times: Floats, values: Floats, sizes: Floats) -> None:
        """Start from what `means` gave."""
        if len(times):
            self.add(times, values)
            places = (times // self.width - self.first_cell).astype(np.int64) % len(self.cells)
            self.cells[places, 3] = sizes * self.cells[places, 0]

    def means(self) -> tuple[Floats, Floats, Floats]:
        """Of each whole cell that has observations: their time, value and root of a move's size."""
        numbers = np.arange(max(self.last_cell + 1 - len(self.cells), 0), self.last_cell)
        cells = self.cells[numbers % max(len(self.cells), 1)]
        numbers, cells = numbers[cells[:, 0] > 0], cells[cells[:, 0] > 0]
        within, values, sizes = (cells[:, 1:] / cells[:, :1]).T
        return (self.first_cell + numbers) * self.width + within, values, sizes


@kernel
def _add(
    cells: Floats, first: int, last: int, value: float, width: float, clock: Floats, values: Floats
) -> int:
    for i in range(len(clock)):
        cell = max(int(clock[i] // width) - first, last, 0)
        for stale in range(max(last, cell - len(cells)) + 1, cell + 1):
            for j in range(4):
                cells[stale % len(cells), j] = 0.0
        place = cell % len(cells)
        cells[place, 0] += 1
        cells[place, 1] += clock[i] - (first + cell) * width
        cells[place, 2] += values[i]
        cells[place, 3] += np.sqrt(abs(values[i] - value))
        last, value = cell, values[i]
    return last
