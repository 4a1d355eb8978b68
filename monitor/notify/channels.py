"""Sending one event: to a JSON webhook, or through apprise to anything else."""

import logging
import re
import threading
from typing import Protocol

import httpx

from shiftwatch.connectors.fetch import seconds_to_wait
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.notify import events
from shiftwatch.monitor.notify.events import Event
from shiftwatch.monitor.notify.notifier import Notifier

_TIMEOUT_SECONDS = 15.0
#: A stream's name comes from the data, and must not call a whole channel or pose as a link.
_INERT = {"<": "\u2039", ">": "\u203a", "@": "@\u200b", "](": "]\u200b("}


class SendError(Exception):
    """Its message never holds the address, which is often a secret in itself."""

    def __init__(self, message: str, wait: float = 0.0) -> None:
        super().__init__(message)
        self.wait = wait


class Channel(Protocol):
    is_for_people: bool

    def send(self, event: Event) -> None: ...


def channel_for(notifier: Notifier) -> Channel:
    if notifier.url.lower().startswith(("http://", "https://")):
        return _Webhook(notifier)
    return _Apprise(notifier)


class _Webhook:
    is_for_people = False

    def __init__(self, notifier: Notifier) -> None:
        try:
            self._url = httpx.URL(notifier.url)
            if not self._url.host:
                raise httpx.InvalidURL("no host")
        except (httpx.InvalidURL, UnicodeError):
            raise SettingsError(f"the url of {notifier.name} is not a valid address.") from None
        self._client = httpx.Client(timeout=_TIMEOUT_SECONDS)

    def send(self, event: Event) -> None:
        try:
            reply = self._client.post(self._url, json=event)
        except httpx.HTTPError as error:
            raise SendError(f"the webhook cannot be reached ({error or 'timed out'})") from None
        if not reply.is_success:
            asked = reply.headers.get("retry-after")
            raise SendError(
                f"the webhook answered {reply.status_code}", seconds_to_wait(asked) if asked else 0
            )


class _Apprise(logging.Handler):
    """apprise gives its reasons only to its log, so this listens there while it sends."""

    is_for_people = True

    def __init__(self, notifier: Notifier) -> None:
        import apprise

        super().__init__(logging.WARNING)
        log = logging.getLogger("apprise")
        log.propagate = False
        self._private = sorted(
            re.findall(r"[^/:@?&=]{4,}", notifier.url)[1:], key=len, reverse=True
        )
        self._complaints: list[str] = []
        self._thread: int | None = None
        self._service = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
        if not self._service.add(notifier.url):
            raise SettingsError(
                f"the url of {notifier.name} is neither an http(s) webhook nor one that apprise "
                "understands, such as slack://TOKEN/channel or mailtos://user:password@host."
            )

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self._complaints.append(record.getMessage())

    def send(self, event: Event) -> None:
        is_over = event.get("status") == "retracted" or event["event"] in ("resumed", "test")
        self._complaints, self._thread = [], threading.get_ident()
        logging.getLogger("apprise").addHandler(self)
        try:
            was_sent = self._service.notify(
                _inert(event["text"]),
                _inert(events.title(event)),
                "info" if is_over else "warning",
                body_format="text",
            )
        finally:
            logging.getLogger("apprise").removeHandler(self)
        if not was_sent:
            reason = self._complaints[0] if self._complaints else "apprise could not send it"
            for part in self._private:
                reason = reason.replace(part, "***")
            raise SendError(reason.rstrip("."))


def _inert(text: str) -> str:
    return re.sub(r"<(?! )|>|@|\]\(", lambda match: _INERT[match[0]], text)
