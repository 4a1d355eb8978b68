"""Choosing the channel that a notifier's address names."""

from shiftwatch.monitor.notify.channel import Channel
from shiftwatch.monitor.notify.incidents import Incidents
from shiftwatch.monitor.notify.notifier import Notifier
from shiftwatch.monitor.notify.on_call import ON_CALL
from shiftwatch.monitor.notify.through_apprise import ThroughApprise
from shiftwatch.monitor.notify.webhook import Webhook
from shiftwatch.monitor.store.writer import Store


def channel_for(notifier: Notifier, store: Store | None = None) -> Channel:
    """Without a store, it is good only for a test message."""
    scheme = notifier.url.partition("://")[0].lower()
    if scheme in ON_CALL:
        return Incidents(notifier.name, ON_CALL[scheme](notifier), store)
    return Webhook(notifier) if scheme in ("http", "https") else ThroughApprise(notifier)
