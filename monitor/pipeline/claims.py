"""One detector's claim that something changed, and its trial on later data."""

from dataclasses import dataclass
from typing import Literal

from shiftwatch.detectors import Change, Review
from shiftwatch.detectors.core.memory import KEPT
from shiftwatch.detectors.single.shock import AFTERMATH
from shiftwatch.monitor.pipeline.units import Units

SIGNIFICANCE = 0.05
#: A claim is tested when these multiples of its first wait have passed...
_LOOKS = (1, 3, 9)
#: ...and given up early if the p-value is then above these.
_HOPELESS = (0.8, 0.3, 0.0)
_SHORTEST_WAIT, _LONGEST_WAIT = 16, 100
#: Starts that are this close count as the same.
_SLACK = 3


@dataclass
class Claim:
    """`change` counts from the detector's first observation, which is the stream's `offset`."""

    detector: str
    change: Change
    offset: int
    #: The times of the start and of both ends of its interval.
    ticks: list[int]
    units: Units
    before: float
    after: float
    verdict: Literal["open", "upheld", "rejected"] = "open"
    looks: int = 0
    pvalue: float | None = None

    @property
    def is_shock(self) -> bool:
        return self.detector == "shock"

    @property
    def alarm_index(self) -> int:
        return self.offset + self.change.detected_index

    @property
    def began_index(self) -> int:
        return self.offset + self.change.began_index

    @property
    def due(self) -> int:
        """How many observations the stream must have for the next look."""
        if self.is_shock:
            return self.alarm_index + 1 + AFTERMATH
        # A change that was slow to show is faint, and as slow to confirm.
        age = self.change.detected_index - self.change.began_index
        wait = min(max(age, _SHORTEST_WAIT), _LONGEST_WAIT) * _LOOKS[self.looks]
        # Some of the old regime must still be in the detector's window.
        return self.alarm_index + 1 + min(wait, max(KEPT - 200 - age, _SHORTEST_WAIT))

    def judge(self, review: Review) -> None:
        """Take a look. The p-value allows for there being several."""
        self.pvalue = min(review.pvalue * (1 if self.is_shock else len(_LOOKS)), 1.0)
        if self.pvalue <= SIGNIFICANCE:
            self.verdict = "upheld"
            self.before, self.after = review.before, review.after
        elif self.is_shock or review.complete or review.pvalue > _HOPELESS[self.looks]:
            self.verdict = "rejected"
        self.looks += 1

    def began_with(self, other: "Claim") -> bool:
        mine, theirs = self._interval(), other._interval()
        return mine[0] - _SLACK <= theirs[1] and theirs[0] - _SLACK <= mine[1]

    def explains(self, shock: "Claim") -> bool:
        """Whether a value like the shock's is to be expected, given this change."""
        size, shift = (abs(c.change.after - c.change.before) for c in (shock, self))
        since = shock.alarm_index - self.alarm_index
        if self.is_shock:
            return abs(since) <= 5 and size <= 1.5 * shift
        if shock.alarm_index < self._interval()[0] - _SLACK or since > AFTERMATH:
            return False
        if self.detector == "variance":
            return self.change.direction == "up" and size <= 8 * self.change.after
        return size <= 2.5 * shift if self.change.quantity in ("mean", "level") else since <= 0

    def _interval(self) -> tuple[int, int]:
        earliest, latest = self.change.began_between
        return self.offset + earliest, self.offset + latest
