"""The loop that judges what the sources bring, and commits it.

Each round takes the reports that are ready, gives the streams a turn, and writes all that came of
it in one transaction. Only then is anything acknowledged, printed or sent.
"""

import queue
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

from shiftwatch.connectors import InputError, SourceError
from shiftwatch.connectors.internal import Gap
from shiftwatch.monitor.alert import Alert
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.notify.outbox import Outbox
from shiftwatch.monitor.service.announcer import Announcer
from shiftwatch.monitor.service.logs import log
from shiftwatch.monitor.service.networks import Networks
from shiftwatch.monitor.service.plan import Plan, Watch
from shiftwatch.monitor.service.sources.poller import Report
from shiftwatch.monitor.service.sources.problems import describe
from shiftwatch.monitor.service.sources.running import GRACE_SECONDS, Sources
from shiftwatch.monitor.service.sources.watched_source import WatchedSource
from shiftwatch.monitor.service.streams.engine import Engine
from shiftwatch.monitor.service.streams.silence import Silence
from shiftwatch.monitor.service.streams.stream import LiveStream
from shiftwatch.monitor.store.writer import Store

_IDLE_SECONDS = 0.2
#: Turns stop after this long, so that alerts do not wait for the commit of a long round. Much less
#: would not reach every one of 1000 busy streams, and those left out would wait for a second round.
_ROUND_SECONDS = 0.4
#: A round stores the results of at most this many streams that have no news. Those of the others
#: wait for a later round, which makes each shorter. After a crash they are worked out again.
_QUIET_STREAMS_A_ROUND = 200
_HEARTBEAT_SECONDS = 2.0


