"""Which claims are about the same event, so that one event gives one alert."""

from dataclasses import dataclass, field

from shiftwatch.detectors.core.memory import KEPT
from shiftwatch.monitor.alert import Status
from shiftwatch.monitor.pipeline.claims import Claim


@dataclass
class Event:
    """A jump in level trips the shock detector and then the mean; both claims end up here."""

    id: str
    detected_index: int
    detected_tick: int
    claims: list[Claim]
    status: Status = "provisional"

    @property
    def lead(self) -> Claim:
        """The claim that the alert shows: a lasting change if one is standing, else the shock."""
        if self.status == "retracted":
            return min(self.claims, key=lambda claim: claim.is_shock)
        standing = [claim for claim in self.claims if claim.verdict != "rejected"]
        return min(standing, key=lambda claim: (claim.is_shock, claim.verdict != "upheld"))

    def settle(self) -> None:
        if all(claim.verdict == "rejected" for claim in self.claims):
            self.status = "retracted"
        elif self.lead.verdict == "upheld":
            self.status = "confirmed"

    def covers(self, claim: Claim) -> bool:
        standing = [known for known in self.claims if known.verdict != "rejected"]
        if claim.is_shock:
            return any(known.explains(claim) for known in standing)
        if any(known.detector == claim.detector for known in self.claims):
            return False  # a detector restarts at its alarm, so its next is about something else
        if self.status == "confirmed":
            return not self.lead.is_shock and self.lead.began_with(claim)
        # An alert keeps its date, so taking on a change that began later would claim foresight.
        had_begun = claim.began_index <= self.detected_index
        return any(
            claim.explains(known) if known.is_shock else had_begun and claim.began_with(known)
            for known in standing
        )


@dataclass
class Ledger:
    """The events that a detector could still make a claim about."""

    events: list[Event] = field(default_factory=list)

    def event_for(self, claim: Claim) -> Event | None:
        return next((event for event in reversed(self.events) if event.covers(claim)), None)

    def add(self, event: Event) -> None:
        oldest = event.detected_index - KEPT
        kept = [e for e in self.events if e.status == "provisional" or e.detected_index >= oldest]
        self.events = [*kept, event]

    def next_look(self) -> tuple[Event, Claim] | None:
        waiting = (
            (event, claim)
            for event in self.events
            if event.status == "provisional"
            for claim in event.claims
            if claim.verdict == "open"
        )
        return min(waiting, key=lambda pair: pair[1].due, default=None)
