"""One HTTP request, and what its failure means.

Messages leave out an address's password and query, which may hold keys.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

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
def reply_to(url: httpx.URL, *, tolerated: Collection[int] = ()) -> Iterator[httpx.Response]:
    """A successful reply, or one with a tolerated status, whose body is still to be read."""
    name = name_of(url)
    try:
        with httpx.stream("GET", url, follow_redirects=True, timeout=TIMEOUT_SECONDS) as reply:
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
