"""One observation at a time, between the moments at which a pipeline has something else to do.

Arrays cost more than the detectors do here, so this takes the same steps with plain numbers.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from shiftwatch.detectors import Change
from shiftwatch.detectors.internal import HISTORY, feed
from shiftwatch.monitor.baseline import forms
from shiftwatch.monitor.baseline.baseline import Baseline
from shiftwatch.monitor.baseline.history import History
from shiftwatch.monitor.detection.detection import Detection, in_order
from shiftwatch.offline.internal.compiled import entry_point

#: The places, in what `prepare_one` gives, of the forms that detectors take. The value comes last.
_PLACES = {"watched": 0, "evened": 1, "levels": 2, "scaled": 3, "values": 5}


@cache
def _prepare_one() -> Any:
    three = 0.0, 0.0, 0.0
    return entry_point(forms.prepare_one, np.zeros(1), *three, three, three)


class Shortcut:
    """For a stream of one column. It holds while nothing but `take` changes the pipeline."""

    def __init__(
        self,
        history: History,
        baseline: Baseline,
        detection: Detection,
        *,
        due: float,
        seconds_due: float,
        bounds: tuple[float, float],
    ) -> None:
        """It takes observations before the count `due`, and values between the bounds."""
        self._history, self._column, self._clock = history, baseline.first, baseline.clock
        self._fit = baseline.first.fit
        # A memoryview is the quickest way to write one number.
        self._times: Any = history.times.data
        self._values: Any = history.rows[:, 0].data
        self._last, self._seconds_due, self._switch = due - 1, seconds_due, baseline.switch[0]
        self._low, self._high = bounds
        ticks, rows = history.last(1)
        time = self._clock.read_one(int(ticks[0]), history.end - 1)
        self._tick, self._before = int(ticks[0]), (time, self._clock.local(time), float(rows[0, 0]))
        taken = [(*pair, detection.form(pair[0], baseline)) for pair in detection.detectors.items()]
        self._plain = [(name, own, _PLACES[form]) for name, own, form in taken if form != "cycle"]
        self._of_cycle = [(name, own) for name, own, form in taken if form == "cycle"]
        self._names = list(detection.detectors)
        self._period = cycle.period if (cycle := baseline.watched_cycle) else math.nan
        self._prepare = _prepare_one()

    def take(self, tick: int, value: float, seconds: float) -> list[tuple[str, Change]] | None:
        """The changes at this observation; or None, with nothing changed, if it needs more."""
        history, clock, column = self._history, self._clock, self._column
        index = history.end
        time = clock.read_one(tick, index)
        if not (
            index < self._last
            and tick >= self._tick
            and self._low < value < self._high
            and seconds < self._seconds_due
            and time < self._switch
        ):
            return None
        place, local = index % HISTORY, clock.local(time) if clock.switches else time
        self._times[place], self._values[place], history.end = tick, value, index + 1
        carried = column.centre, column.centre_count, column.last_step
        prepared: Any = (
            *self._prepare(self._fit, time, local, value, self._before, carried),
            value,
        )
        column.centre, column.centre_count, column.last_step = prepared[4]
        self._tick, self._before = tick, (time, local, value)
        found: list[tuple[str, Change]] = []
        for name, detector, form in self._plain:
            detector.update(prepared[form])
            if detector.drift_detected and detector.change:
                found.append((name, detector.change))
        for name, detector in self._of_cycle:
            row = np.array([[prepared[3], local / self._period]])
            found += [(name, change) for change in feed(detector, row)]
        found.sort(key=self._place_of)
        return in_order(found) if found else found

    def _place_of(self, found: tuple[str, Change]) -> int:
        return self._names.index(found[0])
