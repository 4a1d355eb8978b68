"""One stream of a running service: what arrives for it, and what is stored of it.

An observation is logged when it arrives, and waits until the stream's engine has judged it.
"""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass

import numpy as np

from shiftwatch.connectors.internal import Rejection, why_late
from shiftwatch.monitor.alert import Alert
from shiftwatch.monitor.order.stage import Order
from shiftwatch.monitor.pipeline.outcome import Outcome
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.service.plan import Watch
from shiftwatch.monitor.service.streams import silence
from shiftwatch.monitor.service.streams.rejected_share import RejectedShare
from shiftwatch.monitor.service.streams.unfit_rows import refusals
from shiftwatch.monitor.store.tables.streams import SavedStream
from shiftwatch.monitor.store.writer import Store
from shiftwatch.offline.internal.inputs import Floats, Integers

_OBSERVATIONS_A_SAVE = 2048
_SPARKLINE = 60
#: After a change of settings, what they find in this many of the latest observations is sent.
_STILL_NEWS = 100
_TIMES_FOR_CADENCE = 2000
_LONGEST_BETWEEN_LOOKS = 300.0


@dataclass(frozen=True)
class Progress:
    """What came of some observations, and where they have left their pipeline."""

    outcomes: list[Outcome]
    observations: int
    state: str
    last_tick: int
    #: The mean of the latest steps in time, in ticks.
    step: float
    sparkline: Floats
    #: Empty unless it is news, or was asked for.
    preparation: list[str]

    @classmethod
    def of(cls, pipeline: Pipeline, outcomes: list[Outcome], *, describe: bool) -> "Progress":
        ticks, rows = pipeline.history.last(_SPARKLINE)
        describe |= any(outcome.newly_prepared for outcome in outcomes)
        preparation = pipeline.describe() if describe else []
        latest = (
            int(ticks[-1]),
            float(ticks[-1] - ticks[0]) / max(len(ticks) - 1, 1),
            rows[:, 0].copy(),
        )
        return cls(outcomes, pipeline.observations, pipeline.state, *latest, preparation)


