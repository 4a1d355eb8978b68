"""The alerting stage: files the detectors' alarms, and looks at each again when that is due."""

import hashlib
import math
from dataclasses import dataclass

from shiftwatch.connectors import TimeAxis
from shiftwatch.detectors import Change, Episode, Review, SeasonShift, Shock, Stuck
from shiftwatch.detectors.internal import KEPT, NewRecord, regime_start
from shiftwatch.monitor.alert import Alert
from shiftwatch.monitor.alerting.claims import BREAKS, Claim, Kind
from shiftwatch.monitor.alerting.events import Event, Events
from shiftwatch.monitor.alerting.measures import Scene
from shiftwatch.monitor.baseline.baseline import Baseline
from shiftwatch.monitor.baseline.history import History
from shiftwatch.monitor.detection.detection import Detection
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.baseline import FEWEST_FOR_RIVALS
from shiftwatch.offline.internal.statistics import SMALLEST_PVALUE

#: What is only found on going over the history again is raised if it is no older than this.
_STILL_NEWS, _STILL_NEWS_AS_FACT = 250, 4
#: Twice the log-odds against a first year's season, to raise a break, and to confirm anything.
_WORTH_RAISING, _CLEAR = 0.0, 7.0
#: The same against no change at all, for a break that only an earlier baseline's detector found.
_EVIDENT = 14.0
_SHORTEST_SLOPE = 6


