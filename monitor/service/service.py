"""The loop that judges what the sources bring, and commits it.

Each round takes the reports that are ready, gives the streams a turn, and writes all that came of
it in one transaction. Only then is anything acknowledged, printed or sent.
"""

import queue
import time
from collections import Counter
from collections.abc import Callable
from functools import partial

from shiftwatch.connectors import InputError, SourceError
from shiftwatch.monitor.alert import Alert
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.notify import events
from shiftwatch.monitor.notify.outbox import Outbox
from shiftwatch.monitor.service.engine import Engine
from shiftwatch.monitor.service.logs import log
from shiftwatch.monitor.service.plan import Plan
from shiftwatch.monitor.service.poller import Poller, Report
from shiftwatch.monitor.service.stream import LiveStream
from shiftwatch.monitor.service.watched_source import WatchedSource, describe
from shiftwatch.monitor.store.writer import Store

_IDLE_SECONDS = 0.2
#: Turns stop after this long, so that alerts do not wait for the commit of a long round. Much less
#: would not reach every one of 1000 busy streams, and those left out would wait for a second round.
_ROUND_SECONDS = 0.4
_HEARTBEAT_SECONDS = 2.0
#: On a signal, this long goes to each of: snapshots, acknowledgements and notifications.
_GRACE_SECONDS = 3.0


