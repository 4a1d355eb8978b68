"""Posting JSON over HTTP."""

import ssl
from collections.abc import Mapping
from functools import cache

import httpx

from shiftwatch.connectors import InputError
from shiftwatch.connectors.internal import answer_within, seconds_to_wait, url_of
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.notify.channel import Channel, SendError
from shiftwatch.monitor.notify.events import Event
from shiftwatch.monitor.notify.notifier import Notifier

TIMEOUT_SECONDS = 15.0


class Webhook(Channel):
    audience = "programs"

    def __init__(self, notifier: Notifier) -> None:
        self._url = checked_url(notifier, notifier.url)

    def send(self, event: Event) -> None:
        post("the webhook", self._url, event)


def checked_url(notifier: Notifier, address: str) -> str:
    try:
        url_of(address)
    except InputError:
        raise SettingsError(f"the url of {notifier.name} is not a valid address.") from None
    return address


def post(
    receiver: str,
    url: str,
    body: object,
    headers: Mapping[str, str] | None = None,
    *,
    verify: bool = True,
) -> None:
    try:
        with httpx.Client(timeout=TIMEOUT_SECONDS, verify=verify and _trusted()) as client:
            request = client.build_request("POST", url, json=body, headers=headers)
            with answer_within(TIMEOUT_SECONDS, client, request) as reply:
                status, asked = reply.status_code, reply.headers.get("retry-after")
    except httpx.HTTPError as error:
        raise SendError(f"{receiver} cannot be reached ({str(error) or 'timed out'})") from None
    if not 200 <= status < 300:
        wait = seconds_to_wait(asked) if asked else 0
        raise SendError(f"{receiver} answered {status}", status, wait)


@cache
def _trusted() -> ssl.SSLContext:
    """Reading the certificates takes far longer than a request."""
    return httpx.create_ssl_context()
