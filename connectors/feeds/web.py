"""Asking a web service politely: one request at a time, spaced out, and again if it fails."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import TypeVar

import httpx
import tenacity

from shiftwatch.connectors import limits
from shiftwatch.connectors.errors import InputError, SourceError
from shiftwatch.connectors.live.source import BusyError
from shiftwatch.connectors.wording import quoted

Answer = TypeVar("Answer")

TIMEOUT_SECONDS = 30.0
FIRST_BACKOFF_SECONDS = 0.5
_ATTEMPTS = 3
#: A longer wait is left to the caller, who may have better things to do.
_LONGEST_WAIT_SECONDS = 10.0
#: For a service that refuses a request as one too many, and does not say for how long.
_USUAL_BAN_SECONDS = 60.0
_LONGEST_BAN_SECONDS = 3 * 86_400.0
_BUSY = (418, 429)
_PASSING = (408, 423, 425)


@dataclass
class _Turn:
    lock: threading.Lock = field(default_factory=threading.Lock)
    not_before: float = 0.0


# Services count requests by address, so all the sources that use one must share its limits.
_TURNS: dict[str, _Turn] = defaultdict(_Turn)


def politely(service: str, request: Callable[[], Answer], *, spacing: float = 0.0) -> Answer:
    turn = _TURNS[service]

    def attempt() -> Answer:
        with turn.lock:
            wait = turn.not_before - time.monotonic()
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
                turn.not_before = time.monotonic() + pause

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
    """Fetch and parse. A reply with a status in `empty` is parsed as having no content.

    Messages leave out the password and the query, which may hold keys.
    """
    try:
        address = httpx.URL(url).copy_merge_params(query) if query else httpx.URL(url)
    except (httpx.InvalidURL, UnicodeError) as error:
        raise InputError(f"The address is not valid: {error}.") from None
    service = f"{address.scheme}://{address.netloc.decode()}"
    name = service + address.path

    def request() -> Answer:
        reply, body = _fetch(address, name)
        if reply.status_code in empty:
            body = b""
        elif not reply.is_success:
            text = " ".join(body[:1000].decode(errors="replace").split())
            said = f" ({quoted(text, 240)})" if text and not text.startswith("<") else ""
            status = f"{name} answered {reply.status_code}{said}"
            raise failure(status, reply.status_code, reply.headers)
        try:
            return parse(body)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError):
            raise SourceError(
                f"{name} sent a reply that is cut short or is no data. Try again later."
            ) from None

    return politely(service, request, spacing=spacing)


def failure(message: str, status: int, headers: Mapping[str, str]) -> InputError | SourceError:
    """The error for an HTTP status: lasting, passing, or passing with a wait."""
    asked = {name.lower(): value for name, value in headers.items()}.get("retry-after")
    if status in _BUSY or (asked and status >= 500):
        seconds = seconds_to_wait(asked)
        return BusyError(f"{message}. Try again in {seconds:,.0f} seconds.", seconds)
    if 400 <= status < 500 and status not in _PASSING:
        return InputError(f"{message}. Check the source's address.")
    return SourceError(f"{message}. Try again later.")


def seconds_to_wait(retry_after: str | None) -> float:
    """`Retry-After` holds either seconds or a date."""
    try:
        if retry_after and retry_after.strip().isdecimal():
            seconds = float(retry_after)
        else:
            seconds = (parsedate_to_datetime(retry_after or "") - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError):
        return _USUAL_BAN_SECONDS
    return min(max(seconds, 0), _LONGEST_BAN_SECONDS)


def _fetch(address: httpx.URL, name: str) -> tuple[httpx.Response, bytes]:
    body = bytearray()
    try:
        with httpx.stream("GET", address, follow_redirects=True, timeout=TIMEOUT_SECONDS) as reply:
            # The timeout is on each read, and a reply that trickles would hold the turn for ever.
            deadline = time.monotonic() + 10 * TIMEOUT_SECONDS
            for block in reply.iter_bytes():
                body += block
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("too slow")
                if len(body) > limits.DOCUMENT_BYTES:
                    raise InputError(f"{name} is too large to poll. Ask it for a shorter span.")
    except httpx.TimeoutException:
        raise SourceError(f"{name} did not answer in time. Try again later.") from None
    except httpx.UnsupportedProtocol:
        raise InputError(f"{name} is no http or https address.") from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise SourceError(f"Cannot fetch {name}: {error}.") from None
    return reply, bytes(body)


def _is_worth_repeating(error: BaseException) -> bool:
    if isinstance(error, BusyError):
        return error.seconds <= _LONGEST_WAIT_SECONDS
    return isinstance(error, SourceError)
