"""The parts of a source's address, and the address without its secrets."""

import re
from collections.abc import Collection
from pathlib import Path
from urllib.parse import parse_qsl, unquote

from shiftwatch.connectors.errors import InputError

#: A password may hold a slash that was not encoded; what follows a host's colon is a number.
_CREDENTIALS = re.compile(r"(?<=://)([^/?#]*|[^\[:/?#@]*:(?!\d*[/?#])[^@]*)@")
_SECRET_OPTION = re.compile(
    r"(?<=[?&])([^=&]*(?:key|token|secret|pass|pwd|auth|sig|signature|credential|password|appid|"
    r"odbc_connect)=)"
    r"([^&]*)",
    re.IGNORECASE,
)


def without_secrets(address: str) -> str:
    """
    >>> without_secrets("https://me:hunter2@example.org/a.csv?id=7&api_key=abc")
    'https://example.org/a.csv?id=7&api_key=***'
    """
    return _SECRET_OPTION.sub(r"\1***", _CREDENTIALS.sub("", address, count=1))


def secrets_in(address: str) -> list[str]:
    """The password and the values of options with names such as `api_key`."""
    found = [value for _, value in _SECRET_OPTION.findall(address)]
    if credentials := _CREDENTIALS.search(address):
        found.append(credentials[1].split(":", 1)[-1])
    return [form for secret in found if secret for form in (secret, unquote(secret))]


class Address:
    """`scheme:target?options`, or `scheme://user:password@host/target?options`."""

    def __init__(self, text: str, *, example: str, options: Collection[str]) -> None:
        self.shown, self._example = without_secrets(text), example
        scheme, _, rest = text.partition(":")
        self.scheme = scheme.lower()
        target, _, query = rest.partition("?")
        self.user = self.password = self.host = ""
        if target.startswith("//"):
            authority, _, target = target[2:].partition("/")
            credentials, _, self.host = authority.rpartition("@")
            self.user, _, self.password = map(unquote, credentials.partition(":"))
        self.target = unquote(target)
        self.options = dict(parse_qsl(query.replace("+", "%2B"), keep_blank_values=True))
        for name in self.options.keys() - set(options):
            raise self.fault(f"it has no option {name!r}, only {', '.join(options)}")

    def fault(self, problem: str) -> InputError:
        return InputError(f"{self.shown}: {problem}. An example: {self._example}")

    def choice(self, name: str, choices: Collection[str]) -> str:
        """An option's value, which is the first choice if it is not given."""
        value = self.options.get(name, next(iter(choices)))
        if value not in choices:
            raise self.fault(f"{name} is {value!r}; choose from {', '.join(choices)}")
        return value

    def host_and_port(self, usual_port: int) -> tuple[str, int]:
        match = re.fullmatch(r"\[([0-9a-fA-F:]+)\](?::(\d+))?|([^:]+)(?::(\d+))?", self.host)
        if match is None or not 0 < (port := int(match[2] or match[4] or usual_port)) < 65536:
            raise self.fault("it needs a host, with a port after a colon if that is unusual")
        return match[1] or match[3], port

    def file(self, name: str) -> str | None:
        path = self.options.get(name)
        if path is not None and not Path(path).is_file():
            raise self.fault(f"{name} is {path}, and there is no such file")
        return path
