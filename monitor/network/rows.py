"""From the observations of many streams, in any order, to rows with one time each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from shiftwatch.offline.internal.inputs import Floats, Integers

FEWEST_STREAMS = 3
#: Without a lateness, a row waits until there are so many later ones.
PATIENCE = 3
#: A stream that has missed so many rows is closed: no row waits for it.
_CLOSED_AFTER = 32
_NEVER = np.iinfo(np.int64).min


class Block(NamedTuple):
    """`values` has a column for each stream, and NaN in a hole."""

    ticks: Integers
    values: Floats
    #: Each stream's count of observations, after each row.
    counts: Integers


@dataclass
class Rows:
    """A row is released once every open stream has reached its time, or its wait is over.

    The value with which a stream opens is left out, since no row could have waited for it.
    """

    #: In ticks; 0 waits for `PATIENCE` rows.
    lateness: int = 0
    #: In the order of their first rows, and within one row by name.
    names: list[str] = field(default_factory=list)
    waiting: dict[str, tuple[Integers, Floats]] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    #: The number of each stream's latest row.
    seen: dict[str, int] = field(default_factory=dict)
    released: int = 0
    reached: int = int(_NEVER)
    #: Values that came after their row had left.
    late: int = 0
    #: While one row fills, value by value: its time, and a stream that it still waits for.
    filling: tuple[int, str] | None = None

    def add(self, name: str, ticks: Integers, values: Floats) -> None:
        """Each stream's own times never decrease."""
        if late := int(np.searchsorted(ticks, self.reached, "right")):
            self.late += late
            self.counts[name] = self.counts.get(name, 0) + late
            self.seen[name] = self.released - 1
            ticks, values = ticks[late:], values[late:]
        if self.filling and (name == self.filling[1] or (ticks > self.filling[0]).any()):
            self.filling = None
        if name in self.waiting:
            earlier = self.waiting[name]
            ticks, values = np.append(earlier[0], ticks), np.append(earlier[1], values)
        if len(ticks):
            self.waiting[name] = ticks, values

    def release(self, most: int, *, is_last: bool = False) -> Block | None:
        """Up to so many rows."""
        if not self.waiting or (self.filling and not is_last):
            return None
        ticks = _union(own[: most + PATIENCE] for own, _ in self.waiting.values())
        count = min(len(ticks) if is_last else self._ready(ticks), most)
        missing = [] if count else [name for name in self._open() if name not in self.waiting]
        self.filling = (int(ticks[0]), missing[-1]) if missing else None
        return self._block(ticks[:count]) if count else None

    def _open(self) -> list[str]:
        return [name for name, row in self.seen.items() if self.released - row <= _CLOSED_AFTER]

    def _ready(self, ticks: Integers) -> int:
        if self.lateness:
            newest = max(own[-1] for own, _ in self.waiting.values())
            overdue = int(np.searchsorted(ticks, newest - self.lateness))
        else:
            overdue = max(len(ticks) - PATIENCE, 0)
        expected = self._open()
        if len(expected) < FEWEST_STREAMS:
            return overdue
        # A stream that opens in one of these rows is expected in those after it.
        newcomers = self.waiting.keys() - set(expected)
        limits = [self.waiting[n][0][-1] if n in self.waiting else _NEVER for n in expected]
        limits += [self.waiting[name][0][-1] for name in newcomers]
        return max(overdue, int(np.searchsorted(ticks, min(limits), "right")))

    def _block(self, ticks: Integers) -> Block:
        known = set(self.names)
        new = [(own[0], name) for name, (own, _) in self.waiting.items() if name not in known]
        self.names += [name for first, name in sorted(new) if first <= ticks[-1]]
        values = np.full((len(ticks), len(self.names)), np.nan)
        counts = np.zeros(values.shape, np.int64)
        for column, name in enumerate(self.names):
            counts[0, column] = self.counts.get(name, 0)
            if name not in self.waiting:
                continue
            own, numbers = self.waiting.pop(name)
            if (taken := int(np.searchsorted(own, ticks[-1], "right"))) < len(own):
                self.waiting[name] = own[taken:], numbers[taken:]
            if taken:
                rows = np.searchsorted(ticks, own[:taken])
                gaps = np.diff(rows, prepend=self.seen.get(name, -(2**40)) - self.released)
                used = (gaps > 0) & (gaps <= _CLOSED_AFTER)
                values[rows[used], column] = numbers[:taken][used]
                counts[:, column] += np.bincount(rows, minlength=len(ticks))
                self.counts[name] = self.counts.get(name, 0) + taken
                self.seen[name] = self.released + int(rows[-1])
        self.released, self.reached = self.released + len(ticks), int(ticks[-1])
        return Block(ticks, values, np.cumsum(counts, axis=0))


def _union(parts: Iterable[Integers]) -> Integers:
    return np.unique(np.concatenate(list(parts)))


def unfit(ticks: Mapping[str, Integers]) -> str | None:
    """Why streams with these times are no network, if they are not."""
    if len(ticks) < FEWEST_STREAMS:
        return (
            f"a network needs at least {FEWEST_STREAMS} streams, and this has {len(ticks)}; give "
            "it more, as with --column all, or leave out --network."
        )
    steps = {name: np.diff(np.unique(own)).astype(np.float64) for name, own in ticks.items()}
    cadences = {name: float(np.median(own)) for name, own in steps.items() if len(own) >= 8}
    if not cadences:
        return None
    # Holes lengthen a median step, so the quickest quarter of a stream's steps must be slow.
    usual = float(np.median(list(cadences.values())))
    typical = min(cadences, key=lambda name: abs(cadences[name] - usual))
    for name, cadence in cadences.items():
        slow, quick = (name, typical) if cadence > usual else (typical, name)
        if np.quantile(steps[slow], 0.25) > 1.5 * cadences[quick]:
            return (
                f"a network's streams need one cadence, but {quick} reports "
                f"{cadences[slow] / cadences[quick]:.3g} times as often as {slow}; make bars of "
                "one length with --resample, or watch them apart."
            )
    if np.median(np.diff(_union(ticks.values()))) < 0.6 * min(cadences.values()):
        return (
            "a network's streams must report at the same times, and these do not; bring them "
            "together with --resample."
        )
    return None
