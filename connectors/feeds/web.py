"""Asking a web service politely: one request at a time, spaced out, and again if it fails."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import httpx
import tenacity

from shiftwatch.connectors import fetch, limits
from shiftwatch.connectors.errors import BusyError, InputError, SourceError

Answer = TypeVar("Answer")

FIRST_BACKOFF_SECONDS = 0.5
_ATTEMPTS = 3
#: A longer wait is left to the caller, who may have better things to do.
_LONGEST_WAIT_SECONDS = 10.0


@dataclass
class _RateLimit:
    lock: threading.Lock = field(default_factory=threading.Lock)
    not_before: float = 0.0


# Services count requests by address, so all the sources that use one must share its limits.
_RATE_LIMITS: dict[str, _RateLimit] = defaultdict(_RateLimit)


def politely(service: str, request: Callable[[], Answer], *, spacing: float = 0.0) -> Answer:
    limit = _RATE_LIMITS[service]

    def attempt() -> Answer:
        with limit.lock:
            wait = limit.not_before - time.monotonic()
            if wait > _LONGEST_WAIT_SECONDS:
                raise BusyError(f"{service} has asked for a pause. Try again later.", wait)
            time.sleep(max(wait, 0))
            pause = spacing
            try:
                return request()
            except BusyError as error:
                pause = max(error.seconds, spacing)
                raise
            finally:
                limit.not_before = time.monotonic() + pause

    return tenacity.Retrying(
        retry=tenacity.retry_if_exception(_is_worth_repeating),
        stop=tenacity.stop_after_attempt(_ATTEMPTS),
        wait=tenacity.wait_exponential(FIRST_BACKOFF_SECONDS),
        reraise=True,
    )(attempt)


def get(
    url: str,
    query: Mapping[str, str | int],
    parse: Callable[[bytes], Answer],
    *,
    spacing: float = 0.0,
    empty: Collection[int] = (),
) -> Answer:
    """Fetch and parse. A reply with a status in `empty` is parsed as having no content."""
    address = fetch.url_of(url, query)
    name = fetch.name_of(address)

    def request() -> Answer:
        with fetch.reply_to(address, tolerated=empty) as reply:
            body = b"" if reply.status_code in empty else _body(reply, name)
        try:
            return parse(body)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError):
            raise SourceError(
                f"{name} sent a reply that is cut short or is no data. Try again later."
            ) from None

    return politely(fetch.service_of(address), request, spacing=spacing)


def _body(reply: httpx.Response, name: str) -> bytes:
    body = bytearray()
    # The timeout is on each read, and a reply that trickles would hold the lock for ever.
    deadline = time.monotonic() + 10 * fetch.TIMEOUT_SECONDS
    for block in reply.iter_bytes():
        body += block
        if time.monotonic() > deadline:
            raise httpx.ReadTimeout("too slow")
        if len(body) > limits.DOCUMENT_BYTES:
            raise InputError(f"{name} is too large to poll. Ask it for a shorter span.")
    return bytes(body)


def _is_worth_repeating(error: BaseException) -> bool:
    if isinstance(error, BusyError):
        return error.seconds <= _LONGEST_WAIT_SECONDS
    return isinstance(error, SourceError)
