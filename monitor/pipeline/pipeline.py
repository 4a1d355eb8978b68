"""The one object that replay and watch both drive."""

import math
from typing import Any

import numpy as np

from shiftwatch.connectors import TimeAxis
from shiftwatch.detectors import Change
from shiftwatch.detectors.internal import KEPT, LONGEST_LOOK_BACK
from shiftwatch.monitor.alert import is_new_regime
from shiftwatch.monitor.alerting.alerter import Alerter
from shiftwatch.monitor.alerting.events import Events
from shiftwatch.monitor.baseline.baseline import Baseline
from shiftwatch.monitor.baseline.history import History
from shiftwatch.monitor.detection.budget import observations_per_false_alert
from shiftwatch.monitor.detection.detection import Detection
from shiftwatch.monitor.detection.recalibration import LONGEST_LAG, Recalibration, Submit, run_now
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.pipeline.outcome import Calibration, Outcome, Trace
from shiftwatch.monitor.pipeline.shortcut import Shortcut
from shiftwatch.monitor.settings import Settings, no_calendar
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.baseline import FEWEST
from shiftwatch.offline.internal.inputs import Floats, Integers

#: Until it has so many observations, a stream's baseline is little more than a guess.
_LEARNING = 2 * FEWEST
#: For so many observations after a confirmed alert was raised, the stream counts as changed;
#: in a short stream, for the last quarter of them at most.
_LATELY = 100
_LARGEST_VALUE = 1e150


