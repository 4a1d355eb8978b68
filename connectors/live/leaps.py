"""Holding a leap in time until the next rows show whether it was real.

A stream takes no row that is older than its latest, so one row from a wrong clock would make every
later one late.
"""

import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from shiftwatch.connectors.axis import SECONDS_PER_DAY, TimeAxis
from shiftwatch.connectors.cells.calendar import Integers, Mask
from shiftwatch.connectors.cells.numbers import Floats
from shiftwatch.connectors.live.source import Rejection
from shiftwatch.connectors.series.order import BEFORE_ALL, rises

#: A leap is this many times the longest recent step, which fades by this factor at each row.
_STEPS, _FADING = 10, 0.99
#: Less than this is no leap, in seconds or in counts. The second is for a stream's first step.
_LEAST_LEAP, _LEAST_FIRST_LEAP = 600, 100 * SECONDS_PER_DAY
#: The rows that prove a leap, itself included. The wall clock speaks against one into the future.
_PROOF, _PROOF_OF_FUTURE = 3, 100

#: A tick and a value, and whatever else the caller needs to know of the row.
Row = list[Any]


class Sifted(NamedTuple):
    times: Integers
    values: Floats
    #: Each one's place among the rows that were given; -1 if it was held before.
    places: Integers
    wrong: list[Row]


def is_future(tick: int, axis: TimeAxis) -> bool:
    """A day's margin allows for any time zone."""
    rate = axis.ticks_per_second
    return rate is not None and tick > (time.time() + SECONDS_PER_DAY) * rate


def wrong_time(stream: str, row: Row, axis: TimeAxis) -> Rejection:
    reason = f"{axis.label(row[0])} is a wrong time: the rows after it went on from an earlier one."
    return Rejection(reason, f"{axis.iso(row[0])},{row[1]}", stream)


@dataclass(slots=True)
class LeapGuard:
    """One stream's. Rows that are late pass through, for the caller to refuse."""

    latest: int = BEFORE_ALL
    step: float = 0.0
    held: list[Row] = field(default_factory=list)
    #: The latest that proved wrong, which a table that is read again still has.
    disproved: list[Row] = field(default_factory=list)
    #: Rows may come so many ticks out of order. It is a setting, and no part of the state.
    lateness: int = 0

    @classmethod
    def restored(cls, state: list[Any]) -> "LeapGuard":
        guard = cls(*state)
        guard.held = list(guard.held)
        return guard

    def state(self) -> list[Any]:
        rows = [list(self.held), list(self.disproved)] if self.held or self.disproved else []
        return [self.latest, round(self.step), *rows]

    def passes(self, tick: int, axis: TimeAxis) -> bool:
        """Take a row that needs no holding, if this is one. Otherwise `offer` it."""
        if self.latest == BEFORE_ALL:
            if self.held or is_future(tick, axis):
                return False
            self.latest = tick
        elif (step := tick - self.latest) >= 0:
            least = _LEAST_LEAP if self.step else _LEAST_FIRST_LEAP
            if self.held or (
                step > max(_STEPS * self.step, self.lateness)
                and step > least * (axis.ticks_per_second or 1)
            ):
                return False
            if step:
                self.latest, self.step = tick, max(step, _FADING * self.step)
        return True

    def offer(self, row: Row, axis: TimeAxis) -> tuple[list[Row], list[Row]]:
        """The rows that can now go on, and those that have proved wrong."""
        passed: list[Row] = []
        wrong: list[Row] = []
        waiting = [row]
        while waiting:
            row = waiting.pop(0)
            if self.held and self.latest <= row[0] < self.held[0][0] - self.lateness:
                wrong += self.held
                self.disproved = [*self.disproved, *self.held][-_PROOF_OF_FUTURE:]
                self.held = []
            if self.passes(row[0], axis):
                passed.append(row)
                continue
            self.held.append(row)
            leap = self.held[0]
            is_doubtful = is_future(leap[0], axis) and not is_future(self.latest, axis)
            if len(self.held) >= (_PROOF_OF_FUTURE if is_doubtful else _PROOF):
                passed.append(leap)
                waiting, self.held = [*self.held[1:], *waiting], []
                # A long step that keeps coming, such as a night, soon is no leap.
                self.latest, self.step = leap[0], 2 * self.step or self._first_step(leap, waiting)
        return passed, wrong

    def release(self) -> list[Row]:
        """No more rows will come, so none speaks against those that are held."""
        held, self.held = self.held, []
        self.latest = max([self.latest, *(row[0] for row in held)])
        return held

    def has_met(self, times: Integers, values: Floats) -> Mask:
        """For a table that is read again: the rows that are held, or have proved wrong."""
        met = np.zeros(len(times), np.bool_)
        for tick, value, *_ in (*self.held, *self.disproved):
            met |= (times == tick) & (values == value)
        return met

    def sift(self, times: Integers, values: Floats, axis: TimeAxis) -> Sifted:
        """As `offer` for each row."""
        sure = 0
        if not self.held and len(times) > _PROOF and rises(times, self.latest):
            # In rows that never fall, any leap but among the last few is proved already.
            sure = max(len(times) - (_PROOF_OF_FUTURE if is_future(times[-1], axis) else _PROOF), 0)
        if sure:
            steps = np.diff(times[max(sure - 500, 0) : sure])
            faded = steps * _FADING ** np.arange(len(steps))[::-1]
            self.step = max(self.step * _FADING**sure, float(faded.max(initial=0)))
            self.latest = int(times[sure - 1])
        passed: list[Row] = []
        wrong: list[Row] = []
        self.held = [[*row[:2], -1] for row in self.held]
        for row in zip(
            times[sure:].tolist(), values[sure:].tolist(), range(sure, len(times)), strict=True
        ):
            more, disproved = self.offer(list(row), axis)
            passed += more
            wrong += disproved
        return Sifted(
            np.concatenate([times[:sure], np.array([row[0] for row in passed], np.int64)]),
            np.concatenate([values[:sure], [row[1] for row in passed]]),
            np.concatenate([np.arange(sure), np.array([row[2] for row in passed], np.int64)]),
            wrong,
        )

    @staticmethod
    def _first_step(leap: Row, later: list[Row]) -> float:
        return float(max(later[0][0] - leap[0], 0))
