"""Messages for people: chat, mail, push and whatever else apprise knows."""

import logging
import re
import threading
from typing import Any

from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.notify import events
from shiftwatch.monitor.notify.channel import Channel, SendError, shortened
from shiftwatch.monitor.notify.events import Event
from shiftwatch.monitor.notify.notifier import Notifier

#: A stream's name comes from the data, and must not call a whole channel or pose as a link.
_INERT = {"<": "\u2039", ">": "\u203a", "@": "@\u200b", "](": "]\u200b("}
#: apprise times each read alone, and may send to several targets in turn.
TIMEOUT_SECONDS = 60.0
#: For what apprise puts between a title and a body that must share one limit.
_JOINT = 12


def apprise_services(notifier: Notifier) -> Any:
    import apprise

    logging.getLogger("apprise").propagate = False
    services = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
    if not services.add(notifier.url):
        raise SettingsError(
            f"the url of {notifier.name} is neither an http(s) webhook nor one that apprise "
            "understands, such as slack://TOKEN/channel or mailtos://user:password@host."
        )
    return services


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


class ThroughApprise(Channel):
    audience = "people"

    def __init__(self, notifier: Notifier) -> None:
        self._services, self._complaints = apprise_services(notifier), _Complaints()
        self._private = sorted(
            re.findall(r"[^/:@?&=]{4,}", notifier.url)[1:], key=len, reverse=True
        )
        self._attempt: threading.Thread | None = None
        # apprise gives its reasons only to its log, and from threads of its own.
        log = logging.Logger(notifier.name)
        log.addHandler(self._complaints)
        for service in self._services:
            service.logger = log

    def send(self, event: Event) -> None:
        if self._attempt and self._attempt.is_alive():
            raise SendError("the service has still not answered")
        title, body = self._fitted(event)
        kind, outcome = "info" if events.is_over(event) else "warning", []
        self._complaints.messages.clear()

        def attempt() -> None:
            try:
                outcome.append(self._services.notify(body, title, kind, body_format="text"))
            except Exception as error:  # a plugin's fault is one more reason for a failure
                self._complaints.messages.append(repr(error))

        self._attempt = threading.Thread(target=attempt, daemon=True)
        self._attempt.start()
        self._attempt.join(TIMEOUT_SECONDS)
        if self._attempt.is_alive():
            raise SendError(f"the service did not answer in {TIMEOUT_SECONDS:g} seconds")
        if not any(outcome):
            raise self._failure()

    def _fitted(self, event: Event) -> tuple[str, str]:
        """Some services count the title as part of the body, so all are taken to."""
        limit = min(service.body_maxlen for service in self._services)
        longest = min(service.title_maxlen or limit for service in self._services)
        title = shortened(_inert(events.title(event)), min(longest, limit // 3))
        room = limit - len(title) - _JOINT
        if event["event"] != "digest":
            return title, shortened(_inert(event["text"]), room)
        for count in range(events.LINES_IN_A_DIGEST, -1, -1):
            if len(body := _inert(events.digest_text(event["events"], count))) <= room:
                break
        return title, shortened(body, room)

    def _failure(self) -> SendError:
        reason = next(iter(self._complaints.messages), "apprise could not send it")
        status = re.search(r"\berror[=:] ?(\d{3})\b", reason)
        for part in self._private:
            reason = reason.replace(part, "***")
        # A mail server's refusal has no such status, and may be of this message alone.
        is_unreached = "connection error" in reason.lower()
        return SendError(
            reason.rstrip("."), int(status[1]) if status else None if is_unreached else 500
        )


def _inert(text: str) -> str:
    return re.sub(r"<(?! )|>|@|\]\(", lambda match: _INERT[match[0]], text)
