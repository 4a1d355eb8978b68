"""From the detectors' alarms to alerts, and from later data to their verdicts."""

import hashlib
from dataclasses import dataclass, replace

from shiftwatch.connectors import TimeAxis
from shiftwatch.detectors import Change
from shiftwatch.monitor.alert import Alert
from shiftwatch.monitor.pipeline.bank import Bank
from shiftwatch.monitor.pipeline.claims import Claim
from shiftwatch.monitor.pipeline.history import History
from shiftwatch.monitor.pipeline.ledger import Event, Ledger
from shiftwatch.monitor.pipeline.preparation import Preparation
from shiftwatch.monitor.pipeline.units import units_of
from shiftwatch.offline.errors import DataError

#: These look at one-step surprises, which mean the same whether or not the series wanders.
_SAFE_WHILE_UNDECIDED = ("variance", "shock")
_STILL_NEWS = 256


@dataclass
class Desk:
    """Works on the parts of a pipeline, and adds to `alerts`. `now` is a count of observations."""

    stream: str
    axis: TimeAxis
    history: History
    preparation: Preparation
    bank: Bank
    ledger: Ledger
    #: Claims that wait until it is known that the series does not wander.
    held: list[Claim]
    alerts: list[Alert]

    def take(self, changes: list[tuple[str, Change]], now: int) -> None:
        """File new alarms and take the looks that are due, in the order of the observations."""
        for name, change in changes:
            claim = self._claim(name, change)
            self.look(claim.alarm_index)
            self._file(claim, claim.alarm_index)
        self.look(now)

    def release(self, now: int) -> None:
        """File the held claims, once the series is known to be steady."""
        waiting = self.held.copy()
        self.held.clear()
        for claim in waiting:
            self._file(claim, now - 1)
        self.look(now, late=True)

    def carry_over(self, changes: list[tuple[str, Change]], now: int) -> None:
        """Carry on after the detectors have gone over the history again, newly prepared.

        An open alert stands if the new detectors find its change too. What only they find is
        raised now, if it is recent.
        """
        fresh = [self._claim(name, change) for name, change in changes]
        self.held.clear()
        for event in self.ledger.events:
            same = [c for c in fresh if any(_is_same(c, known) for known in event.claims)]
            fresh = [claim for claim in fresh if claim not in same]
            if event.status == "provisional":
                event.claims = same or [replace(c, verdict="rejected") for c in event.claims]
                event.settle()
                self.alerts.append(self.alert(event))
        for claim in fresh:
            if claim.alarm_index >= now - _STILL_NEWS:
                self._file(claim, now - 1)
        self.look(now, late=True)

    def look(self, now: int, *, late: bool = False) -> None:
        """Take the looks that are due. `late` ones, on claims filed afterwards, use all data."""
        while (due := self.ledger.next_look()) and due[1].due <= now:
            event, claim = due
            shown = event.lead
            try:
                claim.judge(
                    self.bank.review(claim.detector, claim.change, now if late else claim.due)
                )
            except DataError:  # the change has left the detector's window
                claim.verdict = "rejected"
            event.settle()
            if event.status != "provisional" or event.lead is not shown:
                self.alerts.append(self.alert(event))

    def alert(self, event: Event) -> Alert:
        claim = event.lead
        before, after = map(claim.units.convert, (claim.before, claim.after))
        began, earliest, latest = (min(tick, event.detected_tick) for tick in claim.ticks)
        return Alert(
            id=event.id,
            stream=self.stream,
            detector=claim.detector,
            status=event.status,
            direction="up" if after > before else "down",
            detected_index=event.detected_index,
            began_index=min(claim.began_index, event.detected_index),
            quantity=claim.units.quantity,
            before=before,
            after=after,
            pvalue=None if event.status == "provisional" else claim.pvalue,
            _ticks=(event.detected_tick, began, earliest, latest),
            _axis=self.axis,
            _is_fraction=claim.units.is_fraction,
        )

    def _claim(self, name: str, change: Change) -> Claim:
        offset, history = self.bank.offset, self.history
        index = offset + change.detected_index
        ticks = [history.time(offset + i) for i in (change.began_index, *change.began_between)]
        clock = self.preparation.clock(history.times[[index % len(history.times)]], index)[0]
        units = units_of(name, change, self.preparation, clock, history.value(index))
        return Claim(name, change, offset, ticks, units, change.before, change.after)

    def _file(self, claim: Claim, index: int) -> None:
        if self.preparation.is_undecided and claim.detector not in _SAFE_WHILE_UNDECIDED:
            self.held.append(claim)
        elif event := self.ledger.event_for(claim):
            if event.status == "provisional":
                shown = event.lead
                event.claims.append(claim)
                if event.lead is not shown:
                    self.alerts.append(self.alert(event))
        else:
            event = Event(self._id(claim), index, self.history.time(index), [claim])
            self.ledger.add(event)
            self.alerts.append(self.alert(event))

    def _id(self, claim: Claim) -> str:
        index = claim.alarm_index
        tick = self.history.time(index)
        parts = [self.stream, claim.detector, self.axis.iso(tick)]
        if index and self.history.time(index - 1) == tick:
            parts.append(index)  # the time alone does not name this observation
        return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()[:16]


def _is_same(claim: Claim, other: Claim) -> bool:
    if claim.detector != other.detector:
        return False
    alike = claim.change.direction == other.change.direction and claim.began_with(other)
    return alike or claim.alarm_index == other.alarm_index
