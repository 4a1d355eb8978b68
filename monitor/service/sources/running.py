"""The sources of a running service: starting and stopping them, and resetting their streams."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from shiftwatch.connectors.internal import Position, listed
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.notify.outbox import Outbox
from shiftwatch.monitor.notify.secrets import Secrets
from shiftwatch.monitor.service.logs import log
from shiftwatch.monitor.service.plan import Watch
from shiftwatch.monitor.service.sources.poller import Poller, Report
from shiftwatch.monitor.service.sources.watched_source import WatchedSource
from shiftwatch.monitor.service.streams.engine import Engine
from shiftwatch.monitor.service.streams.stream import LiveStream
from shiftwatch.monitor.store.tables.sources import SavedSource
from shiftwatch.monitor.store.tables.streams import SavedStream
from shiftwatch.monitor.store.writer import Store

#: At a stop, this long goes to each of: snapshots, acknowledgements and notifications.
GRACE_SECONDS = 3.0


class Sources:
    def __init__(
        self,
        store: Store,
        engine: Engine,
        outbox: Outbox,
        secrets: Secrets,
        hand_over: Callable[[tuple[WatchedSource, Report]], None],
        *,
        once: bool,
        is_durable: bool,
    ) -> None:
        self._store, self._engine, self._outbox, self._secrets = store, engine, outbox, secrets
        self._hand_over, self._once, self._is_durable = hand_over, once, is_durable
        self._by_key: dict[str, WatchedSource] = {}
        self._outgrown: set[str] = set()

    def __iter__(self) -> Iterator[WatchedSource]:
        return iter(self._by_key.values())

    def __contains__(self, source: WatchedSource) -> bool:
        return self._by_key.get(source.watch.key) is source

    def has_key(self, key: str) -> bool:
        return key in self._by_key

    def of(self, stream: LiveStream) -> WatchedSource:
        return self._by_key[stream.watch.key]

    def require_replaceable(self, watches: Sequence[Watch]) -> None:
        for source in self:
            if source.poller.is_pipe and source.watch not in watches:
                raise SettingsError(
                    f"{source.watch.label} is a pipe, which cannot be opened again without loss; "
                    "a change to it takes a restart."
                )

    def watch(self, watches: Sequence[Watch]) -> list[LiveStream]:
        """Watch these from now on. One that is as it was, and works, is left alone.

        Gives the streams that have been taken up.
        """
        self._stop(
            [
                source
                for source in self
                if source.watch not in watches
                or (not source.poller.is_pipe and (source.error or source.broken))
            ]
        )
        new = [watch for watch in watches if watch.key not in self._by_key]
        with self._store.transaction():
            saved = self._register(watches, new)
            retired = self._store.sources.retired_positions()
        started = [self._make(watch, saved[watch.key], retired) for watch in new]
        self.follow_requests(unrestored=started)
        for source in started:
            source.restore()
        for source in started:
            source.poller.thread.start()
        return [stream for source in started for stream in source.streams.values()]

    def follow_requests(self, unrestored: Sequence[WatchedSource] = ()) -> None:
        """Reset and remove the streams for which an operator has asked that."""
        store = self._store
        names: dict[str, list[str]] = {}
        fresh: dict[str, list[SavedStream]] = {}
        with store.transaction():
            requests = store.streams.requests()
            for saved, key, request in requests:
                names.setdefault(key, []).append(saved.name)
                if request == "reset":
                    fresh.setdefault(key, []).append(store.streams.reset_stream(saved, key))
                else:
                    store.streams.remove_stream(saved.id, key)
            self._outbox.withdraw([saved.name for saved, _, _ in requests])
        for request, done in (("reset", "reset"), ("remove", "removed")):
            if own := [saved.name for saved, _, asked in requests if asked == request]:
                log.info(f"{done} {listed(own)}")
        for key in names.keys() & self._by_key.keys():
            (source := self._by_key[key]).release(names[key])
            if source not in unrestored:
                source.take_up(fresh.get(key, []))

    def check_groups(self) -> None:
        members: Counter[object] = Counter()
        for source in self:
            members[group := source.watch.group] += len(source.streams)
            if group and members[group] > group.size and group.name not in self._outgrown:
                self._outgrown.add(group.name)
                log.warning(
                    f"the group {group.name} has more streams than its size of {group.size:,}, so "
                    f"it overspends its false-alarm budget; set groups.{group.name}.size"
                )

    def save(self, sources: Iterable[WatchedSource] | None = None) -> None:
        """Snapshots only shorten the next start, so those that would delay a stop can wait."""
        chosen = self if sources is None else sources
        streams = [stream for source in chosen for stream in source.streams.values()]
        deadline = time.monotonic() + GRACE_SECONDS
        for stream in sorted(streams, key=lambda stream: -stream.unsaved):
            if stream.unsaved and self._is_durable and time.monotonic() < deadline:
                stream.save()

    def close(self) -> None:
        _stop_polling(list(self))

    def _stop(self, sources: list[WatchedSource]) -> None:
        _stop_polling(sources)
        with self._store.transaction():
            self.save(sources)
        for source in sources:
            self._by_key.pop(source.watch.key).drop_streams()

    def _register(self, watches: Sequence[Watch], new: list[Watch]) -> dict[str, SavedSource]:
        store, known, saved = self._store, self._store.sources.registrations(), {}
        for key in store.sources.watch_only({watch.key for watch in watches}):
            log.info(f"{known[key].label} is no longer watched; its state is kept")
            self._outbox.withdraw(list(known[key].streams))
        for watch in new:
            resumes = watch.can_resume(known.get(watch.key))
            saved[watch.key] = store.sources.register(
                watch.key, watch.label, watch.fingerprint, keeps_state=resumes
            )
            if watch.key in known and not resumes:
                log.info(f"{watch.name or watch.label} starts again: what is read has changed")
        return saved

    def _make(self, watch: Watch, saved: SavedSource, retired: list[Position]) -> WatchedSource:
        source = WatchedSource(watch, saved, self._store, self._secrets, self._engine)
        source.poller = Poller(
            watch,
            saved.position,
            lambda report: self._hand_over((source, report)),
            once=self._once,
            is_durable=self._is_durable,
            retired=retired,
            replaced=saved.replaced,
        )
        self._by_key[watch.key] = source
        return source


def _stop_polling(sources: list[WatchedSource]) -> None:
    for source in sources:
        source.poller.stop()
    deadline = time.monotonic() + GRACE_SECONDS
    for source in sources:
        if source.poller.thread.is_alive():
            source.poller.thread.join(max(deadline - time.monotonic(), 0))
