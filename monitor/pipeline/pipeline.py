"""The one object that replay and watch both drive."""

import bisect
import math

import numpy as np

from shiftwatch.connectors import TimeAxis
from shiftwatch.detectors import Change, catalogue
from shiftwatch.detectors.core.detector import LONGEST_ARL
from shiftwatch.detectors.core.memory import KEPT, LONGEST_LOOK_BACK
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.pipeline.bank import Bank
from shiftwatch.monitor.pipeline.claims import Claim
from shiftwatch.monitor.pipeline.desk import Desk
from shiftwatch.monitor.pipeline.history import History
from shiftwatch.monitor.pipeline.ledger import Ledger
from shiftwatch.monitor.pipeline.outcome import Calibration, Outcome, Trace
from shiftwatch.monitor.pipeline.preparation import CHECKPOINTS, Preparation
from shiftwatch.monitor.pipeline.recalibration import LONGEST_LAG, Recalibration, Submit, run_now
from shiftwatch.monitor.schedule import durations
from shiftwatch.monitor.settings import FEWEST_PER_FALSE_ALARM, Settings, no_calendar
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import Floats, Integers

#: While the transform is undecided, an alarm prompts a decision within so many observations.
_PROMPT = 4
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
        self.ledger = Ledger()
        self.held: list[Claim] = []
        self.recalibration = Recalibration()
        self.arl = 0.0
        # Both start at the first checkpoint, when the cadence is known.
        self.preparation: Preparation | None = None
        self.bank = Bank({}, 0)

    @property
    def observations(self) -> int:
        return self.history.end

    @property
    def state(self) -> str:
        """One of learning, steady, warning, and changed: an alert is open or newly confirmed."""
        recent = self.observations - min(_LATELY, self.observations // 4)
        for event in self.ledger.events:
            fresh = event.status == "confirmed" and event.detected_index >= recent
            if fresh or event.status == "provisional":
                return "changed"
        if self.preparation is None or self.preparation.is_undecided:
            return "learning"
        warned = any(detector.warning_detected for detector in self.bank.detectors.values())
        return "warning" if warned else "steady"

    def describe(self) -> list[str]:
        """What preparation is in force, and why."""
        if self.preparation is None:
            return [f"learning: alerts are possible after {CHECKPOINTS[0]} observations"]
        return self.preparation.describe(self._recent(self.preparation, 1)[0][0])

    def feed(self, times: Integers, values: Floats) -> Outcome:
        """Take observations; with regressors, a row each. If any is refused, none is taken."""
        rows = values.reshape(len(values), self.history.rows.shape[1])
        self.check(times, rows)
        outcome = Outcome()
        done = 0
        while done < len(rows):
            part = slice(done, done + LONGEST_LOOK_BACK)
            if self.preparation is None:
                done += self._gather(times[part], rows[part], outcome)
            else:
                done += self._advance(self.preparation, times[part], rows[part], outcome)
        return outcome

    def adopt(self, settings: Settings) -> Outcome:
        """Carry on under other settings with the same regressors, from the kept observations."""
        outcome = Outcome()
        if settings == self.settings:
            return outcome
        self.settings, self.schedule = settings, settings.schedule
        if self.preparation is not None:
            names, kept = [self.stream, *settings.regressors], self.history.last(KEPT)
            self.arl = self._budget()
            self.preparation = Preparation.start(names, settings, self.axis.ticks_per_second, *kept)
            self.preparation.reconsider(*self._recent(self.preparation, KEPT))
            self._start_detectors(self.preparation, outcome)
        return outcome

    def recalibrate(self) -> None:
        """Start a bootstrap, unless one is running or nothing is new. See `collect`."""
        recalibration = self.recalibration
        if recalibration.running is None and recalibration.started_at < self.observations:
            by_wall_clock = self.live and self.schedule.count is None
            since_last = self.observations - recalibration.started_at
            lag = LONGEST_LAG if by_wall_clock else since_last // 10
            recalibration.start(self.bank.detectors, self.observations, self.submit, lag=lag)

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
        count = min(len(rows), CHECKPOINTS[0] - self.observations)
        self.history.append(times[:count], rows[:count])
        if self.observations == CHECKPOINTS[0]:
            names, first = [self.stream, *self.settings.regressors], self.history.last(KEPT)
            try:
                self.arl = self._budget()
                preparation = Preparation.start(
                    names, self.settings, self.axis.ticks_per_second, *first
                )
            except SettingsError:
                self.history.end -= count
                raise
            self.preparation = preparation
            preparation.reconsider(*self._recent(preparation, KEPT))
            self._start_detectors(preparation, outcome)
        return count

    def _advance(
        self, preparation: Preparation, times: Integers, rows: Floats, outcome: Outcome
    ) -> int:
        """Do what is due before the first of these rows, then take rows until more is due."""
        clock = preparation.clock(times, self.observations)
        count = preparation.rows_fit_for_logs(rows)
        if clock[0] >= preparation.next_refit or not count:
            plan = preparation.plan
            if clock[0] >= preparation.next_refit:
                preparation.refit(clock[0], self.observations, *self._recent(preparation, KEPT))
            preparation.give_up_logs(rows[0])
            self._follow(preparation, plan, outcome)
            count = preparation.rows_fit_for_logs(rows)
        if clock[-1] >= preparation.next_refit:
            count = min(count, max(int(np.searchsorted(clock, preparation.next_refit)), 1))
        if self.schedule.is_timed and not self.live:
            count = min(count, self._follow_data_time(times))
        if self.observations >= self.recalibration.due:
            self._finish_recalibration(outcome)
        count = min(count, int(self._next_stop(preparation)) - self.observations)

        self.history.append(times[:count], rows[:count])
        changes = self._detect(preparation, *self._recent(preparation, count + 1), outcome)
        preparation.learn(clock[:count], rows[:count])
        if changes or self.ledger.events:
            known = len(outcome.alerts)
            self._desk(preparation, outcome).take(changes, self.observations)
            if any(alert.status == "confirmed" for alert in outcome.alerts[known:]):
                self.recalibration.wake()

        prompted = (
            preparation.is_undecided and self.observations % _PROMPT == 0 and self._alarmed_lately()
        )
        if self.observations in CHECKPOINTS or prompted:
            plan, was_undecided = preparation.plan, preparation.is_undecided
            preparation.reconsider(*self._recent(preparation, KEPT))
            outcome.newly_prepared |= was_undecided != preparation.is_undecided
            self._follow(preparation, plan, outcome)
        if self.schedule.count and self.observations % self.schedule.count == 0:
            self.recalibrate()
        return count

    def _next_stop(self, preparation: Preparation) -> float:
        n = self.observations
        stops = [n + LONGEST_LOOK_BACK, self.recalibration.due]
        if n < CHECKPOINTS[-1]:
            stops.append(CHECKPOINTS[bisect.bisect(CHECKPOINTS, n)])
        if preparation.is_undecided:
            stops.append(n - n % _PROMPT + _PROMPT)
        if every := self.schedule.count:
            stops.append(n - n % every + every)
        return min(stops)

    def _alarmed_lately(self) -> bool:
        return bool(self.held) and self.held[-1].alarm_index >= self.observations - 4 * _PROMPT

    def _follow_data_time(self, times: Integers) -> int:
        """Recalibrate if the schedule has fired; count the times before it next does."""
        seconds = times / (self.axis.ticks_per_second or 1)
        recalibration = self.recalibration
        if recalibration.next_time is None:
            start = self.history.time(0) / (self.axis.ticks_per_second or 1)
            recalibration.next_time = self.schedule.next_after(start, start)
        if seconds[0] >= recalibration.next_time:
            recalibration.next_time = self.schedule.next_after(recalibration.next_time, seconds[0])
            self.recalibrate()
        return max(int(np.searchsorted(seconds, recalibration.next_time)), 1)

    def _finish_recalibration(self, outcome: Outcome) -> None:
        try:
            moved = self.recalibration.finish(
                self.bank.detectors, backs_off=self.schedule.backs_off
            )
        except Exception as error:  # monitoring matters more than a fresh threshold
            outcome.failures.append(f"recalibration failed, so the thresholds stay: {error!r}")
        else:
            tick = self.history.time(self.observations - 1)
            outcome.calibrations.append(Calibration(self.observations, tick, moved))

    def _budget(self) -> float:
        """Observations per false alert. A duration is converted at the rate seen so far."""
        length = durations.seconds(self.settings.false_alarm)
        if length is None:
            return float(self.settings.false_alarm)
        times = self.history.last(KEPT)[0]
        span = (times[-1] - times[0]) / (self.axis.ticks_per_second or 1)
        arl = length * (len(times) - 1) / span if span else math.inf
        if arl < FEWEST_PER_FALSE_ALARM and not self.arl:
            raise SettingsError(
                f"false-alarm is {self.settings.false_alarm}, which is only {arl:.0f} observations "
                f"of {self.stream}; it must span at least {FEWEST_PER_FALSE_ALARM}."
            )
        return float(np.clip(arl, FEWEST_PER_FALSE_ALARM, LONGEST_ARL))

    def _follow(self, preparation: Preparation, plan: list[object], outcome: Outcome) -> None:
        """Act on what the preparation has just found, given what its plan was before."""
        arl = self._budget()
        if preparation.plan != plan or not 0.8 < arl / self.arl < 1.25:
            self.arl = arl
            self._start_detectors(preparation, outcome)
        elif self.held and not preparation.is_undecided:
            self._desk(preparation, outcome).release(self.observations)

    def _start_detectors(self, preparation: Preparation, outcome: Outcome) -> None:
        """Start afresh, and go over the kept observations as they are now prepared."""
        clock, rows = self._recent(preparation, KEPT)
        if not any(preparer.takes_steps for preparer in preparation.preparers):
            clock, rows = np.r_[clock[:1], clock], np.r_[rows[:1], rows]  # needs no predecessor
        offset = self.observations - len(rows) + 1
        usual = {"auto": ("mean", "variance", "shock")}
        names = dict.fromkeys(n for name in self.settings.detect for n in usual.get(name, [name]))
        self.bank = Bank.start(tuple(names), self.arl, self.settings.seed, offset)
        for name, options in self.settings.tuning.items():
            plain = self.bank.detectors[name]
            self.bank.detectors[name] = catalogue.make(name, plain.arl, plain.seed, **options)
        self.recalibration.abandon()
        for preparer in preparation.preparers:
            preparer.rewind()
        changes = self._detect(preparation, clock, rows, outcome)
        self._desk(preparation, outcome).carry_over(changes, self.observations)
        outcome.newly_prepared = True

    def _detect(
        self, preparation: Preparation, clock: Floats, rows: Floats, outcome: Outcome
    ) -> list[tuple[str, Change]]:
        """Run the detectors over the latest rows, of which the first is only a predecessor."""
        prepared = preparation.prepare(clock, rows, with_levels=self.bank.takes_levels)
        statistics: dict[str, Floats] = {}
        changes = self.bank.feed(prepared, statistics if self.trace else None)
        if self.trace:
            trace = Trace(
                first_index=self.observations - len(prepared.table),
                times=self.history.last(len(prepared.table))[0].copy(),
                prepared=prepared.evened,
                statistics=statistics,
                thresholds={name: d.threshold for name, d in self.bank.detectors.items()},
                transform=preparation.preparers[0].transform,
                expected=np.full(len(prepared.table), np.nan),
            )
            outcome.traces.append(trace)
        return changes

    def _recent(self, preparation: Preparation, count: int) -> tuple[Floats, Floats]:
        times, rows = self.history.last(count)
        return preparation.clock(times, self.observations - len(times)), rows

    def _desk(self, preparation: Preparation, outcome: Outcome) -> Desk:
        parts = self.history, preparation, self.bank, self.ledger, self.held
        return Desk(self.stream, self.axis, *parts, outcome.alerts)
