"""Letting each observation of a followed stream through once, and in time order."""

from typing import Any, NamedTuple

import numpy as np

from shiftwatch.connectors.axis import TimeAxis
from shiftwatch.connectors.cells.calendar import Integers, Mask
from shiftwatch.connectors.cells.numbers import Floats
from shiftwatch.connectors.live.leaps import LeapGuard, Row
from shiftwatch.connectors.live.recent import Recent
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.series.order import BEFORE_ALL, hold_clock

_VALUES_COMPARED = 8


class Admitted(NamedTuple):
    times: Integers
    values: Floats
    late: Mask
    repeats: int
    #: How many of the rows that were given are new and not late. Some may be held back.
    taken: int
    wrong: list[Row]
    #: For each late row, how far it was behind: in seconds, or in a counter's steps.
    late_by: list[float]


def why_late(stream: str, tick: int, axis: TimeAxis) -> str:
    return f"{axis.label(tick)} is late, since {stream} has already had a later time."


class NewRows:
    """Remembers just enough of a stream to know its rows when a new file brings them again."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self.latest = BEFORE_ALL
        self._recent = Recent() if options.lateness or options.corrections else None
        self._at_latest: list[float] = []
        self._expected_again: list[float] | None = None
        # Rows without times are known by how the file begins.
        self._opening: list[float] = []
        self._undecided: list[tuple[Integers, Floats]] | None = None
        self._offset = 0
        self.leaps = LeapGuard()

    @classmethod
    def restored(cls, state: list[Any], options: Options) -> "NewRows":
        new_rows, recent = cls(options), None
        if isinstance(state[-1], dict):
            state, recent = state[:-1], state[-1]["recent"]
        new_rows.latest, new_rows._offset, at_latest, opening, expected_again, *leaps = state
        new_rows.leaps = LeapGuard.restored(leaps or [new_rows.latest])
        new_rows._at_latest, new_rows._opening = list(at_latest), list(opening)
        new_rows._expected_again = None if expected_again is None else list(expected_again)
        if new_rows._recent is not None:
            new_rows._recent = Recent(recent or [[new_rows.latest] * len(at_latest), at_latest])
            new_rows._recent.expect_again()
        return new_rows

    def state(self) -> list[Any]:
        """A copy as JSON values, without the rows that are held back until it is settled."""
        expected_again = None if self._expected_again is None else list(self._expected_again)
        return [
            self.latest,
            self._offset,
            list(self._at_latest),
            list(self._opening),
            expected_again,
            *self.leaps.state(),
            *([{"recent": self._recent.state()}] if self._recent else []),
        ]

    @property
    def has_begun(self) -> bool:
        return self.latest != BEFORE_ALL or bool(self.leaps.held)

    @property
    def is_settled(self) -> bool:
        return self._undecided is None

    def start_afresh(self, *, is_timed: bool) -> None:
        self._expected_again = list(self._at_latest)
        if self._recent:
            self._recent.expect_again()
        self._undecided = None if is_timed else []

    def admit(self, times: Integers, values: Floats, axis: TimeAxis) -> Admitted:
        """The rows that are new. `late` marks, among those given, any that came too late."""
        if self._undecided is not None:
            times, values = self._placed(times, values)
        times = times + self._offset
        self.leaps.lateness = self._options.lateness_on(axis)
        known = self._known(times, values)
        new = np.flatnonzero(~known)
        sifted = self.leaps.sift(times[new], values[new], axis)
        passed = self._pass(sifted.times, sifted.values, axis)
        late, is_late = passed.late, np.zeros(len(times), np.bool_)
        is_late[new[sifted.places[late & (sifted.places >= 0)]]] = True
        wrong = sifted.wrong + [
            [int(sifted.times[row]), float(sifted.values[row])]
            for row in np.flatnonzero(late & (sifted.places < 0))
        ]
        late_by = np.array(passed.late_by)[sifted.places[late] >= 0].tolist()
        taken = len(new) - int(is_late.sum())
        return passed._replace(late=is_late, taken=taken, wrong=wrong, late_by=late_by)

    def release(self, axis: TimeAxis) -> Admitted:
        """The rows that were held back after a leap in time, when no more will come."""
        rows = sorted(self.leaps.release(), key=lambda row: row[0])
        times = np.array([row[0] for row in rows], np.int64)
        return self._pass(times, np.array([row[1] for row in rows]), axis)

    def rewind(self, tick: int) -> None:
        """Take rows from this time on, though later ones have passed."""
        self.latest, self._at_latest, self.leaps = tick, [], LeapGuard(tick)

    def _pass(self, times: Integers, values: Floats, axis: TimeAxis) -> Admitted:
        lateness, late_by = self._options.lateness_on(axis), []
        held, late, _ = hold_clock(times, self.latest, axis, lateness)
        if late.any():
            behind = np.maximum(np.maximum.accumulate(times), self.latest) - times
            late_by = (behind[late] / (axis.ticks_per_second or 1)).tolist()
        times, values, repeats = held[~late], values[~late], 0
        if len(times):
            repeats = int((times[1:] == times[:-1]).sum() + (times[0] == self.latest))
            if (newest := int(times.max())) > self.latest:
                self.latest, self._at_latest = newest, []
            self._at_latest += values[times == self.latest].tolist()
            self._opening += values[: _VALUES_COMPARED - len(self._opening)].tolist()
            if self._recent:
                self._recent.add(times, values, self.latest - lateness)
        return Admitted(times, values, late, repeats, len(times), [], late_by)

    def _placed(self, times: Integers, values: Floats) -> tuple[Integers, Floats]:
        """A file that begins as the last one did is a rewrite; any other continues the count."""
        assert self._undecided is not None
        self._undecided.append((times, values))
        times, values = map(np.concatenate, zip(*self._undecided, strict=True))
        compared = min(len(values), len(self._opening))
        if values[:compared].tolist() != self._opening[:compared]:
            self._offset, self._opening = self.latest + 1, []
        elif compared < len(self._opening):
            return times[:0], values[:0]
        self._undecided = None
        return times, values

    def _known(self, times: Integers, values: Floats) -> Mask:
        if self._expected_again is None:
            return np.zeros(len(times), np.bool_)
        known = times < self.latest - self.leaps.lateness
        # In a file that repeats older rows, a changed value is a revision and not a new tick.
        if self._recent:
            revises = bool(known.any()) and not self._options.corrections
            known |= self._recent.known(times, values, with_revisions=revises)
        else:
            for row in np.flatnonzero(times == self.latest):
                if self._expected_again and (
                    known[:row].any() or values[row] == self._expected_again[0]
                ):
                    known[row] = True
                    self._expected_again.pop(0)
        known |= self.leaps.has_met(times, values)
        if (times[~known] > self.latest).any():
            self._expected_again = None
        return known
