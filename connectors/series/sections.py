"""Where a file begins again, with another version of the times that it has already given."""

from bisect import bisect_right
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shiftwatch.connectors.cells.calendar import Integers

Span = tuple[float, float]


def mostly_overlap(one: Span, other: Span) -> bool:
    """Whether more than half of the shorter span lies within the longer."""
    shared = min(one[1], other[1]) - max(one[0], other[0])
    return shared > min(one[1] - one[0], other[1] - other[0]) / 2


@dataclass
class _Run:
    """One series' rows between two interruptions."""

    line: int
    first: int
    last: int
    rises: bool = False
    falls: bool = False

    @property
    def span(self) -> Span:
        return min(self.first, self.last), max(self.first, self.last)


class Sections:
    """Watches the times of each series on either side of the headers and comments among its rows.

    Files that were joined repeat their header too, but their times go on. Rows in no order
    overlap wherever they are cut, and so show nothing.
    """

    def __init__(self, interruptions: Sequence[int]) -> None:
        self._interruptions = interruptions
        self._runs: dict[Hashable, list[_Run]] = {}

    def watch(self, series: Hashable, times: Integers, lines: Integers) -> None:
        runs = self._runs.setdefault(series, [])
        low, high = (bisect_right(self._interruptions, line) for line in (lines[0], lines[-1]))
        starts = [self._interruptions[low - 1] if low else 0, *self._interruptions[low:high]]
        parts = np.split(times, np.searchsorted(lines, starts[1:])) if high > low else [times]
        for line, part in zip(starts, parts, strict=True):
            if len(part):
                if not runs or runs[-1].line != line:
                    runs.append(_Run(line, int(part[0]), int(part[0])))
                run = runs[-1]
                if not (run.rises and run.falls):
                    steps = np.diff(part, prepend=run.last)
                    run.rises |= bool(steps.max() > 0)
                    run.falls |= bool(steps.min() < 0)
                run.last = int(part[-1])

    def second_begins(self) -> int | None:
        """The first line of data of the second section, if there is one."""
        found = []
        for runs in self._runs.values():
            stretches = _joined(runs)
            found += [
                later.line
                for earlier, later in pairwise(stretches)
                if not any(run.rises and run.falls for run in (earlier, later))
                and mostly_overlap(earlier.span, later.span)
            ]
        return min(found, default=None)


def _joined(runs: list[_Run]) -> list[_Run]:
    """Runs whose times go on from one to the next, as one."""
    joined: list[_Run] = []
    for run in runs:
        if joined:
            before = joined[-1]
            rises = before.rises or run.rises or run.first > before.last
            falls = before.falls or run.falls or run.first < before.last
            if not (rises and falls):
                joined[-1] = _Run(before.line, before.first, run.last, rises, falls)
                continue
        joined.append(run)
    return joined
