"""The local engine: pipelines in this process, and bootstraps on its threads.

An observation is judged when the pipeline can take it without waiting for a bootstrap. Results do
not depend on batching, so after a crash the latest snapshot and the log lead to the same state as
before.
"""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial

from shiftwatch.detectors import StateError
from shiftwatch.monitor import defaults
from shiftwatch.monitor.detection.recalibration import Submit, Thresholds
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.pipeline import saving
from shiftwatch.monitor.pipeline.outcome import Outcome
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.schedule.scheduler import Scheduler
from shiftwatch.monitor.service.plan import Watch
from shiftwatch.monitor.service.streams.engine import Engine
from shiftwatch.monitor.service.streams.new_settings import adopt
from shiftwatch.monitor.service.streams.stream import LiveStream, Progress
from shiftwatch.monitor.store.database import StoreError
from shiftwatch.monitor.store.tables.streams import SavedStream
from shiftwatch.monitor.store.writer import Store
from shiftwatch.offline.internal.inputs import Integers

_OBSERVATIONS_A_TURN = 4096


class LocalEngine(Engine):
    most_streams = defaults.MAX_STREAMS

    def __init__(self, store: Store) -> None:
        with store.transaction():
            if store.checkpoint() is not None and store.has_judged():
                raise SettingsError(
                    f"the detectors of {store.path} are in a Spark checkpoint; add --engine spark "
                    "and that --checkpoint, or give another --state."
                )
            store.set_checkpoint(None)
        self._store, self._scheduler = store, Scheduler()
        #: Streams by their schedule, and the schedules that have fired.
        self._streams: dict[str, dict[int, LocalStream]] = {}
        self._fired: set[str] = set()

    @contextmanager
    def running(self, wake: Callable[[], None]) -> Iterator[None]:
        self._wake = wake
        with self._scheduler:
            yield

    def stream(self, saved: SavedStream, watch: Watch) -> LiveStream:
        stream = LocalStream(saved, watch, self._store, self._submit)
        when = watch.settings.recalibrate
        if when not in self._streams:
            self._scheduler.on(watch.settings.schedule, partial(self._fired.add, when))
        self._streams.setdefault(when, {})[stream.id] = stream
        return stream

    def drop(self, stream: LiveStream) -> None:
        del self._streams[stream.watch.settings.recalibrate][stream.id]

    def exchange(self) -> list[LiveStream]:
        due: list[LiveStream] = []
        while self._fired:
            for stream in self._streams[self._fired.pop()].values():
                stream.wants_recalibration = True
                due.append(stream)
        return due

    def _submit(self, bootstrap: Callable[[], Thresholds]) -> Future[Thresholds]:
        future = self._scheduler.submit(bootstrap)
        future.add_done_callback(lambda _: self._wake())
        return future


class LocalStream(LiveStream):
    def __init__(self, saved: SavedStream, watch: Watch, store: Store, submit: Submit) -> None:
        if (snapshot := store.streams.snapshot(saved.id)) is None:
            settings = saved.settings if saved.judged else watch.settings
            pipeline = Pipeline(saved.name, saved.axis, settings, live=True, submit=submit)
        else:
            try:
                pipeline = saving.load(snapshot, live=True, submit=submit)
            except StateError as error:
                raise StoreError(f"{store.path}, stream {saved.name}: {error}") from None
        super().__init__(saved, watch, store, pipeline.observations)
        self.pipeline, self._judged_before = pipeline, saved.judged
        self._outcomes: list[Outcome] = []
        self._has_adopted = pipeline.settings != watch.settings
        if self._has_adopted:
            fresh = Pipeline(saved.name, saved.axis, watch.settings, live=True)
            self._feed(max(saved.judged - pipeline.observations, 0))
            pipeline.trace = True
            self._outcomes.append(adopt(pipeline, fresh))
        # A firing that fell while the service was down is made up for.
        schedule, last = pipeline.schedule, saved.recalibrated_at
        self.wants_recalibration = schedule.is_timed and (
            last is None or schedule.next_after(last, last) <= time.time()
        )

    @property
    def is_busy(self) -> bool:
        """Whether there is work left, now or once a bootstrap is done."""
        timed = self.pipeline.schedule.is_timed and self.pipeline.recalibration.running is not None
        return bool(self.backlog or timed or self.wants_recalibration)

    @property
    def has_news(self) -> bool:
        if self._has_adopted or self.watch.settings.network or not self._outcomes:
            return True
        last = self._outcomes[-1]
        return bool(last.alerts or last.newly_prepared or last.calibrations or last.failures)

    def advance(self) -> bool:
        pipeline = self.pipeline
        if self._has_adopted:
            return True  # the change is stored, with a snapshot, before anything else is judged
        if (behind := self._judged_before - pipeline.observations) > 0:
            # What came of the observations since the snapshot is stored already.
            count = int(min(behind, self._room()))
            self._feed(count)
            return bool(count)
        pipeline.trace, pipeline.unit = True, self.unit or pipeline.unit
        if pipeline.schedule.is_timed:
            if (outcome := pipeline.collect()).calibrations or outcome.failures:
                self._outcomes.append(outcome)
                return True
            if self.wants_recalibration and pipeline.observations >= self.history:
                self.wants_recalibration = False
                pipeline.recalibrate()
        count = int(min(self.backlog, _OBSERVATIONS_A_TURN, self._room()))
        if count:
            self._outcomes.append(self._feed(count))
        return bool(count)

    def save(self) -> None:
        """Take a snapshot, unless that would mean waiting for a bootstrap."""
        running = self.pipeline.recalibration.running
        if not self._outcomes and (running is None or running.done() or self._has_adopted):
            self._has_adopted = False
            self._store.streams.save_snapshot(
                self.id, self.observations, saving.dump(self.pipeline)
            )
            self._store.streams.set_preparation(self.id, self.pipeline.describe())
            self._saved_at, self._wants_saving = self.observations, False

    def _checker(self) -> Pipeline:
        return self.pipeline

    def _progress(self) -> Progress | None:
        outcomes, self._outcomes = self._outcomes, []
        return Progress.of(self.pipeline, outcomes, describe=False) if outcomes else None

    def _recent_ticks(self, count: int) -> Integers:
        return self.pipeline.history.last(count)[0]

    def _room(self) -> float:
        """How many observations the pipeline can take without waiting for a bootstrap."""
        seen, recalibration = self.pipeline.observations, self.pipeline.recalibration
        room = math.inf
        if recalibration.running is not None:
            # One more puts the result in force, which is the moment for a snapshot.
            room = recalibration.due - seen + recalibration.running.done()
        if every := self.pipeline.schedule.count:
            room = min(room, every - seen % every)
        return room

    def _feed(self, count: int) -> Outcome:
        outcome = self.pipeline.feed(self._times[:count], self._rows[:count])
        self._pass(count)
        return outcome
