"""One stream of a running service: its pipeline, and the observations that wait for it.

An observation is logged when it arrives and judged when the pipeline can take it without waiting
for a bootstrap. Results do not depend on batching, so after a crash the latest snapshot and the
log lead to the same state as before.
"""

import math
import time
from collections import deque

import numpy as np

from shiftwatch.connectors.live.source import Rejection
from shiftwatch.detectors import StateError
from shiftwatch.monitor.alert import Alert
from shiftwatch.monitor.pipeline import saving
from shiftwatch.monitor.pipeline.outcome import Outcome
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.pipeline.recalibration import Submit
from shiftwatch.monitor.service import silence
from shiftwatch.monitor.service.plan import Watch
from shiftwatch.monitor.store.database import StoreError
from shiftwatch.monitor.store.writer import SavedStream, Store
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import Floats, Integers

_OBSERVATIONS_A_TURN = 4096
_OBSERVATIONS_A_SNAPSHOT = 2048
_SPARKLINE = 60
_TIMES_FOR_CADENCE = 2000
_LONGEST_BETWEEN_LOOKS = 300.0


class LiveStream:
    def __init__(self, saved: SavedStream, watch: Watch, store: Store, submit: Submit) -> None:
        """Call this inside a transaction."""
        self.id, self.name, self.axis, self.watch = saved.id, saved.name, saved.axis, watch
        self.history, self.is_silent, self.arrived_at = (
            saved.history,
            saved.silent,
            saved.arrived_at,
        )
        self._store, self._judged_before = store, saved.judged
        self._width = 1 + len(watch.settings.regressors)
        if (snapshot := store.snapshot(self.id)) is None:
            self.pipeline = Pipeline(self.name, self.axis, watch.settings, live=True, submit=submit)
        else:
            try:
                self.pipeline = saving.load(snapshot, live=True, submit=submit)
            except StateError as error:
                raise StoreError(f"{store.path}, stream {self.name}: {error}") from None
        self._snapshot_at = self.pipeline.n_seen
        self._times, self._rows = store.logged_since(self.id, self._width, self._snapshot_at)
        self._last_tick = saved.last_tick
        self._next_look = 0.0
        self._unlogged: list[tuple[int, Integers, Floats]] = []
        self._outcomes: list[Outcome] = []
        self._history_stored = saved.history
        self._wants_snapshot = False
        self._arrivals: deque[float] = deque(maxlen=100)
        # A firing that fell while the service was down is made up for.
        schedule, last = self.pipeline.schedule, saved.recalibrated_at
        self.wants_recalibration = schedule.is_timed and (
            last is None or schedule.next_after(last, last) <= time.time()
        )

    @property
    def backlog(self) -> int:
        return len(self._times)

    @property
    def is_busy(self) -> bool:
        """Whether there is work left, now or once a bootstrap is done."""
        timed = self.pipeline.schedule.is_timed and self.pipeline.recalibration.running is not None
        return bool(self.backlog or timed or self.wants_recalibration)

    def take(self, times: Integers, values: Floats, history: int, now: float) -> list[Rejection]:
        """Accept observations, of which the first `history` came before the watch began."""
        rows = values.reshape(len(values), self._width)
        refusals = self._refusals(times, rows, 0)
        if refusals:
            history -= sum(row < history for row in refusals)
            times, rows = np.delete(times, list(refusals)), np.delete(rows, list(refusals), axis=0)
        if len(times):
            first = self.pipeline.n_seen + self.backlog
            if history:
                self.history = first + history
            self._unlogged.append((first, times, rows))
            if self.backlog:
                times, rows = np.concatenate([self._times, times]), np.vstack([self._rows, rows])
            self._times, self._rows, self.arrived_at = times, rows, now
            if self.axis.ticks_per_second is None:
                self._arrivals.append(now)
        return [Rejection(reason, "", self.name) for reason in refusals.values()]

    def advance(self) -> bool:
        """Do a turn's work without waiting for anything; whether there was any."""
        pipeline = self.pipeline
        if (behind := self._judged_before - pipeline.n_seen) > 0:
            # What came of the observations since the snapshot is stored already.
            count = int(min(behind, self._room()))
            self._feed(count)
            return bool(count)
        pipeline.trace = True
        if pipeline.schedule.is_timed:
            if (outcome := pipeline.collect()).calibrations or outcome.failures:
                self._outcomes.append(outcome)
                return True
            if self.wants_recalibration and pipeline.n_seen >= self.history:
                self.wants_recalibration = False
                pipeline.recalibrate()
        count = int(min(self.backlog, _OBSERVATIONS_A_TURN, self._room()))
        if count:
            self._outcomes.append(self._feed(count))
        return bool(count)

    def write_log(self) -> None:
        for first, times, rows in self._unlogged:
            self._store.log(self.id, first, times, rows)
        self._unlogged.clear()
        if self.history != self._history_stored:
            self._store.set_history(self.id, self.history)
            self._history_stored = self.history

    def write_results(self) -> tuple[list[Alert], list[str], list[str]]:
        """Store what was judged. Gives its alerts, its failures, and news of the preparation."""
        store, pipeline = self._store, self.pipeline
        outcomes, self._outcomes = self._outcomes, []
        if not outcomes:
            return [], [], []
        alerts, failures, news = [], [], []
        for outcome in outcomes:
            store.record(self.id, outcome, self.watch.settings.detect)
            alerts += outcome.alerts
            failures += outcome.failures
            if outcome.newly_prepared:
                news = pipeline.describe()
            # Recovery then need not repeat a bootstrap; one by the wall clock, it could not.
            self._wants_snapshot |= bool(outcome.calibrations or outcome.failures)
        if news:
            store.set_preparation(self.id, news)
        ticks, rows = pipeline.history.last(_SPARKLINE)
        self._last_tick = int(ticks[-1])
        store.set_progress(
            self.id, pipeline.n_seen, pipeline.state, self._last_tick, self.arrived_at, rows[:, 0]
        )
        # Streams that arrive in step would otherwise all be saved in the same commit.
        if self._wants_snapshot or self.unsaved >= _OBSERVATIONS_A_SNAPSHOT + self.id * 37 % 1024:
            self.save()
        return alerts, failures, news

    @property
    def unsaved(self) -> int:
        return self.pipeline.n_seen - self._snapshot_at

    def save(self) -> None:
        """Take a snapshot, unless that would mean waiting for a bootstrap."""
        running = self.pipeline.recalibration.running
        if running is None or running.done():
            self._store.save_snapshot(self.id, self.pipeline.n_seen, saving.dump(self.pipeline))
            self._store.set_preparation(self.id, self.pipeline.describe())
            self._snapshot_at, self._wants_snapshot = self.pipeline.n_seen, False

    def is_overdue(self, now: float, pause: float) -> bool:
        wait, rate = now - self.arrived_at, self.axis.ticks_per_second
        if self.backlog or not self.pipeline.n_seen:
            return False
        if self.watch.silence is not None:
            return wait > self.watch.silence
        if wait < silence.SHORTEST_SECONDS or now < self._next_look:
            return False
        # A daily stream is quiet nearly always, and need not be looked at every few seconds.
        self._next_look = now + min(wait / 20, _LONGEST_BETWEEN_LOOKS)
        ticks = self.pipeline.history.last(_TIMES_FOR_CADENCE)[0]
        times = ticks / rate if rate else np.array(self._arrivals)
        return silence.is_overdue(times, self.arrived_at, now, pause)

    @property
    def last_time(self) -> str:
        return self.axis.label(self._last_tick or 0)

    def _room(self) -> float:
        """How many observations the pipeline can take without waiting for a bootstrap."""
        seen, recalibration = self.pipeline.n_seen, self.pipeline.recalibration
        room = math.inf
        if recalibration.running is not None:
            # One more puts the result in force, which is the moment for a snapshot.
            room = recalibration.due - seen + recalibration.running.done()
        if every := self.pipeline.schedule.count:
            room = min(room, every - seen % every)
        return room

    def _feed(self, count: int) -> Outcome:
        outcome = self.pipeline.feed(self._times[:count], self._rows[:count])
        self._times, self._rows = self._times[count:], self._rows[count:]
        if not self.backlog:  # an empty view would keep the whole array alive
            self._times, self._rows = self._times.copy(), self._rows.copy()
        return outcome

    def _refusals(self, times: Integers, rows: Floats, first: int) -> dict[int, str]:
        """The rows that the pipeline would refuse, found by halving."""
        try:
            self.pipeline.check(times, rows)
        except DataError as error:
            if len(times) == 1:
                return {first: str(error)}
            half = len(times) // 2
            earlier = self._refusals(times[:half], rows[:half], first)
            return earlier | self._refusals(times[half:], rows[half:], first + half)
        return {}
