"""What every way of sending an event has in common."""

from abc import ABC, abstractmethod
from typing import Literal

from shiftwatch.monitor.notify.events import Event

#: These say that the message itself is at fault, so that sending it again cannot help.
_FINAL = (400, 409, 413, 414, 422)
#: These say that the address, the key or the server is at fault, whatever the message.
_GENERAL = (401, 404, 405, 407, 408, 410, 429, 502, 503, 504)


class SendError(Exception):
    """Its message never holds the address, which is often a secret in itself."""

    def __init__(self, message: str, status: int | None = None, wait: float = 0.0) -> None:
        """`status` is HTTP's, if the receiver answered."""
        super().__init__(message)
        self.wait = wait
        self.is_final = status in _FINAL
        self.may_be_final = status is not None and status >= 400 and status not in _GENERAL


class Channel(ABC):
    #: Programs get every update. People get digests in a storm, and on-call services incidents.
    audience: Literal["programs", "people", "on-call"]

    @abstractmethod
    def send(self, event: Event) -> None: ...

    def refresh(self) -> None:  # noqa: B027 (most receivers forget nothing)
        """Called every few seconds while nothing waits."""


def shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: max(limit - 1, 0)] + "…"
