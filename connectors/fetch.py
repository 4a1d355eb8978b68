"""One HTTP request, and what its failure means.

Messages leave out an address's password and query, which may hold keys.
"""

import socket
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from shiftwatch.connectors.errors import BusyError, InputError, SourceError
from shiftwatch.connectors.wording import quoted

TIMEOUT_SECONDS = 30.0
#: For a service that refuses a request as one too many, and does not say for how long.
_USUAL_BAN_SECONDS = 60.0
_LONGEST_BAN_SECONDS = 3 * 86_400.0
_BUSY = (418, 429)
_PASSING = (408, 423, 425)


def url_of(address: str, query: Mapping[str, str | int] | None = None) -> httpx.URL:
    try:
        url = httpx.URL(address).copy_merge_params(query) if query else httpx.URL(address)
        if url.scheme not in ("http", "https"):
            raise httpx.InvalidURL("it is no http or https address")
        if not url.host:
            raise httpx.InvalidURL("it names no host")
    except (httpx.InvalidURL, UnicodeError) as error:
        raise InputError(f"The address is not valid: {error}.") from None
    return url


def service_of(url: httpx.URL) -> str:
    return f"{url.scheme}://{url.netloc.decode()}"


def name_of(url: httpx.URL) -> str:
    return service_of(url) + url.path


@contextmanager
def answer_within(
    seconds: float, client: httpx.Client, request: httpx.Request
) -> Iterator[httpx.Response]:
    """The reply, once its headers are in. The client must open a connection for each request.

    httpx times each read alone, so a server that drips its headers would never time out.
    """
    connections: list[socket.socket] = []
    has_expired = threading.Event()

    def note(event: str, details: dict[str, Any]) -> None:
        if event.endswith("connect_tcp.complete"):
            connections.append(details["return_value"].get_extra_info("socket").dup())
            if has_expired.is_set():
                expire()

    def expire() -> None:
        has_expired.set()
        for connection in connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    request.extensions["trace"] = note
    timer = threading.Timer(seconds, expire)
    timer.daemon = True
    timer.start()
    try:
        reply = client.send(request, stream=True)
    except httpx.HTTPError:
        if has_expired.is_set():
            raise httpx.ReadTimeout(f"no answer in {seconds:g} seconds") from None
        raise
    finally:
        timer.cancel()
        for connection in connections:
            connection.close()
    with closing(reply):
        yield reply


@contextmanager
def reply_to(url: httpx.URL, *, tolerated: Collection[int] = ()) -> Iterator[httpx.Response]:
    """A successful reply, or one with a tolerated status, whose body is still to be read."""
    name = name_of(url)
    try:
        with (
            httpx.Client(follow_redirects=True, timeout=TIMEOUT_SECONDS) as client,
            answer_within(2 * TIMEOUT_SECONDS, client, client.build_request("GET", url)) as reply,
        ):
            if not reply.is_success and reply.status_code not in tolerated:
                opening = next(reply.iter_bytes(1000), b"")
                text = " ".join(opening.decode(errors="replace").split())
                said = f" ({quoted(text, 240)})" if text and not text.startswith("<") else ""
                status = f"{name} answered {reply.status_code} {reply.reason_phrase}".rstrip()
                raise failure(status + said, reply.status_code, reply.headers)
            yield reply
    except httpx.TimeoutException:
        raise SourceError(f"{name} did not answer in time. Try again later.") from None
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise SourceError(
            f"Cannot fetch {name}: {error}. Check the address and the connection."
        ) from None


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
