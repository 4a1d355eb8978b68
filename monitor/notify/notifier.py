"""Where notifications go, and which ones."""

from dataclasses import dataclass, field
from typing import Literal

from shiftwatch.monitor.alert import Status


@dataclass(frozen=True)
class Notifier:
    name: str
    url: str = field(repr=False)
    #: The first status of an alert that it hears of.
    notify_on: Literal["provisional", "confirmed"] = "provisional"
    #: News from this many streams at once is sent as one digest; 0 for never.
    digest: int = 10

    def wants(self, status: Status) -> bool:
        """Whether this status is one in which it first hears of an alert."""
        return status in ("confirmed", self.notify_on)
