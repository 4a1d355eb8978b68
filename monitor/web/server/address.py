"""Where the dashboard may listen."""

import errno
import ipaddress
import os
import re
import socket
from dataclasses import dataclass, field

from shiftwatch.monitor.errors import SettingsError

TOKEN_VARIABLE = "SHIFTWATCH_TOKEN"
_FORM = re.compile(
    r"(?:(?:\[(?P<ipv6>[0-9a-fA-F:.]+)\]|(?P<name>[\w.-]+)):)?(?P<port>\d{1,5})", re.A
)


def is_loopback(host: str) -> bool:
    """Judged by the name alone: what a name resolves to is up to whoever owns it."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    token: str | None = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Read `[HOST:]PORT`, and the token from the environment. Port 0 is any free port."""
        form = _FORM.fullmatch(text.strip())
        if form is None or int(form["port"]) > 65535:
            raise SettingsError(
                f"the dashboard's address is {text!r}; give a port up to 65535 or HOST:PORT, such "
                "as 8050, 127.0.0.1:8050 or [::1]:8050."
            )
        host = form["ipv6"] or form["name"] or "127.0.0.1"
        token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
        if token is None and not is_loopback(host):
            raise SettingsError(
                f"serving on {host} would show your data to other machines. Set {TOKEN_VARIABLE} "
                f"to a long secret that visitors must give, or serve on 127.0.0.1:{form['port']}."
            )
        return cls(host, int(form["port"]), token)

    def listen(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        host = "127.0.0.1" if self.host.lower() == "localhost" else self.host
        try:
            return socket.create_server((host, self.port), family=family)
        except (OSError, TypeError) as error:  # a TypeError is for a name that cannot be encoded
            causes: dict[int | None, str] = {
                errno.EADDRINUSE: "the port is in use; stop what uses it, or choose another",
                errno.EACCES: "you may not use that port; choose one above 1023",
            }
            otherwise = "that is not an address of this machine; give one that is, or only a port"
            cause = causes.get(getattr(error, "errno", None), otherwise)
            raise SettingsError(f"cannot serve on {self._with(self.port)}: {cause}.") from None

    def url(self, listener: socket.socket) -> str:
        return f"http://{self._with(listener.getsockname()[1])}/"

    def _with(self, port: int) -> str:
        return f"[{self.host}]:{port}" if ":" in self.host else f"{self.host}:{port}"