@dataclass
class Alerter:
    """Works on the parts of a pipeline, and adds to `alerts`. `now` is a count of observations."""

    stream: str
    axis: TimeAxis
    unit: str | None
    settings: Settings
    history: History
    baseline: Baseline
    detection: Detection
    events: Events
    alerts: list[Alert]

    def take(self, changes: list[tuple[str, Change]], now: int) -> None:
        """File new alarms and take the looks that are due, in the order of the observations."""
        for name, change in changes:
            index = self.detection.offset + change.detected_index
            self._look(index)
            claim = self._claim(name, change, index + 1)
            if claim and not self._takes_over(claim, index + 1):
                self._file(claim, index)
        self._look(now)

    def carry_over(self, changes: list[tuple[str, Change]], now: int, *, raises: bool) -> None:
        """Carry on after the detectors have gone over the history again, on a new baseline.

        An open claim stands if the new detectors find its change too, now or before its next look.
        With `raises`, what only they find is raised now, if it is recent and has not been refuted.
        """
        followed = [c for event in self.events.events for c in event.claims if c.due]
        oldest = now - _STILL_NEWS
        for known in followed:
            known.due = max(known.due or 0, now + 1)
        for name, change in changes:
            index = self.detection.offset + change.detected_index
            claim = self._claim(name, change, now) if index >= oldest else None
            if claim is None or self._takes_over(claim, now):
                continue
            if raises and index >= now - (_STILL_NEWS_AS_FACT if claim.is_fact else _STILL_NEWS):
                while claim.due and claim.due <= now and not claim.is_fact:
                    self._review(claim, now)
                if claim.stands:
                    self._file(claim, now - 1)

    def _takes_over(self, claim: Claim, now: int) -> bool:
        """Whether detectors that have since been replaced made the same claim."""
        for event in self.events.events:
            for position, known in enumerate(event.claims):
                if (known.offset, known.change) == (claim.offset, claim.change):
                    return True
                if _is_same(claim, known) and not self._is_current(known):
                    if known.due:
                        claim.due, claim.measure = max(claim.due or 0, now + 1), known.measure
                        event.claims[position] = claim
                    return True
        return False

    def _is_current(self, claim: Claim) -> bool:
        detector = self.detection.detectors.get(claim.detector)
        if detector is None or claim.offset != self.detection.offset:
            return False
        return regime_start(detector, claim.change) is not None

    def alert(self, event: Event) -> Alert:
        claim = event.lead
        measure, ended = claim.measure, event.ended
        began, earliest, latest = (min(tick, event.detected_tick) for tick in claim.ticks)
        rate = self.axis.ticks_per_second
        span = event.detected_tick - self.baseline.clock.first_tick
        steps = event.detected_index - self.baseline.clock.first_index
        return Alert(
            id=event.id,
            stream=self.stream,
            detector=measure.name,
            status=event.status,
            direction="up" if measure.after > measure.before else "down",
            detected_index=event.detected_index,
            began_index=min(claim.began_index, event.detected_index),
            quantity=measure.quantity,
            before=measure.before,
            after=measure.after,
            pvalue=None if event.status == "provisional" else claim.pvalue,
            _ticks=(event.detected_tick, began, earliest, latest),
            _axis=self.axis,
            _is_fraction=measure.is_fraction,
            return_period=event.return_period,
            peak=event.peak,
            _ended=ended if event.status == "confirmed" else None,
            _seconds_each=span / steps / rate if rate and span > 0 < steps else None,
            _unit=self.unit,
        )

    def _look(self, now: int) -> None:
        while (waiting := self.events.next_look()) and waiting[0] <= now:
            due, event, claim = waiting
            shown = self._shown(event)
            self._review(claim, due)
            claim.due = claim.due and max(claim.due, due + 1)
            self._announce(event, shown)
            if claim.verdict == "upheld" and not claim.is_fact:
                self._act_on(event, claim, due)

    def _review(self, claim: Claim, until: int) -> None:
        if not self._is_current(claim):
            self._close(claim, until)
            return
        try:
            review = self.detection.review(claim.detector, claim.change, until)
        except DataError:  # the change has left the detector's window
            self._close(claim, until)
            return
        if claim.is_fact:
            end = None if review.ended_index is None else claim.offset + review.ended_index
            claim.follow(review, until, None if end is None else (end, self.history.time(end)))
            if claim.is_episode:
                self._measure(claim, review, self._scene(claim, end or until, until))
            return
        scene = self._scene(claim, until, until)
        has_rival = claim.kind == "shift" and scene.lead_over_the_year() < _CLEAR
        claim.judge(review, self.detection.detectors[claim.detector].arl, has_rival=has_rival)
        if claim.verdict == "upheld":
            self._measure(claim, review, scene)

    def _measure(self, claim: Claim, review: Review, scene: Scene) -> None:
        """Later numbers are fairer, but an alert never turns round."""
        old = claim.measure
        quantity = review.quantity or claim.change.quantity
        kind = _episode_kind(quantity) if claim.is_episode else claim.kind
        new = scene.measure(kind, quantity, review.before, review.after)
        is_alike = (new.after > new.before) == (old.after > old.before)
        if is_alike or kind == "other" or kind != claim.kind or new.name != old.name:
            claim.kind, claim.measure = kind, new

    def _close(self, claim: Claim, now: int) -> None:
        """Its detector can say no more."""
        if claim.is_fact:
            end = min(claim.alarm_index + 1 if claim.kind == "shock" else now, now - 1)
            claim.due, claim.ended = None, (end, self.history.time(end))
            return
        claim.reject()
        if claim.kind == "shift" and claim.began_index > now - KEPT + FEWEST_FOR_RIVALS:
            parts = self.baseline, self.history, claim.detector, False
            is_automatic = claim.detector not in self.settings.detect
            scene = Scene(*parts, is_automatic, claim.began_index, now, now, claim.regime_start)
            side = claim.measure.after - claim.measure.before
            if (
                lead := scene.lead_over_no_change(side)
            ) > _EVIDENT and scene.lead_over_the_year() > _CLEAR:
                claim.verdict, claim.pvalue = (
                    "upheld",
                    max(50 * math.exp(-lead / 2), SMALLEST_PVALUE),
                )
                claim.measure = scene.as_bend() or claim.measure

    def _act_on(self, event: Event, claim: Claim, now: int) -> None:
        """A break ends the regime before it, and a new season explains what it set off."""
        if claim.kind in ("shift", "season"):
            self.baseline.hasten(now)
        if claim.kind == "season":
            self.baseline.new_season_from = self.baseline.local_time(
                claim.ticks[2], claim.offset + claim.change.began_between[1]
            )
        for other in self.events.events:
            if other is event or other.status == "retracted":
                continue
            shown, lead = self._shown(other), other.lead
            if claim.kind == "season" and _is_set_off(other, claim):
                for known in other.claims:
                    known.reject()
            elif lead.kind == claim.kind and lead.began_index < claim.began_index:
                is_alike = lead.kind != "other" or lead.detector == claim.detector
                if is_alike and other.undone is None:
                    other.undone = claim.ticks[0]
            self._announce(other, shown)

    def _scene(self, claim: Claim, end: int, now: int) -> Scene:
        return self._scene_of(claim.detector, claim.change, end, now)

    def _scene_of(self, name: str, change: Change, end: int, now: int) -> Scene:
        detector, offset = self.detection.detectors[name], self.detection.offset
        return Scene(
            *(self.baseline, self.history, name, detector.takes_levels),
            is_automatic=name not in self.settings.detect,
            began=offset + change.began_index,
            end=end,
            now=now,
            regime_start=offset + (regime_start(detector, change) or 0),
        )

    def _claim(self, name: str, change: Change, now: int) -> Claim | None:
        """None if it has an ordinary cause, such as a yearly cycle that has yet to repeat."""
        offset, detector = self.detection.offset, self.detection.detectors[name]
        kind = _kind(detector, change)
        scene = self._scene_of(name, change, offset + change.detected_index + 1, now)
        is_brief = change.detected_index - change.began_index < _SHORTEST_SLOPE
        if kind == "shift" and is_brief and scene.sees_steps and scene.is_automatic:
            return None  # a few moves make no trend, and are for the detector of episodes
        if kind == "stuck" and scene.is_automatic and scene.values[-1] == 0 == scene.values.min():
            return None  # a first dry spell
        has_season = self.baseline.new_season_from is not None or self.baseline.watched_cycle
        is_relearning = has_season and self.baseline.first.seasons.since > -math.inf
        needed = {"shift": _CLEAR if is_relearning else _WORTH_RAISING, "level": _CLEAR}.get(kind)
        if needed is not None and scene.lead_over_the_year() < needed:
            return None
        starts = (offset + index for index in (change.began_index, *change.began_between))
        ticks = [self.history.time(max(index, scene.first)) for index in starts]
        sizes = change.before, change.after
        measure = scene.measure(kind, change.quantity, *sizes)
        claim = Claim(name, kind, change, offset, ticks, measure, sizes, return_period=detector.arl)
        claim.regime_start = scene.regime_start
        if claim.is_fact:
            review = self.detection.review(name, change, claim.alarm_index + 1)
            claim.verdict, claim.pvalue = "upheld", review.pvalue
            claim.return_period = review.return_period
        claim.schedule(detector.period if isinstance(detector, SeasonShift) else 0.0)
        return claim

    def _file(self, claim: Claim, index: int) -> None:
        if undone := self.events.undone_by(claim):
            before = self._shown(undone)
            undone.undone, undone.has_returned = claim.ticks[0], True
            self._announce(undone, before)
            return
        event = self.events.covering(claim)
        if claim.kind == "season":
            if event and event.lead.kind == "stuck":
                return  # which is why the season has gone
            event = next((e for e in self.events.events if _is_set_off(e, claim)), None)
        shown = self._shown(event) if event else None
        if event:
            event.claims.append(claim)
        else:
            event = Event(self._id(claim), index, self.history.time(index), [claim])
            self.events.add(event)
        self._announce(event, shown)
        if claim.verdict == "upheld" and not claim.is_fact:
            self._act_on(event, claim, index + 1)

    def _shown(self, event: Event) -> tuple[object, ...]:
        """What must change for an alert to be given out again."""
        if event.status == "retracted":
            return (event.status,)
        lead = event.lead
        ended = event.ended if event.status == "confirmed" else None
        return event.status, lead.kind, lead.measure.name, ended, lead.is_fact and event.peak

    def _announce(self, event: Event, shown: tuple[object, ...] | None) -> None:
        event.settle()
        if self._shown(event) != shown:
            self.alerts.append(self.alert(event))

    def _id(self, claim: Claim) -> str:
        index = claim.alarm_index
        tick = self.history.time(index)
        parts = [self.stream, claim.detector, self.axis.iso(tick)]
        if index and self.history.time(index - 1) == tick:
            parts.append(index)  # the time alone does not name this observation
        return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()[:16]


def _kind(detector: object, change: Change) -> Kind:
    if isinstance(detector, Episode | NewRecord):
        return _episode_kind(change.quantity)
    if isinstance(detector, Shock | Stuck):
        return "shock" if isinstance(detector, Shock) else "stuck"
    return "season" if isinstance(detector, SeasonShift) else BREAKS.get(change.quantity, "other")


def _episode_kind(quantity: str) -> Kind:
    return "storm" if quantity == "standard deviation" else "level"


def _is_same(claim: Claim, other: Claim) -> bool:
    if claim.is_episode and other.is_episode:
        return claim.detector == other.detector and claim.began_with(other)
    if claim.kind != other.kind or (claim.kind == "other" and claim.detector != other.detector):
        return False
    if claim.kind == "shock":
        return claim.alarm_index == other.alarm_index
    alike = claim.shift * other.shift > 0 and claim.began_with(other)
    return alike or claim.alarm_index == other.alarm_index


def _is_set_off(event: Event, season: Claim) -> bool:
    """Whether the event is only the old season's failing to come."""
    is_later = event.detected_index >= season.earliest and event.status != "retracted"
    return is_later and event.lead.kind in ("shift", "spread", "level", "storm")
