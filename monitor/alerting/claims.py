"""What one detector says has happened: a fact to follow to its end, or a break to try."""

from dataclasses import dataclass
from typing import Literal

from shiftwatch.detectors import Change, Review
from shiftwatch.detectors.internal import KEPT

#: The first four are facts. A "level" is an episode in the level, and a "shift" a break in it.
Kind = Literal["shock", "storm", "level", "stuck", "shift", "spread", "season", "other"]
FACTS = ("shock", "storm", "level", "stuck")
#: By the quantity that a detector names.
BREAKS: dict[str, Kind] = {
    "mean": "shift",
    "level": "shift",
    "slope per step": "shift",
    "standard deviation": "spread",
}

SIGNIFICANCE = 0.05
#: A break is tested when these multiples of its first wait have passed...
_LOOKS = (1, 3, 9)
#: ...and given up early if the p-value is then above these.
_HOPELESS = (0.8, 0.3, 0.0)
_SHORTEST_WAIT, _LONGEST_WAIT = 16, 100
#: No model of real noise supports a smaller chance than this that a false alarm is confirmed.
_SMALLEST_CHANCE = 0.01
#: A fact is looked at so often, and a shock is open to its aftershocks for as long.
FOLLOW_EVERY = 8
#: Starts that are this close count as the same.
_SLACK = 3


@dataclass(frozen=True)
class Measure:
    """A claim in the user's terms. `name` is the alert's `detector`."""

    name: str
    quantity: str
    is_fraction: bool
    before: float
    after: float
    peak: float | None = None
    #: How far the peak lay from the ordinary, with its sign, as the detectors saw it.
    excess: float = 0.0


@dataclass
class Claim:
    """`change` counts from the detector's first observation, which is the stream's `offset`."""

    detector: str
    kind: Kind
    change: Change
    offset: int
    #: The times of the start and of both ends of its interval.
    ticks: list[int]
    measure: Measure
    #: The detector's latest `before` and `after`.
    sizes: tuple[float, float]
    verdict: Literal["open", "upheld", "rejected"] = "open"
    looks: int = 0
    pvalue: float | None = None
    return_period: float | None = None
    #: The observations between looks, and how many the stream must have for the next, if any.
    wait: int = FOLLOW_EVERY
    due: int | None = None
    #: The first observation of the regime that a break was measured against.
    regime_start: int = 0
    #: The index and the time of the first observation after a fact.
    ended: tuple[int, int] | None = None

    @property
    def is_fact(self) -> bool:
        return self.kind in FACTS

    @property
    def is_episode(self) -> bool:
        return self.kind in ("storm", "level")

    @property
    def is_record(self) -> bool:
        return self.change.quantity.startswith("record")

    @property
    def stands(self) -> bool:
        return self.verdict != "rejected"

    @property
    def alarm_index(self) -> int:
        return self.offset + self.change.detected_index

    @property
    def began_index(self) -> int:
        return self.offset + self.change.began_index

    @property
    def earliest(self) -> int:
        return self.offset + self.change.began_between[0] - _SLACK

    @property
    def shift(self) -> float:
        return self.sizes[1] - self.sizes[0]

    @property
    def length(self) -> int:
        """Of a fact, as far as it has been followed."""
        end = self.ended[0] if self.ended else self.alarm_index + 1 + self.looks * self.wait
        return end - self.began_index

    def schedule(self, cycle: float = 0.0) -> None:
        """Set the first look. A change of season takes much of a `cycle` to check."""
        if not self.is_fact:
            # A change that was slow to show is faint, and as slow to confirm.
            age = self.change.detected_index - self.change.began_index
            self.wait = max(min(age, _LONGEST_WAIT), _SHORTEST_WAIT, round(0.6 * cycle))
        self._look_again()

    def follow(self, review: Review, now: int, ended: tuple[int, int] | None) -> None:
        self.looks = (now - 1 - self.alarm_index) // self.wait
        self.pvalue, self.return_period, self.ended = review.pvalue, review.return_period, ended
        self.sizes = review.before, review.after
        self.due = None if ended else self.alarm_index + 1 + (self.looks + 1) * self.wait

    def judge(self, review: Review, arl: float, *, has_rival: bool) -> None:
        """Take a look. The p-value allows for there being several.

        While a rival account fits about as well, it cannot be upheld.
        """
        self.pvalue = min(review.pvalue * len(_LOOKS), 1.0)
        is_last = review.complete or self.looks + 1 == len(_LOOKS)
        agrees = (review.after - review.before) * self.shift > 0 or self.kind == "other"
        if self.pvalue <= SIGNIFICANCE and agrees and not has_rival:
            self.verdict, self.due, self.sizes = "upheld", None, (review.before, review.after)
            self.return_period = arl / max(self.pvalue, _SMALLEST_CHANCE)
        elif is_last or review.pvalue > _HOPELESS[self.looks]:
            self.reject()
        self.looks += 1
        if self.verdict == "open":
            self._look_again()

    def reject(self) -> None:
        """If its own test did not reject it, that p-value would only mislead."""
        self.verdict, self.due = "rejected", None
        self.pvalue = self.pvalue if (self.pvalue or 0) > SIGNIFICANCE else None

    def began_with(self, other: "Claim") -> bool:
        return all(
            a.earliest <= b.offset + b.change.began_between[1]
            for a, b in ((self, other), (other, self))
        )

    def explains(self, fact: "Claim") -> bool:
        """Whether something like this fact is to be expected, given this break."""
        if self.kind == "spread":
            spread = fact.sizes[1] / 2.5 if fact.kind == "storm" else abs(fact.shift) / 4.5
            return self.shift > 0 and spread <= self.sizes[1]
        if self.kind != "shift" or self.change.quantity not in ("mean", "level"):
            return fact.kind != "shock" or fact.alarm_index <= self.alarm_index
        if fact.kind == "storm":  # the errors that a jump leaves behind
            return fact.sizes[1] <= abs(self.shift)
        return self.shift * fact.shift > 0 and abs(fact.shift) <= self._reach(fact)

    def _reach(self, fact: "Claim") -> float:
        """A rare value need be no more than an ordinary one, moved by the shift."""
        return (3.0 if fact.kind == "shock" else 6.0) * abs(self.shift)

    def _look_again(self) -> None:
        age = self.change.detected_index - self.change.began_index
        # Some of the old regime must still be in the detector's window.
        longest = self.wait if self.kind == "season" else max(KEPT - 200 - age, _SHORTEST_WAIT)
        wait = min(self.wait * _LOOKS[self.looks], max(longest, min(3 * self.wait, 1000)))
        self.due = self.alarm_index + 1 + min(wait, KEPT - 100)
