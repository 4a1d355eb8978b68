"""A file behind an http or https address."""

from pathlib import PurePosixPath

import httpx

from shiftwatch.connectors.errors import InputError, SourceError
from shiftwatch.connectors.files.blob import Blob
from shiftwatch.connectors.files.unpack import within_ratio

TIMEOUT_SECONDS = 30.0
_PASSING = (408, 425, 429)


def download(address: str) -> Blob:
    """Fetch the file. Messages leave out the address's password and query, which may hold keys."""
    try:
        url = httpx.URL(address)
        name = f"{url.scheme}://{url.netloc.decode()}{url.path}"
        if not url.host:
            raise httpx.InvalidURL("it names no host")
    except (httpx.InvalidURL, UnicodeError) as error:
        raise InputError(f"The address is not valid: {error}.") from None
    try:
        with httpx.stream("GET", url, follow_redirects=True, timeout=TIMEOUT_SECONDS) as reply:
            status = f"{name} answered {reply.status_code} {reply.reason_phrase}"
            if reply.is_client_error and reply.status_code not in _PASSING:
                raise InputError(f"{status}. Check the address.")
            if not reply.is_success:
                raise SourceError(f"{status}. Try again later.")
            blocks = within_ratio(reply.iter_bytes(), name, lambda: reply.num_bytes_downloaded)
            return Blob.copy_of(blocks, name, PurePosixPath(url.path).name or url.host)
    except httpx.TimeoutException:
        raise SourceError(f"{name} did not answer within {TIMEOUT_SECONDS:g} seconds.") from None
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise SourceError(f"Cannot fetch {name}: {error}.") from None