class Service:
    """`run` it once; `stop` may be called from another thread or from a signal handler.

    With `once` it ends when every source has been read to its present end. A service that is not
    `is_durable` will not be started again on this store.
    """

    def __init__(
        self,
        plan: Plan,
        store: Store,
        engine: Engine,
        on_alerts: Callable[[list[Alert]], None],
        *,
        once: bool = False,
        is_durable: bool = True,
    ) -> None:
        self._plan, self._store, self._engine, self._on_alerts = plan, store, engine, on_alerts
        self._once, self._is_durable = once, is_durable
        self._outbox = Outbox(plan.notifiers, store, plan.secrets)
        # Bounded by the number of sources, since each waits until its report has been stored.
        self._reports: queue.SimpleQueue[tuple[WatchedSource, Report] | None] = queue.SimpleQueue()
        self._sources: dict[str, WatchedSource] = {}
        self._busy: dict[LiveStream, None] = {}  # in the order of their turns
        self._outgrown: set[str] = set()
        self._next_beat = 0.0
        self._is_stopping = False

    def stop(self) -> None:
        self._is_stopping = True

    def run(self) -> None:
        """Raises InputError or SourceError if a source had failed for good by the end."""
        with self._engine.running(wake=lambda: self._reports.put(None)):
            try:
                self._start()
                has_worked = False
                while not (self._is_stopping or self._is_done):
                    self._busy |= dict.fromkeys(self._engine.exchange())
                    has_worked = self._round(self._collect(0 if has_worked else _IDLE_SECONDS))
                    self._check_for_hope()
                self._next_beat = 0
                self._round([])
                self._save()
                unsent = self._outbox.flush(lambda: self._is_stopping, _GRACE_SECONDS)
            finally:
                self._close()
        if not self._is_stopping:
            self._raise_for_failures()
            if unsent:
                fate = "are kept for the next run" if self._is_durable else "are lost"
                raise SourceError(f"notifications to {', '.join(unsent)} failed, and {fate}.")

    def _start(self) -> None:
        plan, store, positions = self._plan, self._store, {}
        with store.transaction():
            for label in store.watch_only({watch.key for watch in plan.watches}):
                log.info(f"{label} is no longer watched; its state is kept")
            for watch in plan.watches:
                known = store.enrolment(watch.key)
                resumes = watch.can_resume(known)
                positions[watch.key] = store.enrol(
                    watch.key, watch.label, watch.fingerprint, keeps_state=resumes
                )
                if known and not resumes:
                    log.info(f"{watch.name or watch.label} starts again: what is read has changed")
            store.beat()
        for watch in plan.watches:
            source = WatchedSource(watch, store, plan.secrets, self._engine)
            source.poller = Poller(
                watch,
                positions[watch.key],
                partial(self._hand_over, source),
                once=self._once,
                is_durable=self._is_durable,
            )
            source.restore()
            self._sources[watch.key] = source
            self._busy |= dict.fromkeys(source.streams.values())
        self._outbox.start()
        for source in self._sources.values():
            source.poller.thread.start()

    def _hand_over(self, source: WatchedSource, report: Report) -> None:
        self._reports.put((source, report))

    def _collect(self, wait: float) -> list[tuple[WatchedSource, Report]]:
        try:
            first = self._reports.get(timeout=wait)
        except queue.Empty:
            return []
        items = [first, *(self._reports.get() for _ in range(self._reports.qsize()))]
        return [item for item in items if item]

    def _round(self, reports: list[tuple[WatchedSource, Report]]) -> bool:
        """Whether any stream got further."""
        touched = [
            stream
            for source, report in reports
            for stream in source.accept(report, self._sources.__contains__)
        ]
        self._busy |= dict.fromkeys(touched)
        resumed = {stream: stream.last_time for stream in touched if stream.is_silent}
        advanced = self._take_turns()
        if reports:
            self._check_for_hope()
        is_beat = time.monotonic() >= self._next_beat
        if not (reports or advanced or is_beat):
            return False
        alerts = []
        with self._store.transaction():
            for source, report in reports:
                source.write(report)
            for stream in touched:
                stream.write_log()
            for stream, last_time in resumed.items():
                self._write_silence(stream, last_time, has_ended=True)
            for stream in advanced:
                alerts += self._write_results(stream)
            if is_beat:
                self._beat()
        for key in {stream.watch.key for stream in (*touched, *advanced)}:
            self._sources[key].regulate()
        for source, _ in reports:
            source.poller.confirm()
        self._outbox.dispatch()
        if alerts:
            self._on_alerts(alerts)
        return bool(advanced)

    def _take_turns(self) -> list[LiveStream]:
        advanced, deadline = [], time.monotonic() + _ROUND_SECONDS
        for stream in list(self._busy):
            del self._busy[stream]
            try:
                if stream.advance():
                    advanced.append(stream)
            except Exception as error:  # whatever it is, it concerns this stream alone
                self._engine.drop(stream)
                self._sources[stream.watch.key].give_up(stream.id, stream.name, error)
                continue
            if stream.is_busy:
                self._busy[stream] = None
            if time.monotonic() > deadline:
                break
        return advanced

    def _write_results(self, stream: LiveStream) -> list[Alert]:
        alerts, failures, news = stream.write_results()
        about = {"stream": stream.name}
        for failure in failures:
            log.warning(f"{stream.name}: {failure}", extra=about)
        if news:
            log.info(f"{stream.name}: {'; '.join(news)}", extra=about)
        for alert in alerts:
            is_history = alert.detected_index < stream.history
            self._outbox.add_alert(alert, stream.watch.notifiers, is_history=is_history)
        return alerts

    def _write_silence(self, stream: LiveStream, last_time: str, *, has_ended: bool) -> None:
        stream.is_silent = not has_ended
        self._store.set_silent(stream.id, stream.is_silent)
        event = events.of_silence(stream.name, last_time, has_ended=has_ended)
        self._outbox.add(event, stream.watch.notifiers)
        (log.info if has_ended else log.warning)(event["text"], extra={"stream": stream.name})

    def _beat(self) -> None:
        self._store.beat()
        self._next_beat, now = time.monotonic() + _HEARTBEAT_SECONDS, time.time()
        members: Counter[object] = Counter()
        for source in self._sources.values():
            # While a source is catching up, what a stream lacks may be about to come.
            if source.is_current or source.error:
                for stream in source.streams.values():
                    if not stream.is_silent and stream.is_overdue(now, source.poller.pause):
                        self._write_silence(stream, stream.last_time, has_ended=False)
            members[group := source.watch.group] += len(source.streams)
            if group and members[group] > group.size and group.name not in self._outgrown:
                self._outgrown.add(group.name)
                log.warning(
                    f"the group {group.name} has more streams than its size of {group.size:,}, so "
                    f"it overspends its false-alarm budget; set groups.{group.name}.size"
                )

    @property
    def _is_done(self) -> bool:
        return not self._busy and all(source.is_done for source in self._sources.values())

    def _check_for_hope(self) -> None:
        """A start in which nothing can work is the user's mistake, and no outage to sit out."""
        for source in self._sources.values():
            # On a queue, the next message may well belong to a stream that can be watched.
            has_no_stream = source.broken and not source.streams and not source.watch.is_queue
            if not (
                has_no_stream or (isinstance(source.error, InputError) and not source.has_read)
            ):
                return
        self._raise_for_failures()

    def _raise_for_failures(self) -> None:
        errors = [
            error
            for source in self._sources.values()
            for error in (source.error, *source.broken.values())
            if error
        ]
        if errors:
            is_mistake = all(isinstance(error, InputError | SettingsError) for error in errors)
            more = f" ({len(errors) - 1} more failed too.)" if len(errors) > 1 else ""
            raise (InputError if is_mistake else SourceError)(describe(errors[0]) + more)

    def _save(self) -> None:
        """Snapshots only shorten the next start, so those that would delay this stop can wait."""
        streams = [
            stream for source in self._sources.values() for stream in source.streams.values()
        ]
        deadline = time.monotonic() + _GRACE_SECONDS
        with self._store.transaction():
            for stream in sorted(streams, key=lambda stream: -stream.unsaved):
                if stream.unsaved and self._is_durable and time.monotonic() < deadline:
                    stream.save()
            self._store.beat(stopped=True)

    def _close(self) -> None:
        self._outbox.close()
        for source in self._sources.values():
            source.poller.stop()
        deadline = time.monotonic() + _GRACE_SECONDS
        for source in self._sources.values():
            if source.poller.thread.is_alive():
                source.poller.thread.join(max(deadline - time.monotonic(), 0))
