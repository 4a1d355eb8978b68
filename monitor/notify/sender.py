"""Emptying one notifier's outbox, on a thread of its own."""

import logging
import threading
import time
from itertools import islice

from shiftwatch.monitor.notify import events
from shiftwatch.monitor.notify.channel import SendError
from shiftwatch.monitor.notify.channels import channel_for
from shiftwatch.monitor.notify.events import Event
from shiftwatch.monitor.notify.notifier import Notifier
from shiftwatch.monitor.notify.secrets import Secrets
from shiftwatch.monitor.store.database import StoreError
from shiftwatch.monitor.store.writer import Store

log = logging.getLogger("shiftwatch")

FIRST_BACKOFF_SECONDS, _LONGEST_BACKOFF_SECONDS = 0.5, 300.0
#: In a storm, people get one message in this long.
STORM_SECONDS = 60.0
#: After so long, a failure that may be the message's own is put to the test.
DOUBT_SECONDS = 600.0
#: An operator may put a refused notification back at any time.
_IDLE_SECONDS = 2.0
_EVENTS_IN_A_DIGEST = 1000
_LAST_ATTEMPTS = 3


class Sender:
    """An event leaves the outbox once it is accepted, or is set aside as refused for good."""

    def __init__(self, notifier: Notifier, store: Store, secrets: Secrets) -> None:
        self.notifier, self._store, self._secrets = notifier, store, secrets
        self.channel = channel_for(notifier, store)
        self._has_work, self._is_hurried = threading.Event(), threading.Event()
        self._is_finishing = self._is_closed = self.is_empty = False
        self._recent: dict[str, float] = {}  # when each stream was last the subject of a message
        self._largest_digest = _EVENTS_IN_A_DIGEST
        self._failures = self._trials = 0
        self._thread = threading.Thread(target=self._run, name=notifier.name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def configure(self, notifier: Notifier) -> None:
        """Also ends a pause between attempts, as whoever reloads may have mended its cause."""
        if notifier != self.notifier:
            self.notifier, self.channel = notifier, channel_for(notifier, self._store)
        self._is_hurried.set()

    def wake(self) -> None:
        self._has_work.set()

    def finish(self) -> None:
        """Send what is left without ceremony, and give up after a few failures."""
        self._is_finishing = True
        self._is_hurried.set()
        self._has_work.set()

    @property
    def is_busy(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._is_closed = True
        self.finish()

    def _run(self) -> None:
        last_attempts = _LAST_ATTEMPTS
        while last_attempts and not self._is_closed:
            self._has_work.clear()
            self._is_hurried.clear()
            is_last_look = self._is_finishing
            try:
                if waiting := self._unsent():
                    self._send_first(waiting)
                    continue
                self.is_empty = is_last_look
                self._refresh()
                if is_last_look:
                    return
                self._has_work.wait(_IDLE_SECONDS)
            except Exception as error:  # a notifier's fault must end nothing but this attempt
                if self._is_closed:
                    return
                asked = error.wait if isinstance(error, SendError) else 0.0
                wait = FIRST_BACKOFF_SECONDS * 2 ** min(self._failures, 20)
                wait = max(min(wait, _LONGEST_BACKOFF_SECONDS), asked)
                self._note_failure(error, wait)
                self._pause(wait)
                if self._is_finishing:
                    if asked > _LAST_ATTEMPTS:
                        return
                    last_attempts -= 1
                    time.sleep(max(FIRST_BACKOFF_SECONDS, asked))

    def _pause(self, seconds: float) -> None:
        if not self._is_finishing:
            self._is_hurried.wait(seconds)

    def _refresh(self) -> None:
        self.channel.refresh()
        with self._store.transaction():
            if self._store.deliveries.failing_for(self.notifier.name):
                self._store.deliveries.mark_sent(self.notifier.name, {})
        self._failures = 0

    def _send_first(self, waiting: dict[int, Event]) -> None:
        size = self._largest_digest
        if self.channel.audience == "people" and self._is_storm(waiting, with_recent=True):
            self._pause(max(self._recent.values(), default=0) + STORM_SECONDS - time.monotonic())
            waiting = self._unsent()
        elif not self._is_storm(waiting, with_recent=False):
            size = 1
        first = dict(islice(waiting.items(), size))
        try:
            self._send(first)
        except SendError as error:
            if not (error.is_final or self._is_in_doubt(error)):
                raise
            if len(first) > 1:  # halving finds the event at fault, or a size that will do
                self._largest_digest = len(first) // 2
            elif error.is_final or self._fails_alone(first, error):
                self._set_aside(first, error)

    def _send(self, batch: dict[int, Event]) -> None:
        parts = list(batch.values())
        # A name may have been given to another kind of notifier since this was queued.
        if self.channel.audience != "on-call":
            parts = [event for event in parts if event["event"] != "withdrawn"]
        if parts:
            self.channel.send(events.digest(parts) if len(parts) > 1 else parts[0])
        with self._store.transaction():
            topics = {number: events.topic(event) for number, event in batch.items()}
            self._store.deliveries.mark_sent(self.notifier.name, topics)
        now, self._failures, self._trials = time.monotonic(), 0, 0
        self._largest_digest = min(4 * self._largest_digest, _EVENTS_IN_A_DIGEST)
        self._recent = {name: at for name, at in self._recent.items() if at > now - STORM_SECONDS}
        self._recent |= dict.fromkeys(map(events.subject, parts), now)

    def _is_in_doubt(self, error: SendError) -> bool:
        with self._store.transaction():
            stuck_for = self._store.deliveries.failing_for(self.notifier.name)
        return error.may_be_final and stuck_for > DOUBT_SECONDS

    def _fails_alone(self, suspect: dict[int, Event], error: SendError) -> bool:
        """Whether it still fails just after news of another topic was accepted."""
        firsts: dict[str, dict[int, Event]] = {}
        for number, event in self._unsent(_EVENTS_IN_A_DIGEST).items():
            firsts.setdefault(events.topic(event), {number: event})
        if not (others := [each for each in firsts.values() if each != suspect]):
            raise error
        self._trials += 1  # the next in line may be as bad
        self._send(others[(self._trials - 1) % len(others)])
        try:
            self._send(suspect)
        except SendError as again:
            if again.may_be_final:
                return True
            raise
        return False

    def _unsent(self, limit: int = 0) -> dict[int, Event]:
        has_digests = self.notifier.digest and self.channel.audience != "on-call"
        limit = limit or (_EVENTS_IN_A_DIGEST if has_digests else 1)
        with self._store.transaction():
            return self._store.deliveries.unsent(self.notifier.name, limit)

    def _is_storm(self, waiting: dict[int, Event], *, with_recent: bool) -> bool:
        streams = set(map(events.subject, waiting.values()))
        if with_recent:
            oldest = time.monotonic() - STORM_SECONDS
            streams |= {stream for stream, sent in self._recent.items() if sent > oldest}
        return 0 < self.notifier.digest <= len(streams)

    def _set_aside(self, refused: dict[int, Event], error: SendError) -> None:
        [(number, event)] = refused.items()
        name, reason = self.notifier.name, self._secrets.hide(str(error))
        with self._store.transaction():
            dropped = self._store.deliveries.mark_refused(
                name, number, events.topic(event), reason, self._store.alerts.kept
            )
        log.error(
            f"{name}: {reason}; `shiftwatch alerts --refused` has this one: {event['text']}",
            extra={"notifier": name},
        )
        self._note_dropped(dropped)

    def _note_failure(self, error: Exception, wait: float) -> None:
        name, store = self.notifier.name, self._store
        self._failures += 1
        problem = self._secrets.hide(str(error) if isinstance(error, SendError) else repr(error))
        log.warning(f"{name}: {problem}; trying again in {wait:,.1f} s", extra={"notifier": name})
        try:
            with store.transaction():
                dropped = store.deliveries.mark_failed(name, problem, store.alerts.kept)
        except StoreError:  # the service meets the same fault at its next commit, and stops
            return
        self._note_dropped(dropped)

    def _note_dropped(self, count: int) -> None:
        if count:
            name = self.notifier.name
            message = f"{name}: retention dropped its {count:,} oldest unsent notifications"
            log.error(message, extra={"notifier": name})
