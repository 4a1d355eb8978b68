"""Knowing the rows within the lateness again, when a table is read once more."""

from collections import Counter
from typing import Any

import numpy as np

from shiftwatch.connectors.cells.calendar import Integers, Mask
from shiftwatch.connectors.cells.numbers import Floats


class Recent:
    """One stream's rows from some time on, in the order in which they were handed over."""

    def __init__(self, state: list[Any] | None = None) -> None:
        times, values = state or ([], [])
        self._times, self._values = np.array(times, np.int64), np.array(values, np.float64)
        self._expected: Counter[tuple[int, float]] = Counter()

    def state(self) -> list[Any]:
        return [self._times.tolist(), self._values.tolist()]

    def add(self, times: Integers, values: Floats, since: int) -> None:
        times, values = np.append(self._times, times), np.append(self._values, values)
        self._times, self._values = times[times >= since], values[times >= since]

    def expect_again(self) -> None:
        self._expected = Counter(zip(self._times.tolist(), self._values.tolist(), strict=True))

    def known(self, times: Integers, values: Floats, *, with_revisions: bool) -> Mask:
        """Which of these were expected again. Each row that was had accounts for one.

        `with_revisions`, so does a row that stands at its time with another value.
        """
        known = np.zeros(len(times), np.bool_)
        if not self._expected:
            return known
        places = np.flatnonzero(np.isin(times, [time for time, _ in self._expected])).tolist()
        rows = [(place, (int(times[place]), float(values[place]))) for place in places]
        for place, row in rows:
            known[place] = self._expected[row] > 0
            self._expected[row] -= 1
        self._expected = +self._expected
        if with_revisions:
            unmatched = Counter(time for time, _ in self._expected.elements())
            for place, (time, _) in rows:
                if not known[place] and unmatched[time] > 0:
                    known[place] = True
                    unmatched[time] -= 1
        return known
