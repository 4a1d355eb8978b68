"""Deciding who hears of what. Events are stored with the batch that caused them."""

import logging
import time
from collections.abc import Callable, Collection, Sequence

from shiftwatch.monitor.alert import Alert, ended_tick
from shiftwatch.monitor.notify import events
from shiftwatch.monitor.notify.events import Event
from shiftwatch.monitor.notify.notifier import Notifier
from shiftwatch.monitor.notify.secrets import Secrets
from shiftwatch.monitor.notify.sender import Sender
from shiftwatch.monitor.store.writer import Store

log = logging.getLogger("shiftwatch")


class Outbox:
    def __init__(self, notifiers: Sequence[Notifier], store: Store, secrets: Secrets) -> None:
        self._store = store
        self._senders = {notifier.name: Sender(notifier, store, secrets) for notifier in notifiers}
        self._addressed: set[str] = set()

    def start(self) -> None:
        with self._store.transaction():
            orphans = self._store.enrol_notifiers(self._senders)
        for name, count in orphans.items():
            log.warning(f"{count:,} notifications wait for {name}, which is no longer a notifier")
        for sender in self._senders.values():
            sender.start()

    def add(self, event: Event, names: Collection[str]) -> None:
        """Call this inside a transaction, and `dispatch` after it."""
        for name in names:
            self._store.enqueue(name, event)
        self._addressed.update(names)

    def add_alert(self, alert: Alert, names: Collection[str], *, is_history: bool) -> None:
        """Store a change to an alert, with its notifications."""
        known = self._store.saved_alert(alert.id)
        told, is_news = (
            (known.told, known.is_news or not is_history) if known else ([], not is_history)
        )
        if known and known.alert.to_dict() == alert.to_dict():
            return
        # A stream that starts again meets alerts that it has had before, and may settle them.
        if known and is_history and _stage(alert) <= _stage(known.alert):
            if _stage(alert) == _stage(known.alert):
                self._store.save_alert(alert, told, is_news=is_news)
            return
        names = [
            name
            for name in dict.fromkeys([*(names if is_news else ()), *told])
            if name in self._senders
            and self._senders[name].notifier.wants(alert.status, was_told=name in told)
        ]
        self._store.save_alert(alert, {*told, *names}, is_news=is_news)
        if names:
            self.add(events.of_alert(alert), names)

    def dispatch(self) -> None:
        while self._addressed:
            self._senders[self._addressed.pop()].wake()

    def flush(self, is_urgent: Callable[[], bool], grace: float) -> list[str]:
        """Send what is left, within `grace` seconds once it is urgent; gives who is left out."""
        for sender in self._senders.values():
            sender.finish()
        while grace > 0 and any(sender.is_busy for sender in self._senders.values()):
            time.sleep(0.02)
            grace -= 0.02 * is_urgent()
        return [name for name, sender in self._senders.items() if not sender.is_empty]

    def close(self) -> None:
        for sender in self._senders.values():
            sender.close()


def _stage(alert: Alert) -> int:
    """How far its story has got: it is raised, then judged and ended, in either order."""
    if alert.status == "retracted":
        return 3
    return (alert.status == "confirmed") + (ended_tick(alert) is not None)
