"""Which claims are about the same event, so that one event gives one alert."""

import math
from dataclasses import dataclass, field

from shiftwatch.detectors.internal import KEPT, LONGEST
from shiftwatch.monitor.alert import Status
from shiftwatch.monitor.alerting.claims import FOLLOW_EVERY, Claim

#: An episode that lasts so long gives way to a break that explains it, and a break that is undone
#: within so many observations was an excursion.
BRIEF = 48
#: A shock so many times as large as anything in an event is news of its own, unless it is one of
#: the event's first few observations.
_ESCALATION, _ONSET = 1.5, 2
#: For so long after a break's alarm, the detectors of shocks and of episodes may not have settled.
_AFTERMATH = {"shock": 24, "storm": 100, "level": LONGEST + BRIEF, "stuck": -1}
#: A storm dies down slowly, so a fall in variance may be its end for so long.
_DYING_DOWN = 250


@dataclass
class Event:
    """A jump in level is a shock, then an episode, then a shift; all three claims end up here."""

    id: str
    detected_index: int
    detected_tick: int
    claims: list[Claim]
    status: Status = "provisional"
    #: The time at which a later change ended it.
    undone: int | None = None
    #: Whether that change was a return to what came before.
    has_returned: bool = False

    @property
    def standing(self) -> list[Claim]:
        return [claim for claim in self.claims if claim.stands]

    @property
    def _leading(self) -> list[Claim]:
        """An aftershock is part of the event, but is no account of it."""
        latest = self.detected_index + _ONSET
        return [c for c in self.standing if c.kind != "shock" or c.alarm_index <= latest]

    @property
    def lead(self) -> Claim:
        """The claim that the alert shows: the one that says most, and erases nothing."""
        standing = self._leading or self.claims[:1]
        facts, breaks = ([c for c in standing if c.is_fact == side] for side in (True, False))
        for claim in standing:
            is_settled = claim.verdict == "upheld" or claim is standing[0]
            if claim.kind in ("stuck", "season") and is_settled:
                return claim
        breaks.sort(key=lambda c: (c.verdict != "upheld", c.kind != "shift"))
        if not facts:
            return breaks[0]
        episodes = [claim for claim in facts if claim.is_episode]
        brief = min(BRIEF, max(self.detected_index // 6, BRIEF // 4))  # less, in a short history
        is_young = any(not c.ended and c.length < brief for c in episodes)
        for claim in breaks:
            is_ready = claim is self.claims[0] or (claim.verdict == "upheld" and not is_young)
            is_fit = is_ready and all(map(claim.explains, self._opening(facts)))
            if is_fit and not self._has_passed(claim, episodes):
                return claim
        return _telling(facts)

    @property
    def ended(self) -> int | None:
        lead = self.lead
        facts = [claim for claim in self.standing if claim.is_fact]
        if not lead.is_fact:
            return self.undone
        end = lead.ended
        for fact in [] if lead.kind == "stuck" else facts:
            if end and fact.earliest <= end[0] + FOLLOW_EVERY:  # or a break has brought it in
                end = fact.ended and max(end, fact.ended)
        return end[1] if end else None

    @property
    def peak(self) -> float | None:
        lead = self.lead
        side = 0 if lead.kind in ("storm", "spread") else lead.shift
        alike = [c.measure for c in self.standing if c.measure.excess * side >= 0]
        if lead.kind == "stuck" or lead.is_record or not alike:
            return lead.measure.peak
        return max(alike, key=lambda measure: abs(measure.excess)).peak

    @property
    def return_period(self) -> float | None:
        periods = [c.return_period or 0 for c in self.standing if c.is_fact or c is self.lead]
        return max(periods, default=0) or self.lead.return_period

    def settle(self) -> None:
        if not self._leading:
            self.status = "retracted"
        elif self.lead.verdict == "upheld":
            self.status = "confirmed"

    def covers(self, claim: Claim) -> bool:
        if any(known.kind == "stuck" and _overlap(known, claim) for known in self.standing):
            return claim.kind != "stuck" or not any(c.kind == "stuck" for c in self.claims)
        if claim.kind == "stuck":
            return any(known.began_index >= claim.earliest for known in self.standing)
        if any(known.kind == "season" and known.verdict == "open" for known in self.claims):
            return claim.kind != "shock"
        return self._covers_fact(claim) if claim.is_fact else self._covers_break(claim)

    def is_undone_by(self, claim: Claim) -> bool:
        """Whether this break only marks the return from the event to what was before it."""
        alike = (known for known in self.claims if known.kind == claim.kind)
        passed = {"spread": "storm", "shift": "level"}.get(claim.kind)
        earlier = next(alike, None) or next((c for c in self.claims if c.kind == passed), None)
        if not passed or not earlier or not self.standing:
            return False
        (before, after), now = earlier.sizes, claim.sizes[1]
        lasted = claim.began_index - earlier.began_index
        if claim.kind == "spread":
            has_facts = any(known.is_fact for known in self.claims)
            is_back = after > before and claim.shift < 0 and now > 0.55 * before
            return is_back and 0 < lasted <= (_DYING_DOWN if has_facts else BRIEF)
        is_back = abs(now - before) < abs(after - before) / 2 and claim.shift * (after - before) < 0
        return is_back and 0 < lasted <= (2 * BRIEF if self.lead.is_episode else BRIEF)

    def _has_passed(self, claim: Claim, episodes: list[Claim]) -> bool:
        """Whether what the break claims has turned out to be an episode, now over."""
        if claim.kind == "shift" and claim.verdict == "upheld" and not self.has_returned:
            return False  # its own detector is the better judge of a return
        kinds = ("storm",) if claim.kind == "spread" else ("storm", "level")
        return any(c.kind in kinds and c.ended and c.length < LONGEST - BRIEF for c in episodes)

    def _opening(self, facts: list[Claim]) -> list[Claim]:
        """What the alert would lose if a break took its place."""
        return [claim for claim in facts if claim.kind == "shock"] or facts[:1]

    def _covers_fact(self, fact: Claim) -> bool:
        facts = [known for known in self.standing if known.is_fact]
        if not self._leading:
            return False
        # One wild value keeps an episode open for a while, and is no reason to expect anything.
        is_past = self.lead.kind == "shock" and fact.earliest > self.lead.alarm_index + FOLLOW_EVERY
        is_live = any(not known.ended for known in facts) and not is_past
        if fact.kind == "shock" and is_live:
            largest = max(abs(c.shift if c.kind == "shock" else c.measure.excess) for c in facts)
            is_onset = fact.alarm_index - self.detected_index <= _ONSET
            return is_onset or abs(fact.shift) <= _ESCALATION * largest
        if fact.is_episode:
            is_new = all(known.detector != fact.detector for known in facts)
            if is_new and (is_live or any(map(fact.began_with, self.standing))):
                return True
        return any(
            known.earliest <= fact.alarm_index <= known.alarm_index + _AFTERMATH[fact.kind]
            and known.explains(fact)
            for known in self.standing
            if not known.is_fact and self.undone is None
        )

    def _covers_break(self, claim: Claim) -> bool:
        if any(known.detector == claim.detector for known in self.claims):
            return False  # a detector restarts at its alarm, so its next is about something else
        if claim.kind == "spread" and claim.shift < 0:  # a calm is no part of a shock or a storm
            return any(c.kind == "shift" and claim.began_with(c) for c in self.standing)
        # An alert keeps its date, so taking on a change that began later would claim foresight.
        had_begun = claim.began_index <= self.detected_index
        for known in self.standing:
            if known.is_fact and _leads_to(known, claim):
                return True
            if not known.is_fact and claim.began_with(known) and had_begun:
                return True
        return False


@dataclass
class Events:
    """Those that could still change, or be the subject of a claim."""

    events: list[Event] = field(default_factory=list)

    @property
    def due(self) -> float:
        """How many observations the stream must have for the next look."""
        return waiting[0] if (waiting := self.next_look()) else math.inf

    def covering(self, claim: Claim) -> Event | None:
        return next((event for event in reversed(self.events) if event.covers(claim)), None)

    def undone_by(self, claim: Claim) -> Event | None:
        """Only a detector's latest claim, or what has happened since, is undone by its next."""
        for event in reversed(self.events):
            if event.undone is None and event.is_undone_by(claim):
                return event
            if any(known.detector == claim.detector for known in event.claims):
                break
        return None

    def add(self, event: Event) -> None:
        oldest = event.detected_index - KEPT
        kept = (
            known
            for known in self.events
            if known.detected_index >= oldest
            or any(claim.due for claim in known.claims)
            or (known.status == "confirmed" and known.ended is None)
        )
        self.events = [*kept, event]

    def next_look(self) -> tuple[int, Event, Claim] | None:
        waiting = ((c.due, event, c) for event in self.events for c in event.claims if c.due)
        return min(waiting, key=lambda each: each[0], default=None)


def _overlap(fact: Claim, claim: Claim) -> bool:
    """Whether a claim began while a fact lasted, or just as it ended."""
    return fact.earliest <= claim.alarm_index and (
        not fact.ended or claim.earliest <= fact.ended[0]
    )


def _leads_to(fact: Claim, claim: Claim) -> bool:
    """Whether a fact is the start of this break, or the break a part of the fact."""
    if claim.began_with(fact) and claim.alarm_index - fact.alarm_index <= _DYING_DOWN:
        return claim.earliest >= fact.earliest - _DYING_DOWN
    is_soon = claim.alarm_index - fact.alarm_index <= LONGEST
    is_within = is_soon and claim.earliest <= fact.alarm_index and claim.explains(fact)
    return is_within or (fact.is_episode and _overlap(fact, claim))


def _telling(facts: list[Claim]) -> Claim:
    """A record; or else the episode, unless one observation is most of it."""
    shocks = [claim for claim in facts if claim.kind == "shock"]
    for claim in facts:
        is_unbeaten = claim.sizes[1] == claim.change.after
        is_lone = is_unbeaten and any(c.alarm_index == claim.alarm_index for c in shocks)
        if claim.is_record and claim.shift * facts[0].shift > 0 and not is_lone:
            return claim
    episodes = [claim for claim in facts if claim.kind != "shock"]
    if not shocks:
        return episodes[0]
    shock = shocks[0]
    for later in shocks[1:]:
        shock = later if abs(later.shift) > _ESCALATION * abs(shock.shift) else shock
    for episode in (claim for claim in episodes if not claim.is_record):
        if episode.kind == "storm":
            is_more = episode.length * episode.sizes[1] ** 2 > 2.5 * shock.shift**2
        else:
            is_more = episode.length * episode.shift / shock.shift > 2.5
        usual = episode.sizes[1] if episode.kind == "storm" else abs(episode.shift)
        if episode.alarm_index < shock.alarm_index and abs(shock.shift) <= 2.5 * usual:
            return episode
        if is_more and episode.length > _ONSET:
            return episode
    return shock
