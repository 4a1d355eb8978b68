"""What a detector reports."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Change:
    """An alarm. Indexes count from the detector's first observation, across restarts.

    `began_index` is the first observation of the new regime, and `began_between` a 95% interval
    for it with both ends included. `before` and `after` are values of `quantity`, in the units of
    the input. `after` rests on the few observations that raised the alarm, and so overstates the
    change; the detector's `review` gives a fair one later.
    """

    detected_index: int
    began_index: int
    began_between: tuple[int, int]
    quantity: str
    before: float
    after: float
    statistic: float
    threshold: float

    @property
    def direction(self) -> Literal["up", "down"]:
        return "up" if self.after > self.before else "down"

    def __str__(self) -> str:
        earliest, latest = self.began_between
        return (
            f"{self.detected_index}: {self.quantity} {self.direction}, "
            f"{self.before:.4g} → {self.after:.4g}, "
            f"began at {self.began_index} ({earliest} to {latest})"
        )


@dataclass(frozen=True)
class Review:
    """A change, tested on the `observations` that came after its alarm.

    `complete` says that a later change has ended the regime, so that waiting will add nothing.
    The rest is for shocks, episodes and stuck sensors: the first observation after the event, its
    most extreme value, and once in how many observations the series would do this by chance.
    `quantity` is what `before` and `after` are of, for an episode: it may turn out to be a storm.
    """

    pvalue: float
    before: float
    after: float
    observations: int
    complete: bool
    ended_index: int | None = None
    peak: float | None = None
    return_period: float | None = None
    quantity: str | None = None


@dataclass(frozen=True)
class Alarm:
    """A change, with what its detector needs in order to review it."""

    change: Change
    channel: int
    sign: float  # of the shift in the channel's feature
    regime_start: int  # the first observation that the change was measured against
