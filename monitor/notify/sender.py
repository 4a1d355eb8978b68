"""Emptying one notifier's outbox, on a thread of its own."""

import logging
import threading
import time

from shiftwatch.monitor.notify import events
from shiftwatch.monitor.notify.channels import SendError, channel_for
from shiftwatch.monitor.notify.events import Event
from shiftwatch.monitor.notify.notifier import Notifier
from shiftwatch.monitor.notify.secrets import Secrets
from shiftwatch.monitor.store.database import StoreError
from shiftwatch.monitor.store.writer import Store

log = logging.getLogger("shiftwatch")

FIRST_BACKOFF_SECONDS, _LONGEST_BACKOFF_SECONDS = 0.5, 300.0
#: In a storm, people get one message in this long.
STORM_SECONDS = 60.0
_EVENTS_IN_A_DIGEST = 1000
_LAST_ATTEMPTS = 3


class Sender:
    """An event leaves the outbox only after it was accepted, and none overtakes another."""

    def __init__(self, notifier: Notifier, store: Store, secrets: Secrets) -> None:
        self.notifier, self._store, self._secrets = notifier, store, secrets
        self._channel = channel_for(notifier)
        self._has_work, self._is_finishing = threading.Event(), threading.Event()
        self._is_closed = False
        self._recent: dict[str, float] = {}  # when each stream was last the subject of a message
        self._thread = threading.Thread(target=self._run, name=notifier.name, daemon=True)
        self.is_empty = False

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._has_work.set()

    def finish(self) -> None:
        """Send what is left without ceremony, and give up after a few failures."""
        self._is_finishing.set()
        self._has_work.set()

    @property
    def is_busy(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._is_closed = True
        self.finish()

    def _run(self) -> None:
        failures, last_attempts = 0, _LAST_ATTEMPTS
        while last_attempts and not self._is_closed:
            self._has_work.clear()
            is_last_look = self._is_finishing.is_set()
            try:
                if self._send_next():
                    failures = 0
                elif is_last_look:
                    self.is_empty = True
                    return
                else:
                    self._has_work.wait()
            except Exception as error:  # a notifier's fault must end nothing but this attempt
                if self._is_closed:
                    return
                wait = min(FIRST_BACKOFF_SECONDS * 2 ** min(failures, 20), _LONGEST_BACKOFF_SECONDS)
                asked = error.wait if isinstance(error, SendError) else 0.0
                failures += 1
                self._note(error, max(wait, asked))
                if self._is_finishing.wait(max(wait, asked)):
                    if asked > _LAST_ATTEMPTS:
                        return
                    last_attempts -= 1
                    time.sleep(max(FIRST_BACKOFF_SECONDS, asked))

    def _send_next(self) -> bool:
        waiting = self._unsent()
        if not waiting:
            return False
        if self._channel.is_for_people and self._is_storm(waiting, with_recent=True):
            last_sent = max(self._recent.values(), default=-STORM_SECONDS)
            self._is_finishing.wait(last_sent + STORM_SECONDS - time.monotonic())
            waiting = self._unsent()
        elif not self._is_storm(waiting, with_recent=False):
            waiting = dict([next(iter(waiting.items()))])
        mail = list(waiting.values())
        self._channel.send(events.digest(mail) if len(mail) > 1 else mail[0])
        with self._store.transaction():
            self._store.mark_sent(self.notifier.name, max(waiting))
        self._recent |= dict.fromkeys((event["stream"] for event in mail), time.monotonic())
        return True

    def _unsent(self) -> dict[int, Event]:
        limit = _EVENTS_IN_A_DIGEST if self.notifier.digest else 1
        with self._store.transaction():
            return self._store.unsent(self.notifier.name, limit)

    def _is_storm(self, waiting: dict[int, Event], *, with_recent: bool) -> bool:
        streams = {event["stream"] for event in waiting.values()}
        if with_recent:
            oldest = time.monotonic() - STORM_SECONDS
            streams |= {stream for stream, sent in self._recent.items() if sent > oldest}
        return 0 < self.notifier.digest <= len(streams)

    def _note(self, error: Exception, wait: float) -> None:
        name = self.notifier.name
        problem = self._secrets.hide(str(error) if isinstance(error, SendError) else repr(error))
        log.warning(f"{name}: {problem}; trying again in {wait:,.1f} s", extra={"notifier": name})
        try:
            with self._store.transaction():
                dropped = self._store.mark_failed(name, problem)
        except StoreError:  # the service meets the same fault at its next commit, and stops
            return
        if dropped:
            log.error(f"{name}: retention dropped its {dropped:,} oldest unsent notifications")
