"""One alert, silence or failure is one incident, which is opened once and closed once."""

import time

from shiftwatch.monitor.notify import events
from shiftwatch.monitor.notify.channel import Channel
from shiftwatch.monitor.notify.events import Event
from shiftwatch.monitor.notify.on_call import OnCall
from shiftwatch.monitor.store.tables.deliveries import Incident
from shiftwatch.monitor.store.writer import Store

#: Alertmanager forgets its alerts when it restarts.
REPEAT_SECONDS = 60.0


class Incidents(Channel):
    audience = "on-call"

    def __init__(self, name: str, service: OnCall, store: Store | None) -> None:
        self._name, self._service, self._store = name, service, store
        self._next_repeat = 0.0

    def send(self, event: Event) -> None:
        if event["event"] == "withdrawn":
            for incident in self._open():
                about = incident.event or {}
                if about["event"] != "failing" and about.get("stream") in event["streams"]:
                    self._close(incident, events.of_withdrawal([about["stream"]]))
            return
        topic, is_over = events.topic(event), events.is_over(event)
        known = self._known(topic)
        if known and known.event:
            if is_over:
                self._close(known, event)
            else:
                self._service.update(topic, known.opened_at, event)
                self._save(known._replace(event=event))
            return
        # What is over before anyone has heard of it is still worth hearing of, if it was real.
        is_unheard = not known and event["event"] in ("alert", "test")
        if not is_over or (is_unheard and event.get("status") != "retracted"):
            incident = Incident(topic, time.time(), event)
            self._service.open(topic, incident.opened_at, event)
            # Nothing ends a gap, so a person closes it.
            self._save(incident._replace(event=None) if event["event"] == "gap" else incident)
            if is_over:
                self._close(incident, event)

    def refresh(self) -> None:
        if time.monotonic() >= self._next_repeat:
            if incidents := self._open():
                self._service.repeat(incidents)
            self._next_repeat = time.monotonic() + REPEAT_SECONDS

    def _close(self, incident: Incident, event: Event) -> None:
        self._service.close(incident, event)
        self._save(incident._replace(event=None))

    def _known(self, topic: str) -> Incident | None:
        if self._store is None:
            return None
        with self._store.transaction():
            return self._store.deliveries.incident(self._name, topic)

    def _open(self) -> list[Incident]:
        if self._store is None:
            return []
        with self._store.transaction():
            return self._store.deliveries.open_incidents(self._name)

    def _save(self, incident: Incident) -> None:
        if self._store is not None:
            with self._store.transaction():
                self._store.deliveries.save_incident(self._name, incident)
