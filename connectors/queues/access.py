"""Getting in to a broker: the options for TLS, and what a failure means."""

import ssl
from typing import NamedTuple

from shiftwatch.connectors.errors import InputError, SourceError
from shiftwatch.connectors.live.address import Address


class Tls(NamedTuple):
    ca_file: str | None
    cert_file: str | None
    key_file: str | None


def tls_of(address: Address, plain_scheme: str) -> Tls | None:
    """None for a plain connection. Certificates and host names are always verified."""
    tls = Tls(*map(address.file, Tls._fields))
    if address.scheme != plain_scheme:
        return tls
    if any(tls):
        raise address.fault(f"certificates need TLS, which {plain_scheme}s:// turns on")
    return None


def connection_failure(address: Address, error: Exception) -> InputError | SourceError:
    """A certificate that is not trusted will not mend by itself; other failures may."""
    if isinstance(error, ssl.SSLCertVerificationError) or "certificate verify failed" in str(error):
        return InputError(
            f"{address.shown}: the server's certificate is not trusted ({error}). Name its "
            "authority with ca_file, and use the host name that the certificate bears."
        )
    return SourceError(f"Cannot reach {address.shown}: {str(error).rstrip('.')}.")


def refused(address: Address, detail: object) -> InputError:
    return InputError(
        f"{address.shown} refused access ({str(detail).rstrip('.')}). Check the user and the "
        f"password, as in {address.scheme}://user:password@host, and what they may do."
    )
