"""Keeping passwords, keys and tokens out of whatever is shown, stored or sent."""

from urllib.parse import quote

from shiftwatch.connectors.internal import secrets_in

#: Hiding anything shorter would garble ordinary words, and show the secret by the gaps.
_SHORTEST = 5


class Secrets:
    def __init__(self) -> None:
        self._known: list[str] = []

    def add(self, secret: str) -> None:
        forms = {secret, secret.partition("?")[0], quote(secret, safe=""), *secrets_in(secret)}
        forms = {form for form in forms if len(form) >= _SHORTEST}
        self._known = sorted({*self._known, *forms}, key=len, reverse=True)

    def add_those_in(self, address: str) -> None:
        for secret in secrets_in(address):
            self.add(secret)

    def include(self, other: "Secrets") -> None:
        self._known = sorted({*self._known, *other._known}, key=len, reverse=True)

    def hide(self, text: str) -> str:
        for secret in self._known:
            text = text.replace(secret, "***")
        return text
