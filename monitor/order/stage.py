"""One stream's ticks: held for latecomers, sorted, corrected, and made into bars."""

import base64
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from shiftwatch.connectors import TimeAxis
from shiftwatch.connectors.internal import BEFORE_ALL, counted, hold_clock
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.order.bars import OpenBar, make_bars
from shiftwatch.monitor.order.lengths import Grid, ticks_in
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline.internal.inputs import Floats, Integers

VERSION = 1


class Ordered(NamedTuple):
    """Observations that can go on, and for each tick that was given, how late it was; or 0."""

    times: Integers
    rows: Floats
    late_by: Integers


class Order:
    """Gives the same observations however the ticks are batched, and reads no clock.

    A tick is late if it lies more than the lateness before the newest. Ticks at one time keep the
    order in which they came. No attribute is changed in place, so a shallow copy is a snapshot.
    """

    def __init__(self, stream: str, axis: TimeAxis, settings: Settings) -> None:
        self._settings, self.axis_of_ticks = settings, axis
        lateness, resample = settings.lateness, settings.resample
        self.lateness = ticks_in("lateness", lateness, axis, stream) if lateness else 0
        self._grid = Grid.of(resample, axis, stream) if resample else None
        #: That of the observations.
        self.axis = self._grid.axis if self._grid else axis
        self.newest = BEFORE_ALL
        #: No tick before this is taken.
        self.reached = BEFORE_ALL
        self.corrected = 0
        self._times = np.zeros(0, np.int64)
        self._rows = np.zeros((0, 1 + len(settings.regressors)))
        self._bar: OpenBar | None = None

    @property
    def waiting(self) -> int:
        """The ticks that are held, or are in the open bar."""
        return len(self._times) + (self._bar.ticks if self._bar else 0)

    def take(self, times: Integers, values: Floats, *, is_last: bool = False) -> Ordered:
        """With `is_last` no more will come, so only the bar that is open still waits."""
        rows = values.reshape(len(times), self._rows.shape[1])
        given, newest = times, self.newest
        times, late, _ = hold_clock(times, newest, self.axis_of_ticks, self.lateness)
        late |= times < self.reached
        late_by = np.zeros(len(times), np.int64)
        if late.any():
            late_by[late] = (np.maximum(np.maximum.accumulate(given), newest) - given)[late]
            times, rows = times[~late], rows[~late]
        if len(times):
            self.newest = max(newest, int(times.max()))
            self._hold(times, rows)
        self.reached = max(self.reached, self.newest - (0 if is_last else self.lateness))
        # A value may be corrected for as long as its time is not late.
        is_inclusive = is_last or not self._settings.corrections
        return Ordered(*self._release(is_inclusive=is_inclusive), late_by)

    def release(self, *, is_last: bool) -> Ordered:
        """As `take`, with no new ticks."""
        return self.take(self._times[:0], self._rows[:0], is_last=is_last)

    def describe(self) -> list[str]:
        """What was left out, once the stream is finished."""
        said = []
        if self.corrected:
            said.append(f"{counted(self.corrected, 'value')} replaced by a correction")
        if self._grid and self._bar and self._bar.ticks:
            start = self.axis.label(self._grid.start(np.array([self._bar.number]))[0])
            ticks = counted(self._bar.ticks, "tick")
            said.append(f"the bar of {start} has not closed, so it is left out ({ticks})")
        return said

    def dump(self) -> dict[str, Any]:
        """The state as JSON values."""
        return {
            "version": VERSION,
            "newest": self.newest,
            "reached": self.reached,
            "corrected": self.corrected,
            "times": base64.b64encode(self._times.astype("<i8").tobytes()).decode(),
            "rows": base64.b64encode(self._rows.astype("<f8").tobytes()).decode(),
            "bar": self._bar and list(astuple(self._bar)),
        }

    def load(self, state: dict[str, Any]) -> None:
        """Go on from a `dump`. The lateness may be another, and the bars must be the same."""
        if state["version"] > VERSION:
            raise SettingsError(
                f"the ticks that wait were saved in format {state['version']}, and this release "
                f"reads up to {VERSION}; upgrade shiftwatch."
            )
        self.newest, self.reached = state["newest"], state["reached"]
        self.corrected = state["corrected"]
        self._times = np.frombuffer(base64.b64decode(state["times"]), "<i8")
        rows = np.frombuffer(base64.b64decode(state["rows"]), "<f8")
        self._rows = rows.reshape(len(self._times), self._rows.shape[1])
        self._bar = state["bar"] and OpenBar(*state["bar"])

    def _hold(self, times: Integers, rows: Floats) -> None:
        times, rows = np.concatenate([self._times, times]), np.concatenate([self._rows, rows])
        if (times[1:] < times[:-1]).any():
            order = np.argsort(times, kind="stable")
            times, rows = times[order], rows[order]
        if self._settings.corrections and (is_replaced := times[:-1] == times[1:]).any():
            kept = np.append(~is_replaced, True)
            self.corrected += int(is_replaced.sum())
            times, rows = times[kept], rows[kept]
        self._times, self._rows = times, rows

    def _release(self, *, is_inclusive: bool) -> tuple[Integers, Floats]:
        count = self._times.searchsorted(self.reached, "right" if is_inclusive else "left")
        times, rows = self._times[:count], self._rows[:count]
        if count:  # a view would keep the whole batch alive
            self._times, self._rows = self._times[count:].copy(), self._rows[count:].copy()
        if self._grid is not None:
            times, rows, self._bar = make_bars(
                self._grid, self._settings.aggregate, self._bar, times, rows, self.reached
            )
        return times, rows