class Pipeline:
    """Takes one stream's observations in time order and gives alerts.

    The alerts do not depend on how the observations are batched, and none depends on a later
    observation. It is not thread-safe: bootstraps go elsewhere through `submit`, and come back.

    With `live`, a timed schedule is left to the caller, who calls `recalibrate` by the wall
    clock; otherwise it follows the data's own time. `trace` records what the detectors see.
    """

    def __init__(
        self,
        stream: str,
        axis: TimeAxis,
        settings: Settings,
        *,
        live: bool = False,
        trace: bool = False,
        submit: Submit = run_now,
    ) -> None:
        self.stream, self.axis, self.settings = stream, axis, settings
        self.live, self.trace, self.submit = live, trace, submit
        self.schedule = settings.schedule
        if axis.ticks_per_second is None:
            settings.require_no_calendar(stream)
            if self.schedule.is_timed and not live:
                raise no_calendar("recalibrate", stream)
        self.history = History.empty(1 + len(settings.regressors))
        #: What the values are measured in, for the alerts' words.
        self.unit: str | None = None
        self.events = Events()
        self.recalibration = Recalibration()
        self.arl = 0.0
        # Both start once there are enough observations to tell the cadence.
        self.baseline: Baseline | None = None
        self.detection = Detection({}, 0)
        self._shortcut: Shortcut | None = None
        #: The count of observations from which the baseline has yet to learn, if there are any.
        self._unlearned: int | None = None

    @property
    def observations(self) -> int:
        return self.history.end

    @property
    def state(self) -> str:
        """One of learning, steady, warning, and changed: an alert is open or newly confirmed."""
        recent = self.observations - min(_LATELY, self.observations // 4)
        for event in self.events.events:
            if event.status == "provisional":
                return "changed"
            is_open = event.status == "confirmed" and event.lead.is_fact and event.ended is None
            if is_open or (event.status == "confirmed" and event.detected_index >= recent):
                return "changed"
        if self.observations < _LEARNING:
            return "learning"
        warned = any(detector.warning_detected for detector in self.detection.detectors.values())
        return "warning" if warned else "steady"

    def describe(self) -> list[str]:
        """What the baseline is, and why."""
        if self.baseline is None:
            return [f"learning: alerts are possible after {FEWEST} observations"]
        return self.baseline.describe(self._recent(self.baseline, 1)[0][0])

    def feed(self, times: Integers, values: Floats) -> Outcome:
        """Take observations; with regressors, a row each. If any is refused, none is taken."""
        rows = values.reshape(len(values), self.history.rows.shape[1])
        self.check(times, rows)
        outcome, self._shortcut = Outcome(), None
        done = 0
        while done < len(rows):
            part = slice(done, done + LONGEST_LOOK_BACK)
            if self.baseline is None:
                done += self._gather(times[part], rows[part], outcome)
            else:
                done += self._advance(self.baseline, times[part], rows[part], outcome)
        return outcome

    def feed_one(self, tick: int, value: float) -> Outcome | None:
        """As `feed`, for a stream without regressors, but far sooner. None if nothing happens."""
        seconds = tick / (self.axis.ticks_per_second or 1)
        changes = self._shortcut.take(tick, value, seconds) if self._shortcut else None
        if changes is None:
            outcome = self.feed(np.array([tick]), np.array([value]))
        elif changes and self.baseline:
            self._alert(self.baseline, changes, outcome := Outcome())
        else:
            return None
        self._shortcut = self._next_shortcut()
        return outcome

    def learn(self) -> None:
        """Bring the baseline's archives up to date, which only a look back or a save needs."""
        if self.baseline and self._unlearned is not None:
            if count := self.observations - self._unlearned:
                self.baseline.learn(*self._recent(self.baseline, count))
            self._unlearned, self._shortcut = None, None

    def adopt(self, settings: Settings) -> Outcome:
        """Carry on under other settings with the same regressors, from the kept observations."""
        outcome = Outcome()
        if settings == self.settings:
            return outcome
        self.settings, self.schedule = settings, settings.schedule
        if self.baseline is not None:
            self.relearn(outcome)
        return outcome

    def relearn(self, outcome: Outcome, records: dict[str, Any] | None = None) -> None:
        """Make the baseline and the detectors from the kept observations, raising nothing."""
        names, rate = [self.stream, *self.settings.regressors], self.axis.ticks_per_second
        arl, kept = self._budget(), self.history.last(KEPT)
        self.learn()
        earlier, self._shortcut = self.baseline, None
        self.baseline = Baseline.start(
            names, self.settings, rate, *kept, self.observations, earlier
        )
        self.arl = arl
        self._start_detectors(self.baseline, outcome, raises=False, records=records)

    def recalibrate(self) -> None:
        """Start a bootstrap, unless one is running or nothing is new. See `collect`."""
        recalibration, self._shortcut = self.recalibration, None
        if recalibration.running is None and recalibration.started_at < self.observations:
            by_wall_clock = self.live and self.schedule.count is None
            since_last = self.observations - recalibration.started_at
            lag = LONGEST_LAG if by_wall_clock else since_last // 10
            recalibration.start(self.detection.detectors, self.observations, self.submit, lag=lag)

    def collect(self) -> Outcome:
        """Under a timed schedule, put a finished bootstrap in force without waiting for data."""
        outcome, running = Outcome(), self.recalibration.running
        if self.schedule.is_timed and running is not None and running.done():
            self._finish_recalibration(outcome)
        return outcome

    def check(self, times: Integers, rows: Floats) -> None:
        """Raise `DataError` if `feed` would refuse these rows."""
        if not len(rows):
            return
        previous = self.history.time(self.observations - 1) if self.observations else times[0]
        if times[0] < previous or (len(times) > 1 and (times[1:] < times[:-1]).any()):
            raise DataError(f"the times of {self.stream} go backwards; feed them in order.")
        logs = self.settings.transform in ("log", "log-return")
        floor = 0 if logs else -_LARGEST_VALUE
        if not floor < rows.min() <= rows.max() < _LARGEST_VALUE:
            row, column = np.argwhere(~((rows > floor) & (rows < _LARGEST_VALUE)))[0]
            value, name = rows[row, column], [self.stream, *self.settings.regressors][column]
            cause = "values must be finite and smaller than 1e150"
            if logs and value <= 0:
                cause = "a logarithm needs positive values, so use --transform diff or auto"
            raise DataError(f"{name} is {value:g} at {self.axis.label(times[row])}; {cause}.")

    def _gather(self, times: Integers, rows: Floats, outcome: Outcome) -> int:
        count = min(len(rows), FEWEST - self.observations)
        self.history.append(times[:count], rows[:count])
        if self.observations == FEWEST:
            try:
                self.relearn(outcome)
            except SettingsError:
                self.history.end -= count
                raise
        return count

    def _advance(self, baseline: Baseline, times: Integers, rows: Floats, outcome: Outcome) -> int:
        """Take rows through the stages until one of them has something else to do, and do that."""
        if not (count := baseline.rows_fit_for_logs(rows)):
            baseline.give_up_logs(rows[0])
            self._start_detectors(baseline, outcome)
            count = baseline.rows_fit_for_logs(rows)
        count = min(count, self._recalibration_allows(times, outcome))
        count = min(count, baseline.due - self.observations)

        if self._unlearned is None:
            self._unlearned = self.observations
        self.history.append(times[:count], rows[:count])
        clock, latest = self._recent(baseline, count + 1)
        changes = self._detect(baseline, clock, latest, outcome)
        if changes or self.events.due <= self.observations:
            self._alert(baseline, changes, outcome)

        if self.observations == baseline.due:
            self.learn()
            self._look_back(baseline, float(clock[-1]), outcome)
        if self.schedule.count and self.observations % self.schedule.count == 0:
            self.recalibrate()
        return count

    def _alert(
        self, baseline: Baseline, changes: list[tuple[str, Change]], outcome: Outcome
    ) -> None:
        known = len(outcome.alerts)
        self._alerter(baseline, outcome).take(changes, self.observations)
        if any(map(is_new_regime, outcome.alerts[known:])):
            self.recalibration.wake()

    def _next_shortcut(self) -> Shortcut | None:
        baseline, n = self.baseline, self.observations
        if baseline is None or self.trace or self.settings.regressors:
            return None
        due = min(baseline.due, self.events.due, self.recalibration.next_due(self.schedule, n))
        follows_time = self.schedule.is_timed and not self.live
        next_time = self.recalibration.next_time
        if due <= n + 2 or (follows_time and next_time is None):
            return None
        if self._unlearned is None:
            self._unlearned = n
        needs_logs = baseline.first.nature.is_price or "log" in self.settings.transform
        return Shortcut(
            self.history,
            baseline,
            self.detection,
            due=due,
            # A second's margin covers the rounding of ticks into seconds.
            seconds_due=next_time - 1 if follows_time and next_time is not None else math.inf,
            bounds=(0 if needs_logs else -_LARGEST_VALUE, _LARGEST_VALUE),
        )

    def _recalibration_allows(self, times: Integers, outcome: Outcome) -> int:
        """Start or finish what is due before these times; count those before more is."""
        count, n, recalibration = len(times), self.observations, self.recalibration
        if self.schedule.is_timed and not self.live:
            rate = self.axis.ticks_per_second or 1
            if recalibration.has_fired(self.schedule, self.history.time(0) / rate, times[0] / rate):
                self.recalibrate()
            count = max(int(np.searchsorted(times / rate, recalibration.next_time or 0)), 1)
        if n >= recalibration.due:
            self._finish_recalibration(outcome)
        return int(min(count, recalibration.next_due(self.schedule, n) - n))

    def _look_back(self, baseline: Baseline, now: float, outcome: Outcome) -> None:
        if not baseline.needs_history(now, self.observations):
            baseline.set_due(now, self.observations)
            return
        plan, is_new_season = baseline.plan, baseline.new_season_from is not None
        baseline.look_back(*self._recent(baseline, KEPT), self.observations)
        arl = self._budget()
        if baseline.plan != plan or not 0.8 < arl / self.arl < 1.25:
            self.arl = arl
            self._start_detectors(baseline, outcome, raises=not is_new_season)

    def _finish_recalibration(self, outcome: Outcome) -> None:
        try:
            moved = self.recalibration.finish(
                self.detection.detectors, backs_off=self.schedule.backs_off
            )
        except Exception as error:  # monitoring matters more than a fresh threshold
            outcome.failures.append(f"recalibration failed, so the thresholds stay: {error!r}")
        else:
            tick = self.history.time(self.observations - 1)
            outcome.calibrations.append(Calibration(self.observations, tick, moved))

    def _budget(self) -> float:
        times = self.history.last(KEPT)[0]
        span = (times[-1] - times[0]) / (self.axis.ticks_per_second or 1)
        gap = span / (len(times) - 1)
        return observations_per_false_alert(self.settings, gap, self.stream, is_first=not self.arl)

    def _start_detectors(
        self,
        baseline: Baseline,
        outcome: Outcome,
        *,
        raises: bool = True,
        records: dict[str, Any] | None = None,
    ) -> None:
        """Start afresh, and go over the kept observations as they are now prepared."""
        clock, rows = self._recent(baseline, KEPT)
        first = min(int(np.searchsorted(clock, baseline.first.seasons.since)), len(clock) - FEWEST)
        clock, rows = clock[first:], rows[first:]
        if not any(column.takes_steps for column in baseline.columns):
            clock, rows = np.r_[clock[:1], clock], np.r_[rows[:1], rows]  # needs no predecessor
        offset = self.observations - len(rows) + 1
        records = records or self.detection.records()
        self.detection = Detection.start(self.settings, baseline, self.arl, offset)
        self.detection.inherit(records, self.observations)
        self.recalibration.abandon()
        for column in baseline.columns:
            column.rewind()
        changes = self._detect(baseline, clock, rows, outcome)
        self._alerter(baseline, outcome).carry_over(changes, self.observations, raises=raises)
        outcome.newly_prepared = True

    def _detect(
        self, baseline: Baseline, clock: Floats, rows: Floats, outcome: Outcome
    ) -> list[tuple[str, Change]]:
        """Run the detectors over the latest rows, of which the first is only a predecessor."""
        prepared = baseline.prepare(clock, rows)
        statistics: dict[str, Floats] = {}
        changes = self.detection.feed(baseline, prepared, statistics if self.trace else None)
        if self.trace:
            trace = Trace(
                first_index=self.observations - len(prepared.table),
                times=self.history.last(len(prepared.table))[0].copy(),
                prepared=prepared.evened,
                statistics=statistics,
                thresholds={name: d.threshold for name, d in self.detection.detectors.items()},
                transform=baseline.first.nature.transform,
                expected=baseline.expected(clock[1:]),
            )
            outcome.traces.append(trace)
        return changes

    def _recent(self, baseline: Baseline, count: int) -> tuple[Floats, Floats]:
        times, rows = self.history.last(count)
        return baseline.clock.read(times, self.observations - len(times)), rows

    def _alerter(self, baseline: Baseline, outcome: Outcome) -> Alerter:
        identity = self.stream, self.axis, self.unit, self.settings
        parts = self.history, baseline, self.detection, self.events
        return Alerter(*identity, *parts, outcome.alerts)
