"""Python's view of the buffer that the kernels work on."""

import hashlib
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from shiftwatch.detectors.kernels.driver import HEAD, HISTORY, unroll
from shiftwatch.detectors.kernels.records import Bytes, Record, lined_zeros
from shiftwatch.detectors.kernels.scan import SCAN
from shiftwatch.offline.internal.inputs import Floats

#: Observations that analyses look at. The ring is longer, so that a caller who feeds a batch of
#: up to the difference can still ask about any moment within it.
KEPT = 2048
LONGEST_LOOK_BACK = HISTORY - KEPT
#: Raise this when a kernel gives a field a new meaning but no new name or size.
REVISION = 1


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


class Layout(NamedTuple):
    """The sizes of a buffer's parts. See `HEAD`."""

    n_features: int
    n_scans: int
    narrow: int


class Memory:
    """The buffer, and named views of its parts."""

    def __init__(self, columns: int, layout: Layout, own_type: np.dtype[np.void]) -> None:
        self.columns, self._layout = columns, layout
        feature_bytes = 4 if layout.narrow else 8 * layout.n_features
        sizes = [HEAD.itemsize, layout.n_scans * SCAN.itemsize, HISTORY * 8 * columns]
        sizes += [HISTORY * feature_bytes, own_type.itemsize]
        self.buffer: Bytes = lined_zeros(sum(sizes))
        self._edges = 0, *accumulate(sizes)
        head, scans, rows, _, own = self._parts()
        self.head: Record = head.view(HEAD)[0]
        self.scans: Record = scans.view(SCAN)
        self.rows: Floats = rows.view(np.float64).reshape(HISTORY, columns)
        self.own: Record = own.view(own_type)[0]
        #: One observation on its way to the kernel, and the quickest way to write it.
        self.row: Floats = np.zeros((1, 1))
        self.slot: Any = self.row[0].data
        for name, size in layout._asdict().items():
            self.head[name] = size

    def __reduce__(self) -> tuple[object, ...]:
        # Copied one by one, the views would no longer look into the buffer.
        return Memory, (self.columns, self._layout, self.own.dtype), self.buffer

    def __setstate__(self, buffer: Bytes) -> None:
        self.buffer[:] = buffer

    @property
    def fingerprint(self) -> str:
        """Names the layout of the cache."""
        return _fingerprint(self.columns, self._layout, self.own.dtype)

    def blank(self) -> "Memory":
        """An empty one of the same layout and units."""
        memory = Memory(self.columns, self._layout, self.own.dtype)
        memory.head["origin"], memory.head["unit"] = self.head["origin"], self.head["unit"]
        return memory

    def kept(self, observations: int) -> Floats:
        """The observations in the ring, oldest first."""
        return np.roll(self.rows[:observations], -observations, axis=0)

    def cache(self, observations: int) -> bytes:
        """The buffer, less the observations and the features that are still empty."""
        return b"".join(self._cached(observations))

    def restore(self, kept: Floats, cache: bytes, observations: int) -> None:
        """The kernel finds its way by the head's sizes, unchecked, so they are checked here."""
        parts = self._cached(observations)
        edges = [0, *accumulate(map(len, parts))]
        if len(cache) != edges[-1] or len(kept) != min(observations, HISTORY):
            raise ValueError("its size is not that of its class")
        for part, (start, stop) in zip(parts, pairwise(edges), strict=True):
            part[:] = cache[start:stop]
        self.rows[: len(kept)] = np.roll(kept, observations, axis=0)
        sizes = tuple(self.head[name] for name in Layout._fields)
        if sizes != self._layout or self.head["scanning"] not in (0, 1) or self.head["seen"] < 0:
            raise ValueError("its layout is not that of its class")

    def skip(self, count: int) -> None:
        """Count so many more observations as having come before those that it has seen."""
        for ring in self._parts()[2:4]:
            ring[:] = np.roll(ring, count * (len(ring) // HISTORY))
        self.head["seen"] += count

    def window(self, end: int) -> Window:
        first = max(end - KEPT, 0)
        rows, features = unroll(self.buffer, self.columns, first, end)
        return Window(first, rows.T, features.T)

    def _parts(self) -> list[Bytes]:
        return [self.buffer[start:stop] for start, stop in pairwise(self._edges)]

    def _cached(self, observations: int) -> list[memoryview]:
        head, scans, _, features, own = self._parts()
        features = features[: len(features) // HISTORY * observations]
        return [part.data for part in (head, scans, features, own)]


@cache
def _fingerprint(columns: int, layout: Layout, own_type: np.dtype[np.void]) -> str:
    parts = REVISION, HISTORY, columns, tuple(layout), HEAD.descr, SCAN.descr, own_type.descr
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
