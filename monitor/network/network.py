"""The stage after the streams' pipelines, which sees them all."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from shiftwatch.connectors import Batch, TimeAxis
from shiftwatch.connectors.internal import RESOLUTIONS
from shiftwatch.monitor.alert import Alert, axis_of, ticks_of
from shiftwatch.monitor.network import scan
from shiftwatch.monitor.network.events import Event, Wording, listed
from shiftwatch.monitor.network.history import RECENT_ROWS, History
from shiftwatch.monitor.network.limits import WARINESS, RunLengths
from shiftwatch.monitor.network.model import Model
from shiftwatch.monitor.network.peers import FEWEST_VALUES, Form, calendar_periods, choose_transform
from shiftwatch.monitor.network.picture import Picture
from shiftwatch.monitor.network.rows import Block, Rows, unfit
from shiftwatch.monitor.network.screening import Screening
from shiftwatch.monitor.network.trials import Trials
from shiftwatch.monitor.schedule import durations
from shiftwatch.monitor.settings import FEWEST_PER_FALSE_ALARM, Settings
from shiftwatch.offline.internal.inputs import Floats, Integers

#: The counts of rows at which it learns, and then how often.
_LEARNS_AT, _LEARNS_EVERY = (64, 96, 128, 192, 256, 384, 512, 768), 512
#: It also learns if this share of its streams has opened or closed in a block of `RECENT_ROWS`.
_TURNOVER = 0.02
#: A young network whose average has more autocorrelation than this is likely to be in a season that
#: it has yet to see round, and which its streams feel unequally.
_DRIFTING = 0.85
_SEASONS = {"daily": durations.DAY, "weekly": 7 * durations.DAY, "yearly": durations.YEAR}


@dataclass(eq=False)
class Network:
    """Takes the streams' observations with their pipelines' alerts, and gives the network's alerts.

    Like a pipeline it does no I/O, reads no clock, and gives the same alerts however the
    observations are batched, so long as none is later than the lateness allows.
    """

    name: str
    settings: Settings
    axis: TimeAxis | None = None
    units: dict[str, str] = field(default_factory=dict)
    rows: Rows = field(default_factory=Rows)
    history: History = field(default_factory=History)
    screening: Screening = field(default_factory=Screening)
    model: Model | None = None
    events: list[Event] = field(default_factory=list)
    #: Each stream's observations up to the latest row.
    counts: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    #: Why these streams are no network, while they are not.
    obstacle: str | None = None
    #: If it is a list, it receives the rows that were judged, before each learning changes them.
    drawn: list[Picture] | None = None

    def feed(
        self,
        batches: Iterable[Batch],
        alerts: Iterable[Alert] = (),
        *,
        is_last: bool = False,
        holds: bool = False,
    ) -> list[Alert]:
        """Give all that arrived together in one call, or say that it `holds` until the rest comes.

        With `is_last` no row waits any longer.
        """
        for batch in batches:
            if self._takes(batch):
                self.rows.add(batch.stream, self.ticks_of(batch.times, batch.axis), batch.values)
        news: list[Alert] = []
        for alert in alerts:
            if alert.stream in self.units:
                tick = int(self.ticks_of(np.array([ticks_of(alert).detected]), axis_of(alert))[0])
                news += self.screening.take(alert, tick, self._names)
            else:
                news.append(alert)
        self._settle(self.rows.reached, news)
        while not holds and (block := self.rows.release(self._room(), is_last=is_last)):
            self._take(block, news)
        return news

    def describe(self) -> dict[str, str]:
        """By stream, what it is judged against; and under the network's name, how it stands."""
        late = f"; {self.rows.late:,} values came too late for their rows" * bool(self.rows.late)
        if (model := self.model) is None:
            return {self.name: (self.obstacle or f"learning until {self._due()} rows") + late}
        names, peered = self._names, int(model.has_peers.sum())
        watched = {"none": "levels", "log": "logarithms", "diff": "changes"}
        summary = (
            f"a network of {len(names) - 1:,} streams, {peered:,} of them judged against peers, "
            f"by their {watched.get(model.form.transform, 'log returns')}{late}"
        )
        found = dict.fromkeys(names[1:], "network: it has no useful peer, and is watched alone")
        for column in np.flatnonzero(model.has_peers).tolist():
            peers = [names[peer] for peer in model.peers_of(column)]
            left = (model.references.spread[column] * model.references.precision[column]) ** 2
            found[names[column]] = f"network: {listed(peers)} explain {1 - left:.0%} of it"
        return {self.name: summary} | found

    @property
    def state(self) -> str:
        if self.model is None:
            return "learning"
        is_open = any(not (event.column or event.is_silent) for event in self.events)
        return "changed" if is_open else "steady"

    def states(self) -> dict[str, str]:
        """Of the streams that it judges, whose own pipelines' states no longer tell."""
        if self.model is None:
            return {}
        changed = {event.column for event in self.events if not event.is_silent}
        judged = 1 + np.flatnonzero(self.model.limits.is_judged[1:])
        return {self.rows.names[c - 1]: "changed" if c in changed else "steady" for c in judged}

    def picture(self) -> Picture:
        """Of the kept rows that are not yet `drawn`."""
        start = self.drawn[-1].first + len(self.drawn[-1].ticks) if self.drawn else 0
        return Picture.of(self.history, self.model, start)

    def complaints(self) -> list[str]:
        late = (
            "some values came after their peers' rows had been judged, and were left out of them; "
            "give the streams' values for one time together, or raise --lateness."
        )
        return [text for text in (self.obstacle, late * bool(self.rows.late)) if text]

    @property
    def _names(self) -> list[str]:
        return [self.name, *self.rows.names]

    def _takes(self, batch: Batch) -> bool:
        """A stream that has dates where the others have none, or the reverse, stays alone."""
        axis = batch.axis
        if self.axis is None:
            self.axis, lateness = axis, self.settings.lateness
            seconds, count = durations.seconds(lateness) or 0, durations.count(lateness) or 0
            self.rows.lateness = round(seconds * (axis.ticks_per_second or 0)) or count
        elif (axis.ticks_per_second is None) != (self.axis.ticks_per_second is None):
            return False
        if RESOLUTIONS.index(axis.resolution) > RESOLUTIONS.index(self.axis.resolution):
            self.axis = TimeAxis(self.axis.ticks_per_second, axis.resolution, self.axis.utc)
        self.units[batch.stream] = batch.unit
        return True

    def ticks_of(self, times: Integers, axis: TimeAxis) -> Integers:
        """A stream's times on the network's axis."""
        own, theirs = ((a and a.ticks_per_second) or 1 for a in (self.axis, axis))
        return times * (own // theirs) if own >= theirs else times // (theirs // own)

    def _due(self) -> int:
        end = self.history.end
        return next((n for n in _LEARNS_AT if n > end), (end // _LEARNS_EVERY + 1) * _LEARNS_EVERY)

    def _room(self) -> int:
        return min(self._due() - self.history.end, RECENT_ROWS - self.history.end % RECENT_ROWS)

    def _take(self, block: Block, news: list[Alert]) -> None:
        history, due = self.history, self._due()
        first = history.end
        history.append(block.ticks, block.values)
        end, history.end = history.end, first
        if model := self.model:
            values = model.form.rows_of(history, first - 1, end)[:, : len(model.starts)]
            terms = model.form.terms(self._clock(history.span(first, end)))
        while (row := history.end) < end:
            times = (tick for tick, _ in self.screening.waiting.values())
            stop = first + 1 + int(np.searchsorted(block.ticks, min(times, default=2**62)))
            stop = max(min(end, stop, *(event.looks[0] for event in self.events)), row + 1)
            if model:
                part, out = slice(row - first, stop - first), history.span(row, stop)
                parts = values[part], terms[part], history.residuals[out]
                stop = row + scan.advance(model.references, model.limits, model.state, row, *parts)
            history.end, self.counts = stop, block.counts[stop - 1 - first]
            self._settle(history.tick(stop - 1), news)
        if end == due or (end % RECENT_ROWS == 0 and self._has_turned_over()):
            self._learn()

    def _settle(self, tick: int, news: list[Alert]) -> None:
        """Do what the latest row calls for."""
        changed: list[Event] = []
        trials, model = None, self.model
        if model is not None:
            trials = Trials(model, self.history, self.events, self.counts, self._clock, changed)
            trials.take_alarms()
            trials.take_looks()
        makes_groups = not self.settings.network_false_alarm
        for first, *later in self.screening.due(tick):
            news += self.screening.judge(first, self._names, trials, makes_groups=makes_groups)
            for alert in later:
                news += self.screening.take(alert, tick, self._names)
        for event in changed:
            news += self.screening.merge(event, self._names)
        if changed and model and self.axis:
            form = model.form.takes_logs, model.form.takes_steps
            wording = Wording(self.name, self._names, self.units, self.axis, *form)
            distinct = {id(event): event for event in changed if not event.is_silent}
            news += map(wording.alert, distinct.values())

    # Learning.

    def _has_turned_over(self) -> bool:
        history = self.history
        before, now = (history.open_at(history.end - n, FEWEST_VALUES) for n in (RECENT_ROWS, 0))
        return bool(np.sum(before != now) > _TURNOVER * now.sum())

    def _clock(self, rows: slice) -> Floats:
        """Seconds; or the times themselves, where they are counts or a season is given as one."""
        rate = self.axis.ticks_per_second if self.axis else None
        if rate and durations.count(self.settings.season):
            return self.history.first + np.arange(rows.start, rows.stop, dtype=np.float64)
        return self.history.ticks[rows] / (rate or 1)

    def _learn(self) -> None:
        history, settings = self.history, self.settings
        if self.drawn is not None:
            self.drawn.append(self.picture())
        history.trim()
        is_seen = np.isfinite(history.values[:, 1:])
        times = zip(self.rows.names, (history.ticks[rows] for rows in is_seen.T), strict=True)
        self.obstacle = unfit(dict(times))
        if self.obstacle and self.model is None:
            return
        clock, earlier = self._clock(history.span(history.first)), self.model
        transform = settings.transform
        if transform == "auto":
            transform = (
                earlier.form.transform
                if earlier and self.events
                else choose_transform(history.values)
            )
        if earlier and earlier.form.transform != transform:
            earlier = None
            self.events.clear()
        form = Form(transform, ())
        form = form if form.takes_steps else Form(transform, self._periods(clock, form))
        streams = max(int(history.open_at(history.end).sum()), 1)
        rng = np.random.default_rng([settings.seed, history.end])
        lengths = self._run_lengths(streams, form)
        with np.errstate(all="ignore"):
            self.model = Model.learn(history, clock, form, lengths, earlier, rng)
        if not settings.network_false_alarm:
            self.model.limits.is_judged[:] &= self.model.has_peers
        is_young = history.end < _LEARNS_EVERY and not form.takes_steps
        if is_young and self.model.limits.memory[0] > _DRIFTING:
            self.model.limits.levels[: scan.MANY + 1] *= WARINESS
        self._keep_to_detectors(self.model.limits)

    def _periods(self, clock: Floats, form: Form) -> tuple[float, ...]:
        season, has_dates = self.settings.season, self.axis and self.axis.ticks_per_second
        if season == "auto":
            return calendar_periods(clock[1:], form.rows(self.history.values)) if has_dates else ()
        period = _SEASONS.get(season) or durations.seconds(season) or durations.count(season)
        return (float(period),) if period and period <= clock[-1] - clock[0] else ()

    def _run_lengths(self, streams: int, form: Form) -> RunLengths:
        given = self.settings.network_false_alarm or self.settings.false_alarm
        if (seconds := durations.seconds(given)) is None:
            arl = float(given)
        else:
            ticks, rate = self.history.ticks, (self.axis and self.axis.ticks_per_second) or 1
            arl = max(seconds * rate * (len(ticks) - 1) / np.ptp(ticks), FEWEST_PER_FALSE_ALARM)
        is_whole = self.settings.network_false_alarm
        share = RunLengths.of_network if is_whole else RunLengths.of_each_stream
        return share(arl, streams, of_moves=form.takes_steps)

    def _keep_to_detectors(self, limits: scan.Limits) -> None:
        """Look only for what `detect` names."""
        if "auto" in (named := set(self.settings.detect)):
            return
        if "mean" not in named:
            limits.levels[: scan.MANY + 1] = np.inf
        if "shock" not in named:
            limits.shock[:] = np.inf
        if not named & {"variance", "episode"}:
            limits.variance[:] = limits.levels[scan.STORM] = np.inf
