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
from shiftwatch.monitor.relevance import SPANS, has_just_ended, is_major_update, is_smaller
from shiftwatch.monitor.store.writer import Store

log = logging.getLogger("shiftwatch")


class Outbox:
    """Call the methods that add events inside a transaction, and `dispatch` after it."""

    def __init__(self, store: Store, secrets: Secrets) -> None:
        self._store, self._secrets = store, secrets
        self._senders: dict[str, Sender] = {}
        self._addressed: set[str] = set()

    def configure(self, notifiers: Sequence[Notifier]) -> None:
        """Send to these from now on."""
        names = [notifier.name for notifier in notifiers]
        with self._store.transaction():
            orphans = self._store.deliveries.register(names)
        for name, count in orphans.items():
            log.warning(f"{count:,} notifications wait for {name}, which is no longer a notifier")
        for name in self._senders.keys() - names:
            self._senders.pop(name).close()
        for notifier in notifiers:
            if sender := self._senders.get(notifier.name):
                sender.configure(notifier)
            else:
                sender = self._senders[notifier.name] = Sender(notifier, self._store, self._secrets)
                sender.start()

    @property
    def names(self) -> list[str]:
        return list(self._senders)

    def add(self, event: Event, names: Collection[str]) -> None:
        for name in names:
            if name in self._senders:
                self._store.deliveries.enqueue(name, event)
                self._addressed.add(name)

    def add_alert(
        self, alert: Alert, names: Collection[str], *, is_history: bool, min_change: float = 0.0
    ) -> bool:
        """Store a change to an alert, with its notifications. Whether it is large enough to show.

        Those who have been told of an alert hear how it goes on, even while its stream is muted.
        """
        store, known = self._store, self._store.alerts.saved_alert(alert.id)
        before, told = (known.alert, known.told) if known else (None, [])
        is_news = not is_history or bool(known and known.is_news)
        is_minor = is_smaller(alert, min_change) and (known is None or known.is_minor)
        if before and before.to_dict() == alert.to_dict():
            return not is_minor
        # A stream that starts again meets alerts that it has had before, and may settle them.
        if before and is_history and _stage(alert) <= _stage(before):
            if _stage(alert) == _stage(before):
                store.alerts.save_alert(alert, told, is_news=is_news, is_minor=is_minor)
            return not is_minor
        hearers = [name for name in told if self._cares(name, before, alert)]
        is_fresh = not known or known.is_minor or is_major_update(known.alert, alert)
        if is_news and is_fresh and not is_minor and not store.streams.is_muted(alert.stream):
            hearers += [
                name
                for name in names
                if name not in told and self._senders[name].notifier.wants(alert.status)
            ]
        store.alerts.save_alert(alert, {*told, *hearers}, is_news=is_news, is_minor=is_minor)
        if hearers:
            self.add(events.of_alert(alert), hearers)
        return not is_minor

    def withdraw(self, streams: Sequence[str]) -> None:
        """Close these streams' incidents, since nothing else now will."""
        on_call = [name for name, s in self._senders.items() if s.channel.audience == "on-call"]
        if streams:
            self.add(events.of_withdrawal(streams), on_call)

    def _cares(self, name: str, before: Alert | None, alert: Alert) -> bool:
        if (sender := self._senders.get(name)) is None:
            return False
        audience = sender.channel.audience
        if before is None or audience == "programs" or is_major_update(before, alert):
            return True
        if (ended := ended_tick(alert)) is None:
            return ended_tick(before) is not None  # it goes on after all
        if audience == "on-call" or not has_just_ended(before, alert):
            return has_just_ended(before, alert)
        # A shock ends at once, and a break that ends a regime is told in its own right.
        return alert.detector != "shock" and (
            alert.detector in SPANS or not self._store.alerts.has_alert_from(alert.stream, ended)
        )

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