class Service:
    """`run` it once; `stop` and `reload` may be called from another thread or a signal handler.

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
        self._is_durable = is_durable
        self._outbox = Outbox(store, plan.secrets)
        self._announcer, self._networks = Announcer(store, self._outbox), Networks(store)
        # Bounded by the number of sources, since each waits until its report has been stored.
        self._reports: queue.SimpleQueue[tuple[WatchedSource, Report] | None] = queue.SimpleQueue()
        self._sources = Sources(
            *(store, engine, self._outbox, plan.secrets, self._reports.put),
            once=once,
            is_durable=is_durable,
        )
        self._busy: dict[LiveStream, None] = {}  # in the order of their turns
        self._unstored: dict[LiveStream, None] = {}  # the longest waiting first
        self._next_beat = 0.0
        self._is_stopping = self._has_reloaded = False
        self._new_plan: Callable[[], Plan] | None = None

    def stop(self) -> None:
        self._is_stopping = True

    def reload(self, new_plan: Callable[[], Plan]) -> None:
        """If `new_plan` raises SettingsError, the old one stays in force."""
        self._new_plan = new_plan

    def run(self) -> None:
        """Raises InputError or SourceError if a source had failed for good by the end."""
        with self._engine.running(wake=lambda: self._reports.put(None)):
            try:
                self._start()
                has_worked = False
                while not (self._is_stopping or self._is_done):
                    if self._new_plan:
                        self._round([], stores_all=True)
                        self._reload(self._new_plan)
                    self._busy |= dict.fromkeys(self._engine.exchange())
                    has_worked = self._round(self._collect(0 if has_worked else _IDLE_SECONDS))
                    self._check_for_hope()
                self._next_beat = 0
                self._round([], stores_all=True)
                unsent = self._finish()
            finally:
                self._outbox.close()
                self._sources.close()
        if not self._is_stopping:
            self._raise_for_failures()
            if unsent:
                fate = "are kept for the next run" if self._is_durable else "are lost"
                raise SourceError(f"notifications to {', '.join(unsent)} failed, and {fate}.")

    def _start(self) -> None:
        store = self._store
        self._apply(self._plan)
        if store.was_empty:
            gap = Gap("It was empty (0 bytes), so every stream starts afresh from its source.")
            log.warning(f"{store.path}: {gap.reason} If it held state, restore a backup.")
            with store.transaction():
                store.sources.add_gap(None, store.path.name, gap, self._outbox.names)

    def _apply(self, plan: Plan) -> None:
        self._plan = plan
        self._store.set_retention(plan.retention)
        with self._store.transaction():
            self._store.set_config_problem(None)
            self._store.beat()
        self._outbox.configure(plan.notifiers)
        self._busy |= dict.fromkeys(self._sources.watch(plan.watches))

    def _reload(self, new_plan: Callable[[], Plan]) -> None:
        self._new_plan, secrets = None, self._plan.secrets
        try:
            plan = new_plan()
            secrets.include(plan.secrets)
            if plan.state != self._plan.state:
                raise SettingsError("state has changed, which takes a restart.")
            self._sources.require_replaceable(plan.watches)
        except SettingsError as error:
            log.error(f"the config was not reloaded, so the old one holds: {error}")
            with self._store.transaction():
                self._store.set_config_problem(secrets.hide(str(error)))
        else:
            self._has_reloaded = True
            self._apply(replace(plan, secrets=secrets))
            log.info("reloaded the config")
        self._next_beat = 0

    def _collect(self, wait: float) -> list[tuple[WatchedSource, Report]]:
        try:
            first = self._reports.get(timeout=wait)
        except queue.Empty:
            return []
        items = [first, *(self._reports.get() for _ in range(self._reports.qsize()))]
        return [item for item in items if item and item[0] in self._sources]

    def _round(
        self, reports: list[tuple[WatchedSource, Report]], *, stores_all: bool = False
    ) -> bool:
        """Whether any stream got further."""
        self._sources.follow_requests()
        touched = [
            stream
            for source, report in reports
            for stream in source.accept(report, self._sources.has_key)
        ]
        self._busy |= dict.fromkeys(touched)
        resumed = {stream: stream.last_time for stream in touched if stream.silence}
        advanced = self._take_turns()
        finished = self._choose_for_storing(advanced, stores_all)
        if reports:
            self._check_for_hope()
        is_beat = time.monotonic() >= self._next_beat
        if not (reports or advanced or finished or is_beat):
            return False
        alerts = []
        with self._store.transaction():
            for source, report in reports:
                source.write(report)
            for stream in touched:
                stream.write_log()
            for stream, last_time in resumed.items():
                self._announcer.resumption(stream, last_time)
            for stream in finished:
                alerts += self._write_results(stream)
            for alert, watch, is_history in self._networks.judge(self._sources):
                alerts += [alert] * self._add_alert(alert, watch, is_history=is_history)
            if is_beat:
                self._beat()
        for source in {self._sources.of(stream) for stream in (*touched, *advanced)}:
            source.regulate()
        for source, _ in reports:
            source.poller.confirm()
        self._outbox.dispatch()
        if alerts:
            self._on_alerts(alerts)
        return bool(advanced or self._unstored)

    def _take_turns(self) -> list[LiveStream]:
        advanced, deadline = [], time.monotonic() + _ROUND_SECONDS
        for stream in list(self._busy):
            del self._busy[stream]
            if stream.is_dropped:
                continue
            try:
                if stream.advance():
                    advanced.append(stream)
            except Exception as error:  # whatever it is, it concerns this stream alone
                self._sources.of(stream).give_up(stream.name, error)
                continue
            if stream.is_busy:
                self._busy[stream] = None
            if time.monotonic() > deadline:
                break
        return advanced

    def _choose_for_storing(self, advanced: list[LiveStream], stores_all: bool) -> list[LiveStream]:
        self._unstored |= dict.fromkeys(advanced)
        chosen = dict.fromkeys(stream for stream in advanced if stream.has_news)
        chosen |= dict.fromkeys(
            islice(self._unstored, None if stores_all else _QUIET_STREAMS_A_ROUND)
        )
        for stream in chosen:
            del self._unstored[stream]
        return [stream for stream in chosen if not stream.is_dropped]

    def _write_results(self, stream: LiveStream) -> list[Alert]:
        """Gives the alerts that are to be shown."""
        alerts, failures, news = stream.write_results()
        about, watch = {"stream": stream.name}, stream.watch
        for failure in failures:
            log.warning(f"{stream.name}: {failure}", extra=about)
        if news:
            log.info(f"{stream.name}: {'; '.join(news)}", extra=about)
        if watch.settings.network:
            self._networks.take(stream, alerts)
            return []
        return [
            alert
            for alert in alerts
            if self._add_alert(alert, watch, is_history=alert.detected_index < stream.history)
        ]

    def _add_alert(self, alert: Alert, watch: Watch, *, is_history: bool) -> bool:
        return self._outbox.add_alert(
            alert, watch.notifiers, is_history=is_history, min_change=watch.min_change
        )

    def _beat(self) -> None:
        self._store.beat()
        self._next_beat, now = time.monotonic() + _HEARTBEAT_SECONDS, time.time()
        for source in self._sources:
            # While a source is catching up, what a stream lacks may be about to come.
            if source.is_current or source.error:
                for stream in source.streams.values():
                    if stream.silence == Silence.UNTOLD or (
                        not stream.silence and stream.is_overdue(now, source.poller.pause)
                    ):
                        self._announcer.silence(stream)
        self._sources.check_groups()
        self._announce(is_last=False)

    def _announce(self, *, is_last: bool) -> None:
        self._announcer.gaps(is_last=is_last)
        self._announcer.troubles({watch.key: watch for watch in self._plan.watches})

    @property
    def _is_done(self) -> bool:
        return not self._busy and all(source.is_done for source in self._sources)

    def _check_for_hope(self) -> None:
        """A start in which nothing can work is the user's mistake, and no outage to sit out."""
        if self._has_reloaded or not all(source.is_hopeless for source in self._sources):
            return
        # What has worked before is expected to work now, so somebody must hear that it does not.
        if resumed := [source for source in self._sources if source.is_resumed]:
            with self._store.transaction():
                for source in resumed:
                    if source.error:
                        problem = self._plan.secrets.hide(describe(source.error))
                        self._store.sources.set_source_problem(source.watch.key, problem)
                self._announce(is_last=True)
            self._outbox.flush(lambda: self._is_stopping, GRACE_SECONDS)
        self._raise_for_failures()

    def _raise_for_failures(self) -> None:
        errors = [
            error
            for source in self._sources
            for error in (source.error, *source.broken.values())
            if error
        ]
        if errors:
            is_mistake = all(isinstance(error, InputError | SettingsError) for error in errors)
            more = f" ({len(errors) - 1} more failed too.)" if len(errors) > 1 else ""
            raise (InputError if is_mistake else SourceError)(describe(errors[0]) + more)

    def _finish(self) -> list[str]:
        """Gives the notifiers for which something is left."""
        with self._store.transaction():
            self._announce(is_last=True)
            self._sources.save()
            self._store.beat(stopped=True)
        return self._outbox.flush(lambda: self._is_stopping, GRACE_SECONDS)
