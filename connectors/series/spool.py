"""Observations set aside on disk, so that memory does not grow with the file."""

from collections.abc import Iterator

import numpy as np

from shiftwatch.connectors.cells.calendar import Integers
from shiftwatch.connectors.cells.numbers import Floats
from shiftwatch.connectors.files.blob import Scratch

_BATCH = 1 << 15


class Spool:
    """One series' times and values, in a scratch file that many series can share."""

    def __init__(self, scratch: Scratch) -> None:
        self.size = 0
        self._scratch = scratch
        self._parts: list[tuple[int, int]] = []

    def append(self, times: Integers, values: Floats) -> None:
        for start in range(0, len(times), _BATCH):
            part = slice(start, start + _BATCH)
            self._parts.append((self._scratch.size, len(times[part])))
            self._scratch.append(times[part].tobytes())
            self._scratch.append(values[part].tobytes())
        self.size += len(times)

    def __iter__(self) -> Iterator[tuple[Integers, Floats]]:
        """The series in order, with small parts joined."""
        times, values, count = [], [], 0
        for index, (offset, length) in enumerate(self._parts, 1):
            data = self._scratch.read(offset, 16 * length)
            times.append(np.frombuffer(data, np.int64, length))
            values.append(np.frombuffer(data, np.float64, length, 8 * length))
            count += length
            if count >= _BATCH or index == len(self._parts):
                yield np.concatenate(times), np.concatenate(values)
                times, values, count = [], [], 0
