"""A source's place in the service: its streams, its trouble, and what it has rejected."""

import time
from collections import Counter
from collections.abc import Callable

from shiftwatch.connectors import InputError, SourceError
from shiftwatch.connectors.live.source import Delivery, Rejection
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.notify.secrets import Secrets
from shiftwatch.monitor.service.engine import Engine
from shiftwatch.monitor.service.logs import log
from shiftwatch.monitor.service.plan import Watch
from shiftwatch.monitor.service.poller import Poller, Report
from shiftwatch.monitor.service.stream import LiveStream
from shiftwatch.monitor.store.writer import SavedStream, Store

#: Reading pauses while more observations than this wait to be judged, or than this many a stream.
_LARGEST_BACKLOG, _BACKLOG_A_STREAM = 50_000, 1000
_REJECTIONS_LOGGED = 10


class WatchedSource:
    poller: Poller

    def __init__(self, watch: Watch, store: Store, secrets: Secrets, engine: Engine) -> None:
        self.watch, self._store, self._secrets, self._engine = watch, store, secrets, engine
        self.streams: dict[str, LiveStream] = {}
        #: The streams that cannot be watched, and why.
        self.broken: dict[str, Exception] = {}
        self.error: Exception | None = None
        self.has_read = self.is_current = self.is_done = False
        self._problem: str | None = None
        self._rejected = 0
        self._about = {"source": watch.label}

    def restore(self) -> None:
        with self._store.transaction():
            saved = self._store.streams_of(self.watch.key)
        for stream in saved:
            self._start(stream)

    def accept(self, report: Report, is_watched: Callable[[str], bool]) -> list[LiveStream]:
        """Give each stream its observations. Nothing of them is stored until `write`."""
        delivery, now, touched = report.delivery, time.time(), []
        names = {
            batch.stream: self.watch.stream_name(batch.stream, report.lone_stream)
            for batch in delivery.batches
        }
        try:
            self._admit(report, names, is_watched)
        except InputError as error:
            # Nothing is stored or acknowledged, so it is all there once the names are mended.
            self.poller.stop()
            delivery = report.delivery = Delivery(is_current=False)
            report.error, report.is_last = error, True
        history = Counter(delivery.history)
        rejections = [
            Rejection(
                r.reason,
                r.message,
                r.stream and self.watch.stream_name(r.stream, report.lone_stream),
            )
            for r in delivery.rejections
        ]
        for batch in delivery.batches:
            name, count = names[batch.stream], len(batch.times)
            if (stream := self.streams.get(name)) is None:
                reason = f"{name} is not being watched: {describe(self.broken[name])}"
                rejections += [Rejection(reason, f"{value}", name) for value in batch.values]
                continue
            old = min(history[batch.stream], count)
            history[batch.stream] -= old
            rejections += stream.take(batch.times, batch.values, old, now)
            touched.append(stream)
        delivery.rejections = rejections
        self.error, self.is_current, self.is_done = (
            report.error,
            delivery.is_current,
            report.is_last,
        )
        self.has_read |= report.error is None
        return touched

    def write(self, report: Report) -> None:
        key, delivery, hide = self.watch.key, report.delivery, self._secrets.hide
        if delivery.position is not None:
            self._store.move(key, delivery.position)
        for note in delivery.notes:
            log.info(f"{self.watch.label}: {note}", extra=self._about)
        for rejection in delivery.rejections:
            self._store.reject(
                key, rejection.stream, hide(rejection.reason), hide(rejection.message)
            )
            self._rejected += 1
            if self._rejected <= _REJECTIONS_LOGGED or str(self._rejected).rstrip("0") == "1":
                log.warning(
                    f"{self.watch.label}: rejected ({self._rejected:,} so far): {rejection.reason}",
                    extra=self._about,
                )
        problem = hide(describe(report.error)) if report.error else None
        if problem != self._problem:
            self._store.set_source_problem(key, problem)
            if problem is None:
                log.info(f"{self.watch.label}: reading again", extra=self._about)
            else:
                log.warning(problem, extra=self._about)
            self._problem = problem

    def regulate(self) -> None:
        backlog = sum(stream.backlog for stream in self.streams.values())
        self.poller.set_room(backlog < max(_LARGEST_BACKLOG, _BACKLOG_A_STREAM * len(self.streams)))

    def give_up(self, stream: int, name: str, error: Exception) -> None:
        """Stop one stream until the next start, and let the others go on."""
        self.streams.pop(name, None)
        self.broken[name] = error
        self.regulate()
        log.error(f"{name} cannot be watched: {describe(error)}", extra={"stream": name})
        with self._store.transaction():
            self._store.set_stream_problem(stream, self._secrets.hide(describe(error)))

    def _admit(
        self, report: Report, names: dict[str, str], is_watched: Callable[[str], bool]
    ) -> None:
        axes = {
            name: batch.axis
            for batch in report.delivery.batches
            if (name := names[batch.stream]) not in self.streams and name not in self.broken
        }
        if not axes:
            return
        added = []
        with self._store.transaction():
            for name, axis in axes.items():
                news_after = None
                if found := self._store.stream_named(name):
                    earlier, owner = found
                    if is_watched(owner):
                        raise InputError(
                            f"{self.watch.label} has a stream named {name}, as another source "
                            "has; give one of them a name in a config."
                        )
                    log.info(f"{name} starts again, since it now comes from {self.watch.label}")
                    self._store.remove_stream(earlier.id, owner)
                    if earlier.axis.ticks_per_second == axis.ticks_per_second:
                        news_after = earlier.last_tick
                key, settings = self.watch.key, self.watch.settings
                added.append(self._store.add_stream(key, name, axis, settings, news_after))
        for saved in added:
            self._start(saved)

    def _start(self, saved: SavedStream) -> None:
        try:
            with self._store.transaction():
                stream = self._engine.stream(saved, self.watch)
        except SettingsError as error:
            self.give_up(saved.id, saved.name, error)
        else:
            self.streams[saved.name] = stream


def describe(error: Exception) -> str:
    is_ours = isinstance(error, InputError | SourceError | SettingsError | OSError)
    return str(error) if is_ours else repr(error)
