"""Opening and closing an incident at PagerDuty, Opsgenie and Alertmanager.

apprise reads the first two's addresses. It does not send, since it cannot close what an earlier
process opened, and reports success for messages that it makes no request for.
"""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.formats import instant
from shiftwatch.monitor.notify import events
from shiftwatch.monitor.notify.channel import shortened
from shiftwatch.monitor.notify.events import Event
from shiftwatch.monitor.notify.notifier import Notifier
from shiftwatch.monitor.notify.through_apprise import apprise_services
from shiftwatch.monitor.notify.webhook import checked_url, post
from shiftwatch.monitor.schedule.durations import DAY
from shiftwatch.monitor.store.tables.deliveries import Incident


class OnCall(ABC):
    @abstractmethod
    def open(self, topic: str, opened_at: float, event: Event) -> None: ...

    def update(self, topic: str, opened_at: float, event: Event) -> None:
        self.open(topic, opened_at, event)

    @abstractmethod
    def close(self, incident: Incident, event: Event) -> None: ...

    def repeat(self, incidents: Sequence[Incident]) -> None:  # noqa: B027 (most need no reminder)
        """These are still open."""


class _KnownToApprise(OnCall):
    name: str

    def __init__(self, notifier: Notifier) -> None:
        self._given = apprise_services(notifier)[0]
        self._options = dict(parse_qsl(notifier.url.partition("?")[2]))
        plugin = import_module(f"apprise.plugins.{self.name.lower()}")
        self._url: str = getattr(plugin, f"{self.name.upper()}_API_LOOKUP")[self._given.region_name]
        if endpoint := self._options.get("endpoint"):
            self._url = checked_url(notifier, endpoint.rstrip("/") + urlsplit(self._url).path)

    def _post(self, path: str, body: dict[str, Any], authorization: str) -> None:
        headers, verify = {"Authorization": authorization}, self._given.verify_certificate
        post(self.name, self._url + path, _set(body), headers, verify=verify)


class PagerDuty(_KnownToApprise):
    """Events API v2."""

    name = "PagerDuty"

    def open(self, topic: str, opened_at: float, event: Event) -> None:
        given = self._given
        payload = {
            "summary": shortened(event["text"], 1024),
            "severity": given.severity or "warning",
            "source": given.source,
            "component": given.component,
            "group": given.group,
            "class": given.class_id,
            "custom_details": event | given.details,
        }
        links = given.click and [{"href": given.click}]
        self._send("trigger", topic, payload=_set(payload), links=links, client="shiftwatch")

    def close(self, incident: Incident, event: Event) -> None:
        self._send("resolve", incident.topic)

    def _send(self, action: str, topic: str, **more: Any) -> None:
        given = self._given
        body = {"routing_key": given.integration_key, "event_action": action, "dedup_key": topic}
        self._post("", body | more, f"Token token={given.apikey}")


class Opsgenie(_KnownToApprise):
    """Alert API v2, in which an alias stands for an alert."""

    name = "Opsgenie"

    def open(self, topic: str, opened_at: float, event: Event) -> None:
        given = self._given
        self._send(
            "",
            alias=topic,
            message=shortened(events.title(event), 130),
            description=shortened(event["text"], 15_000),
            details=given.details,
            priority=f"P{given.priority}",
            entity=given.entity,
            responders=given.targets,
            tags=re.findall(r"[^,;\s]+", self._options.get("tags", "")),
        )

    def update(self, topic: str, opened_at: float, event: Event) -> None:
        self._send(f"/{topic}/notes?identifierType=alias", note=shortened(event["text"], 25_000))

    def close(self, incident: Incident, event: Event) -> None:
        note = shortened(event["text"], 25_000)
        self._send(f"/{incident.topic}/close?identifierType=alias", note=note)

    def _send(self, path: str, **body: Any) -> None:
        body |= {"source": "shiftwatch", "user": self._given.user}
        self._post(path, body, f"GenieKey {self._given.apikey}")


class Alertmanager(OnCall):
    """API v2. An alert is known by its labels, so those hold only what never changes."""

    #: An alert fires for this long after it was last repeated, which outlasts runs from cron.
    _LIFE_SECONDS = 8 * DAY
    #: One that has passed is kept until the default `group_interval` has let it be routed.
    _SHORTEST_LIFE_SECONDS = 360.0

    def __init__(self, notifier: Notifier) -> None:
        scheme, _, rest = notifier.url.partition("://")
        place, _, query = rest.partition("?")
        secure = "s" * (scheme.lower() == "alertmanagers")
        self._url = checked_url(notifier, f"http{secure}://{place.rstrip('/')}/api/v2/alerts")
        self._labels = {"severity": "warning", **dict(parse_qsl(query))}
        for name in self._labels:
            if not re.fullmatch(r"[a-zA-Z_]\w*", name, re.ASCII):
                raise SettingsError(
                    f"the url of {notifier.name} has the option {name!r}; options become labels, "
                    "whose names have only letters, digits and underscores."
                )

    def open(self, topic: str, opened_at: float, event: Event) -> None:
        end = time.time() + (DAY if event["event"] == "gap" else self._LIFE_SECONDS)
        post(
            "Alertmanager", self._url, [self._alert(Incident(topic, opened_at, event), event, end)]
        )

    def close(self, incident: Incident, event: Event) -> None:
        # An end can only be brought forward by way of one that is past.
        ends = [time.time()]
        has_passed = event["event"] == "test" or event.get("status") in ("provisional", "confirmed")
        if has_passed and (end := incident.opened_at + self._SHORTEST_LIFE_SECONDS) > ends[0]:
            ends.append(end)
        post("Alertmanager", self._url, [self._alert(incident, event, end) for end in ends])

    def repeat(self, incidents: Sequence[Incident]) -> None:
        end = time.time() + self._LIFE_SECONDS
        alerts = [self._alert(each, each.event, end) for each in incidents if each.event]
        post("Alertmanager", self._url, alerts)

    def _alert(self, incident: Incident, news: Event, end: float) -> dict[str, Any]:
        event = incident.event or news
        kind = events.opening_kind(event)
        stream = event.get("stream") if kind != "failing" else None
        own = {"alertname": f"Shiftwatch{kind.title()}", "id": incident.topic}
        about = _set({"stream": stream, "source": event.get("source")})
        facts = {name: str(value) for name, value in _set(news).items() if name != "text"}
        return {
            "labels": self._labels | own | about,
            "annotations": facts | {"summary": events.title(news), "description": news["text"]},
            "startsAt": instant(incident.opened_at - 1),
            "endsAt": instant(end),
        }


def _set(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value not in (None, "", [], {})}


ON_CALL: dict[str, Callable[[Notifier], OnCall]] = {
    "pagerduty": PagerDuty,
    "opsgenie": Opsgenie,
    "alertmanager": Alertmanager,
    "alertmanagers": Alertmanager,
}
