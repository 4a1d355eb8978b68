"""Telling the notifiers of what is no alert: silences, failures, recoveries and gaps."""

import time
from collections.abc import Mapping

from shiftwatch.monitor.notify import events
from shiftwatch.monitor.notify.outbox import Outbox
from shiftwatch.monitor.service.logs import log
from shiftwatch.monitor.service.plan import Watch
from shiftwatch.monitor.service.streams.silence import Silence
from shiftwatch.monitor.service.streams.stream import LiveStream
from shiftwatch.monitor.store.records import StoredGap, Trouble
from shiftwatch.monitor.store.writer import Store

#: A failure that passes sooner than this is announced to nobody.
PATIENCE_SECONDS = {"source": 10.0, "notifier": 60.0}
#: A queue that is trimmed faster than it is read has a gap at every poll.
_SECONDS_BETWEEN_GAPS = 60.0
#: The others were logged where they arose.
_UNLOGGED = ("messages", "rows", "max_streams")


class Announcer:
    """Call its methods inside a transaction."""

    def __init__(self, store: Store, outbox: Outbox) -> None:
        self._store, self._outbox = store, outbox
        self._gaps_told_at: dict[tuple[str, str | None], float] = {}

    def silence(self, stream: LiveStream) -> None:
        """Call this for as long as it lasts: a muted stream's is told once it is not muted."""
        state = Silence.UNTOLD if self._store.streams.is_muted(stream.name) else Silence.TOLD
        if state == stream.silence:
            return
        event = events.of_silence(stream.name, stream.last_time, has_ended=False)
        if not stream.silence:
            log.warning(event["text"], extra={"stream": stream.name})
        if state == Silence.TOLD:
            self._outbox.add(event, stream.watch.notifiers)
        self._set_silence(stream, state)

    def resumption(self, stream: LiveStream, last_time: str) -> None:
        event = events.of_silence(stream.name, last_time, has_ended=True)
        log.info(event["text"], extra={"stream": stream.name})
        if stream.silence == Silence.TOLD:
            self._outbox.add(event, stream.watch.notifiers)
        self._set_silence(stream, Silence.NONE)

    def troubles(self, watches: Mapping[str, Watch]) -> None:
        deliveries = self._store.deliveries
        announced = deliveries.announced()
        for trouble in self._store.troubles():
            event = events.of_failure(trouble)
            is_young = time.time() < (trouble.since or 0) + PATIENCE_SECONDS.get(trouble.kind, 0)
            if announced.pop(event["id"], None) or is_young or trouble.is_muted:
                continue
            names = self._hearers(trouble, watches)
            deliveries.set_announced(event, names)
            self._outbox.add(event, names)
            if trouble.kind in _UNLOGGED:
                log.warning(event["text"], extra={"source": trouble.subject})
        for key, (failure, told) in announced.items():
            deliveries.end_announcement(key)
            self._outbox.add(event := events.of_recovery(failure), told)
            if failure["kind"] != "source":
                log.info(event["text"])

    def gaps(self, *, is_last: bool) -> None:
        now = time.monotonic()
        self._gaps_told_at = {
            about: at
            for about, at in self._gaps_told_at.items()
            if now - at < _SECONDS_BETWEEN_GAPS
        }
        due: dict[tuple[str, str | None], dict[int, StoredGap]] = {}
        hearers: dict[tuple[str, str | None], set[str]] = {}
        for number, (gap, names) in self._store.sources.untold_gaps().items():
            if (about := (gap.source, gap.stream)) not in self._gaps_told_at or is_last:
                due.setdefault(about, {})[number] = gap
                hearers.setdefault(about, set()).update(names)
        for about, gaps in due.items():
            self._outbox.add(events.of_gaps(list(gaps.values())), hearers[about])
            self._store.sources.mark_gaps_told(gaps)
            self._gaps_told_at[about] = now

    def _hearers(self, trouble: Trouble, watches: Mapping[str, Watch]) -> list[str]:
        if watch := watches.get(trouble.source_key or ""):
            return list((watch.for_stream(trouble.stream) if trouble.stream else watch).notifiers)
        return [name for name in self._outbox.names if name != trouble.subject]

    def _set_silence(self, stream: LiveStream, state: Silence) -> None:
        stream.silence = state
        self._store.streams.set_silent(stream.id, state)
