"""A source's place in the service: which streams it has, and which rows go to each."""

import time
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace

from shiftwatch.connectors import InputError
from shiftwatch.connectors.internal import Delivery, Rejection, listed
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.notify.secrets import Secrets
from shiftwatch.monitor.service.logs import log
from shiftwatch.monitor.service.plan import Watch
from shiftwatch.monitor.service.sources.poller import Poller, Report
from shiftwatch.monitor.service.sources.problems import SourceProblems, describe
from shiftwatch.monitor.service.streams.engine import Engine
from shiftwatch.monitor.service.streams.stream import LiveStream
from shiftwatch.monitor.store.tables.sources import SavedSource
from shiftwatch.monitor.store.tables.streams import SavedStream
from shiftwatch.monitor.store.writer import Store

#: Reading pauses while more observations than this wait to be judged, or than this many a stream.
_LARGEST_BACKLOG, _BACKLOG_A_STREAM = 50_000, 1000


class WatchedSource:
    poller: Poller

    def __init__(
        self, watch: Watch, saved: SavedSource, store: Store, secrets: Secrets, engine: Engine
    ) -> None:
        self.watch, self._store, self._secrets, self._engine = watch, store, secrets, engine
        self._problems = SourceProblems(watch, saved, store, secrets)
        self.streams: dict[str, LiveStream] = {}
        #: The streams that cannot be watched, and why.
        self.broken: dict[str, Exception] = {}
        self.error: Exception | None = None
        self.is_resumed = saved.position is not None
        self.has_read = self.is_current = self.is_done = False
        self._most_streams = watch.max_streams or engine.most_streams
        #: Of the report that is not yet written: rows by stream, and those for want of one.
        self._taken: Counter[str] = Counter()
        self._unrouted: list[Rejection] = []
        self._is_over_limit = False

    @property
    def is_hopeless(self) -> bool:
        """Whether a mistake has kept it from working since the start."""
        # On a queue, the next message may well belong to a stream that can be watched.
        has_no_stream = bool(self.broken) and not self.streams and not self.watch.is_queue
        return has_no_stream or (isinstance(self.error, InputError) and not self.has_read)

    def restore(self) -> None:
        key, store = self.watch.key, self._store
        with store.transaction():
            saved, beyond = store.streams.streams_of(key, self._most_streams)
            for name in beyond:
                store.streams.set_stream_problem(name, f"max_streams is {self._most_streams:,}")
            if beyond or len(saved) < self._most_streams:
                store.sources.set_full(key, self._most_streams if beyond else None)
        self._forget(beyond)
        for stream in saved:
            self._start(stream)

    def accept(self, report: Report, is_watched: Callable[[str], bool]) -> list[LiveStream]:
        """Give each stream its observations. Nothing of them is stored until `write`."""
        delivery, now, touched = report.delivery, time.time(), []
        self._rename(report)
        try:
            self._admit(delivery, is_watched)
        except InputError as error:
            # Nothing is stored or acknowledged, so it is all there once the names are mended.
            self.poller.stop()
            delivery = report.delivery = Delivery(is_current=False)
            report.error, report.is_last = error, True
        history, surplus = Counter(delivery.history), Counter[str]()
        for batch in delivery.batches:
            name, count = batch.stream, len(batch.times)
            if stream := self.streams.get(name):
                old = min(history[name], count)
                history[name] -= old
                stream.unit = batch.unit
                refused = stream.take(batch.times, batch.values, old, now)
                delivery.rejections += refused
                self._taken[name] += count - len(refused)
                touched.append(stream)
            elif name in self.broken:
                reason = f"{name} is not being watched: {describe(self.broken[name])}"
                self._unrouted.append(Rejection(reason, f"{batch.values[0]}", name, count))
            else:
                surplus[name] += count
        if surplus:
            self._turn_away(surplus)
        self.error, self.is_current = report.error, delivery.is_current
        self.is_done = report.is_last
        self.has_read |= report.error is None
        return touched

    def write(self, report: Report) -> None:
        delivery, problems = report.delivery, self._problems
        if delivery.position is not None:
            self._store.sources.move(self.watch.key, delivery.position, delivery.held)
        for note in delivery.notes:
            problems.note(note)
        for rejection in (*delivery.rejections, *self._unrouted):
            problems.reject(rejection)
        named = {*self._taken, *(rejection.stream or "" for rejection in delivery.rejections)}
        shares = {s.name: (s.id, s.rejected) for name in named if (s := self.streams.get(name))}
        own = [each for each in delivery.rejections if each.stream not in self.broken]
        problems.weigh(self._taken, own, shares)
        for gap in delivery.gaps:
            watch = self.watch.for_stream(gap.stream) if gap.stream else self.watch
            is_muted = gap.stream and self._store.streams.is_muted(gap.stream)
            problems.lose(gap, () if is_muted else watch.notifiers)
        if self._is_over_limit:
            self._store.sources.set_full(self.watch.key, self._most_streams)
        problems.set_error(report.error, is_last=report.is_last)
        self._taken, self._unrouted, self._is_over_limit = Counter(), [], False

    def regulate(self) -> None:
        backlog = sum(stream.backlog for stream in self.streams.values())
        self.poller.set_room(backlog < max(_LARGEST_BACKLOG, _BACKLOG_A_STREAM * len(self.streams)))

    def give_up(self, name: str, error: Exception) -> None:
        """Stop one stream until the next start, and let the others go on."""
        self._drop(name)
        self.broken[name] = error
        self.regulate()
        log.error(f"{name} cannot be watched: {describe(error)}", extra={"stream": name})
        with self._store.transaction():
            self._store.streams.set_stream_problem(name, self._secrets.hide(describe(error)))

    def release(self, names: Collection[str]) -> None:
        """These have been reset or removed in the store."""
        for name in names:
            self._drop(name)
        self._forget(names)
        self.regulate()

    def take_up(self, fresh: list[SavedStream]) -> None:
        for saved in fresh:
            if self._room():
                self._start(saved)
        if self._room():
            with self._store.transaction():
                self._store.sources.set_full(self.watch.key, None)

    def drop_streams(self) -> None:
        for name in list(self.streams):
            self._drop(name)

    def _rename(self, report: Report) -> None:
        """From the source's names for its streams to the service's."""
        if self.watch.name is None:
            return
        delivery = report.delivery

        def named(given: str) -> str:
            return self.watch.stream_name(given, report.lone_stream)

        delivery.batches = [replace(b, stream=named(b.stream)) for b in delivery.batches]
        delivery.rejections = [
            replace(r, stream=r.stream and named(r.stream)) for r in delivery.rejections
        ]
        delivery.gaps = [replace(g, stream=g.stream and named(g.stream)) for g in delivery.gaps]
        delivery.history = {named(given): count for given, count in delivery.history.items()}
        delivery.false_starts = set(map(named, delivery.false_starts))

    def _room(self) -> int:
        return max(self._most_streams - len(self.streams) - len(self.broken), 0)

    def _admit(self, delivery: Delivery, is_watched: Callable[[str], bool]) -> None:
        for name in delivery.false_starts & self.streams.keys():
            with self._store.transaction():
                self._store.streams.remove_stream(self.streams[name].id, self.watch.key)
            self._drop(name)
        axes = {
            batch.stream: batch.axis
            for batch in delivery.batches
            if batch.stream not in self.streams and batch.stream not in self.broken
        }
        if not (names := list(axes)[: self._room()]):
            return
        added, key = [], self.watch.key
        with self._store.transaction():
            for name in names:
                axis, news_after = axes[name], None
                if found := self._store.streams.stream_named(name):
                    earlier, owner = found
                    if owner != key and is_watched(owner):
                        raise InputError(
                            f"{self.watch.label} has a stream named {name}, as another source "
                            "has; give one of them a name in a config."
                        )
                    log.info(f"{name} starts again, from {self.watch.label}")
                    self._store.streams.remove_stream(earlier.id, owner)
                    if earlier.axis.ticks_per_second == axis.ticks_per_second:
                        news_after = earlier.last_tick
                settings = self.watch.for_stream(name).settings
                added.append(self._store.streams.add_stream(key, name, axis, settings, news_after))
        for saved in added:
            self._start(saved)

    def _turn_away(self, rows: Counter[str]) -> None:
        """One rejection stands for all, and the source keeps nothing of them."""
        reason = f"there are {self._most_streams:,} streams already, as many as max_streams allows"
        only = next(iter(rows)) if len(rows) == 1 else None
        self._unrouted.append(Rejection(reason, listed(rows), only, rows.total()))
        self._is_over_limit = True
        self._forget(rows)

    def _forget(self, names: Collection[str]) -> None:
        if names:
            self.poller.forget(frozenset(names))

    def _drop(self, name: str) -> None:
        self.broken.pop(name, None)
        if stream := self.streams.pop(name, None):
            stream.is_dropped = True
            self._engine.drop(stream)

    def _start(self, saved: SavedStream) -> None:
        try:
            with self._store.transaction():
                stream = self._engine.stream(saved, self.watch.for_stream(saved.name))
        except SettingsError as error:
            self.give_up(saved.name, error)
        else:
            self.streams[saved.name] = stream