class LiveStream(ABC):
    """Make one inside a transaction. `start` is the count of observations in its saved state."""

    def __init__(self, saved: SavedStream, watch: Watch, store: Store, start: int) -> None:
        if watch.settings.reorders:  # refuse lengths that do not fit its times
            Order(saved.name, saved.axis, watch.settings)
        self.id, self.name, self.axis, self.watch = saved.id, saved.name, saved.axis, watch
        self.history, self.silence = saved.history, silence.Silence(saved.silent)
        self.rejected = RejectedShare(saved.rejected_share, saved.rejecting)
        self.is_dropped = False
        #: What its source says that the values are measured in.
        self.unit = ""
        self._settings_stored, self._news_after = saved.settings, saved.news_after
        self.arrived_at = saved.arrived_at
        self._store, self._width = store, 1 + len(watch.settings.regressors)
        #: The observations that wait are those from the index `observations` on.
        self.observations = self._saved_at = start
        self._times, self._rows = store.streams.logged_since(self.id, self._width, start)
        self._last_tick, self._judged = saved.last_tick, saved.judged
        self._next_look = 0.0
        self._unlogged: list[tuple[int, Integers, Floats]] = []
        self._history_stored = saved.history
        self._wants_saving = False
        self._for_network: list[tuple[int, Integers, Floats]] = []
        self._arrivals: deque[float] = deque(maxlen=100)

    @abstractmethod
    def advance(self) -> bool:
        """Do a turn's work without waiting for anything; whether there was any."""

    @abstractmethod
    def save(self) -> None:
        """Shorten the next start, and apply retention."""

    @abstractmethod
    def _checker(self) -> Pipeline:
        """A pipeline that refuses what this stream's would."""

    @abstractmethod
    def _progress(self) -> Progress | None:
        """What has been judged since the last call."""

    @abstractmethod
    def _recent_ticks(self, count: int) -> Integers: ...

    @property
    def backlog(self) -> int:
        return len(self._times)

    @property
    def is_busy(self) -> bool:
        """Whether there is work left, now or later."""
        return bool(self.backlog)

    @property
    def has_news(self) -> bool:
        """Whether the results of its last turn must be stored in the same round."""
        return True

    @property
    def unsaved(self) -> int:
        return self.observations - self._saved_at

    @property
    def last_time(self) -> str:
        return self.axis.label(self._last_tick or 0)

    def take(self, times: Integers, values: Floats, history: int, now: float) -> list[Rejection]:
        """Accept observations, of which the first `history` came before the watch began."""
        rows = values.reshape(len(values), self._width)
        # A lateness that was raised lets the source reach back before what has been taken.
        last = int(self._times[-1]) if self.backlog else self._last_tick
        late = int(times.searchsorted(last)) if last is not None and times[0] < last else 0
        refused = {row: why_late(self.name, times[row], self.axis) for row in range(late)}
        refused |= refusals(self._checker(), times[late:], rows[late:], late)
        if refused:
            history -= sum(row < history for row in refused)
            times, rows = np.delete(times, list(refused)), np.delete(rows, list(refused), axis=0)
        if self._news_after is not None:
            history = min(history, int(np.searchsorted(times, self._news_after, "right")))
        if len(times):
            first = self.observations + self.backlog
            if history:
                self.history = first + history
            self._unlogged.append((first, times, rows))
            if self.backlog:
                times, rows = np.concatenate([self._times, times]), np.vstack([self._rows, rows])
            self._times, self._rows, self.arrived_at = times, rows, now
            if self.axis.ticks_per_second is None:
                self._arrivals.append(now)
        return [Rejection(reason, "", self.name) for reason in refused.values()]

    def write_log(self) -> None:
        for first, times, rows in self._unlogged:
            self._store.streams.log(self.id, first, times, rows)
        self._unlogged.clear()
        self._write_history()

    def _write_history(self) -> None:
        if self.history != self._history_stored:
            self._store.streams.set_history(self.id, self.history)
            self._history_stored = self.history

    def write_results(self) -> tuple[list[Alert], list[str], list[str]]:
        """Store what was judged. Gives its alerts, its failures, and news of the preparation."""
        if (progress := self._progress()) is None:
            return [], [], []
        store, alerts, failures, news = self._store, [], [], []
        if self._settings_stored != self.watch.settings:
            self._write_adoption(self._judged)
        store.streams.record(self.id, progress.outcomes)
        for outcome in progress.outcomes:
            alerts += outcome.alerts
            failures += outcome.failures
            if outcome.newly_prepared and progress.state != "learning":
                news = progress.preparation
            # Recovery then need not repeat a bootstrap; one by the wall clock, it could not.
            self._wants_saving |= bool(outcome.calibrations or outcome.failures)
        if progress.preparation:
            store.streams.set_preparation(self.id, progress.preparation)
        self._last_tick = tick = progress.last_tick
        self._judged = progress.observations
        store.streams.set_progress(
            self.id,
            progress.observations,
            progress.state,
            tick,
            self.arrived_at,
            progress.step / rate if (rate := self.axis.ticks_per_second) else None,
            progress.sparkline,
        )
        # Streams that arrive in step would otherwise all be saved in the same commit.
        if self._wants_saving or self.unsaved >= _OBSERVATIONS_A_SAVE + self.id * 37 % 1024:
            self.save()
        return alerts, failures, news

    def newly_judged(self) -> list[tuple[int, Integers, Floats]]:
        """For its network, since the last call: runs of observations, with the index of each."""
        runs, self._for_network = self._for_network, []
        return runs

    def _write_adoption(self, observations: int) -> None:
        """What other settings find in observations that were judged long ago is no news."""
        self._settings_stored, self._wants_saving = self.watch.settings, True
        self._store.streams.set_settings(self.id, self.watch.settings)
        self.history = max(self.history, observations - _STILL_NEWS)
        self._write_history()

    def is_overdue(self, now: float, pause: float) -> bool:
        wait, rate = now - self.arrived_at, self.axis.ticks_per_second
        if self.backlog or not self.observations:
            return False
        if self.watch.silence is not None:
            return wait > self.watch.silence
        if wait < silence.SHORTEST_SECONDS or now < self._next_look:
            return False
        # A daily stream is quiet nearly always, and need not be looked at every few seconds.
        self._next_look = now + min(wait / 20, _LONGEST_BETWEEN_LOOKS)
        times = self._recent_ticks(_TIMES_FOR_CADENCE) / rate if rate else np.array(self._arrivals)
        return silence.is_overdue(times, self.arrived_at, now, pause)

    def _pass(self, count: int) -> None:
        """So many of the observations that waited have been judged."""
        stored = max(self._judged - self.observations, 0)  # those are only being gone over again
        if stored < count:
            self._last_tick = int(self._times[count - 1])
        if self.watch.settings.network and stored < count:
            new = self._times[stored:count], self._rows[stored:count, 0]
            self._for_network.append((self.observations + stored, *new))
        self.observations += count
        self._times, self._rows = self._times[count:], self._rows[count:]
        if not self.backlog:  # an empty view would keep the whole array alive
            self._times, self._rows = self._times.copy(), self._rows.copy()
