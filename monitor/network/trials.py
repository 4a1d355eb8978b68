"""From the scan's alarms to events, and from later rows to their verdicts and members."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from shiftwatch.detectors.internal import date_shift
from shiftwatch.monitor.network import scan
from shiftwatch.monitor.network.blame import likeliest
from shiftwatch.monitor.network.columns import Flags, lag_one, level_of, mean_of, without_outliers
from shiftwatch.monitor.network.events import Event, Kind
from shiftwatch.monitor.network.history import History
from shiftwatch.monitor.network.model import Model
from shiftwatch.monitor.network.references import is_leak
from shiftwatch.monitor.network.scan import (
    AVERAGE,
    CALM,
    FEW,
    MANY,
    MANY_UP_TO,
    OWN,
    STORM,
    WINDOWS,
)
from shiftwatch.offline.internal.inputs import Floats, Integers
from shiftwatch.offline.internal.statistics import fit_sieve, rise_pvalue

_SIGNIFICANCE = 0.05
#: A claim is looked at after these multiples of its wait, and given up above these p-values.
_LOOKS, _HOPELESS = (1, 2, 4), (0.7, 0.3, 0.0)
_SHORTEST_WAIT, _LONGEST_WAIT = 16, 64
#: A shock is provisional for so many rows, in which it may turn out to be a step.
_AFTERMATH = 8
_LONGEST_REFERENCE, _SHORTEST_SIDE = 768, 6
#: The share of a common change's members that may be there by chance: where the streams that
#: changed are sought, and where the average has shown that most did.
_FALSE_MEMBERS = (0.1, 0.02)
#: Until the variances have caught up with a storm, a stream's shock is its own only at this
#: multiple of the usual threshold.
_OUTSTANDING = 2.5
#: A storm's members are the streams whose variance has been this multiple of the usual.
_STORMY = 4.0
#: A stream is blamed once its squared z-score leads its peers' by this much; or, if none can
#: lead, as with a currency and its peg, at this multiple of the threshold.
_CLEAR_LEAD, _OVERDUE = 4.0, 2.0
_OF_THE_MEAN = [AVERAGE, FEW, MANY]


@dataclass
class Trials:
    """Works on the parts of a network after its latest row, and adds to `news`."""

    model: Model
    history: History
    #: Those that are open.
    events: list[Event]
    #: Each stream's observations so far.
    counts: Integers
    clock: Callable[[slice], Floats]
    news: list[Event]

    @property
    def storm(self) -> Event | None:
        return self.open_in(0, "episode")

    def open_in(self, column: int, *kinds: Kind) -> Event | None:
        return next((e for e in self.events if e.column == column and e.kind in kinds), None)

    def take_alarms(self) -> None:
        state, levels = self.model.state, self.model.limits.levels
        is_over = state.is_armed & (state.evidence > levels)
        columns = np.flatnonzero(state.alarms)
        # On the first day of a storm, only the greatest shock may be where it came from.
        shocks = np.where(state.alarms == scan.SHOCK, np.abs(state.surprise), 0.0)
        if is_over[STORM] and shocks.any():
            self._open_shock(int(shocks.argmax()))
        if is_over[STORM]:
            self._open_storm()
        elif is_over[CALM]:
            self._end_storm()
        if is_over[_OF_THE_MEAN].any():
            self._open_common(is_over)
        explained: set[int] = set()
        for column in columns.tolist():
            if state.alarms[column] == scan.MEAN:
                if state.on_trial[column] < 0 and column not in explained:
                    explained.update(self._open_step(column))
            elif not state.is_disturbed[column] and not self._has_greater_neighbour(column, shocks):
                self._open_disturbance(column)
        state.alarms[:], state.evidence[:] = 0, 0.0

    def take_looks(self) -> None:
        for event in [e for e in self.events if e.looks and e.looks[0] <= self.history.end]:
            shown = event.status, set(event.others)
            event.looks.pop(0)
            if event.kind == "episode":
                self._follow_storm(event)
            elif event.kind == "shock":
                event.status = "confirmed"
            else:
                self._look(event)
            if not event.looks:
                self._close(event)
            if shown != (event.status, set(event.others)):
                self.news.append(event)

    def stands_out(self, column: int) -> bool:
        """Whether a stream's latest value is a shock even by a storm's standards."""
        if np.isnan(self.model.state.anomaly[column]):
            return True  # it is pegged, or its move spans a hole: only its pipeline has seen that
        storm, surprise = self.storm, abs(self.model.state.surprise[column])
        is_early = storm is not None and self.history.end - storm.row <= 2 * scan.FAST
        return bool(surprise > (_OUTSTANDING if is_early else 1) * self.model.limits.shock[column])

    def has_judged(self, column: int, observations: int) -> bool:
        """Whether most of so many latest values of a stream were set against a reference."""
        history = self.history
        rows = history.span(history.first)
        latest = np.flatnonzero(np.isfinite(history.values[rows, column]))[-observations:]
        judged = np.isfinite(history.residuals[latest, column]).sum()
        return bool(self.model.limits.is_judged[column] and 2 * judged > len(latest))

    def join(self, event: Event, column: int) -> None:
        if column not in event.others:
            event.others.append(column)
            self.news.append(event)

    # Opening.

    def _open(self, kind: Kind, column: int, dates: tuple[int, int, int]) -> Event:
        history, (began, earliest, _) = self.history, dates
        row = history.end - 1
        indexes = [row, began]
        if column:
            since = np.isfinite(history.values[history.span(began), column]).sum()
            indexes = [int(self.counts[column - 1]) - back for back in (1, int(since))]
        ticks = [history.tick(each) for each in (row, *dates)]
        event = Event(
            kind, column, row, began, indexes, ticks, 0.0, columns=[column], weights=[1.0]
        )
        start = min(int(self.model.starts[column]), began - _SHORTEST_WAIT)
        start = max(start, history.first, began - _LONGEST_REFERENCE)
        # The estimated date was chosen to make the two sides differ, so stop short of it.
        event.reference = [start, max(earliest, (start + began) // 2)]
        wait = min(max(row - began, _SHORTEST_WAIT), _LONGEST_WAIT)
        event.looks = [history.end + wait * multiple for multiple in _LOOKS]
        event.others = self.model.peers_of(column)
        self.events.append(event)
        self.news.append(event)
        return event

    def _open_step(self, column: int) -> list[int]:
        """Gives the columns whose scans the step explains."""
        model, state = self.model, self.model.state
        window = int(np.abs(state.scores[:, column]).argmax())
        sign = float(np.sign(state.scores[window, column]))
        dates = self._date([column], [sign], int(WINDOWS[window]), int(model.starts[column]))
        if model.has_peers[column]:
            evidence = abs(state.scores[window, column])
            column, sign, lead = likeliest(model, self.history, column, dates[0])
            is_clear = lead * evidence > _CLEAR_LEAD
            if not is_clear and evidence < _OVERDUE * model.limits.levels[scan.OWN]:
                return []  # the scan will alarm again, with more to go on
        if settled := self.open_in(column, "mean"):
            self._close(settled)  # its remaining looks would measure this step too
        earlier = self.open_in(column, "shock", "variance")
        event = self._open("mean", column, dates)
        event.weights, event.after = [sign], self._offset(event, column)
        event.is_silent = not model.limits.is_judged[column]
        common = self.open_in(0, "mean")
        if common and self._is_part_of(common, event):
            event.is_silent, state.on_trial[column] = True, common.began
            self.events.remove(event)
            self.join(common, column)
            return [column]
        if model.form.takes_steps:
            event.is_silent |= bool(earlier or self.storm)
        elif earlier and _was_the_start(earlier, dates[1]) and not event.is_silent:
            self._close(earlier)  # its alert becomes this one's
            event.ticks[0], event.indexes[0] = earlier.ticks[0], earlier.indexes[0]
        state.on_trial[column], state.is_left_out[column] = event.began, True
        users: list[int] = model.users_of(column).tolist()
        model.forget([c for c in users if state.on_trial[c] < 0], event.began, self.history.end)
        return users

    def _is_part_of(self, common: Event, own: Event) -> bool:
        if self.model.has_peers[own.column] and not common.is_pooled:
            return False
        return (
            own.reference[1] <= common.row and own.began >= 2 * common.began - own.row - _AFTERMATH
        )

    def _has_greater_neighbour(self, column: int, shocks: Floats) -> bool:
        """A front that passes between stations is one shock."""
        return bool(shocks[self.model.peers_of(column)].max(initial=0) > shocks[column])

    def _open_disturbance(self, column: int) -> None:
        state, storm = self.model.state, self.storm
        is_shock = state.alarms[column] == scan.SHOCK
        if storm and not self.stands_out(column):
            self.join(storm, column)
            state.variances[1, column] = max(state.variances[:2, column])
        elif is_shock:
            self._open_shock(column)
        else:
            start = int(self.model.starts[column])
            dates = self._date([column], [1.0], int(scan.FAST), start, sizes=True)
            event = self._open("variance", column, dates)
            self._measure_spread(event)
            state.is_disturbed[column] = state.is_left_out[column] = True

    def _open_shock(self, column: int) -> None:
        row = self.history.end - 1
        event = self._open("shock", column, (row, row, row))
        event.after, event.looks = self._offset(event, column), [row + 1 + _AFTERMATH]
        self.model.state.is_disturbed[column] = True

    def _open_common(self, is_over: Flags) -> None:
        state = self.model.state
        place = next(each for each in (FEW, MANY, AVERAGE) if is_over[each])
        if self._is_one_streams_doing(place):
            return
        state.is_armed[[AVERAGE] if place == AVERAGE else _OF_THE_MEAN] = False
        if event := self.open_in(0, "mean"):
            event.is_pooled = True
            return
        age = int(state.ages[place])
        scores = state.scores[np.searchsorted(WINDOWS, age)]
        columns = [0]
        if place != AVERAGE:
            sizes = np.abs(scores[1:])
            columns = (
                1 + np.flatnonzero(sizes >= min(sizes.max(), 1 + 3 * (place == FEW)))
            ).tolist()
        deviations = np.sqrt(state.variances[1, columns])
        weights = (
            np.sign(scores[columns]) * np.sqrt(np.abs(scores[columns])) / deviations
        ).tolist()
        start = int(self.model.starts[0])
        event = self._open("mean", 0, self._date(columns, weights, age, start))
        event.columns, event.weights, event.is_pooled = columns, weights, place != AVERAGE
        state.on_trial[0] = event.began
        self._find_members(event)
        reported = {e.column for e in self.events if e.kind == "mean" and not e.is_silent}
        is_in_storm = self.model.form.takes_steps and self.storm is not None
        event.is_silent = is_in_storm or reported.issuperset(event.others)

    def _is_one_streams_doing(self, place: int) -> bool:
        """Whether a common alarm would fade without one stream that stands out from the rest."""
        state, levels = self.model.state, self.model.limits.levels
        if place != AVERAGE:
            has_one = np.count_nonzero(np.abs(state.scores[:, 1:]).max(axis=0) > levels[OWN]) == 1
            return place == MANY and has_one and state.evidence[MANY] - MANY_UP_TO < levels[MANY]
        age = int(state.ages[AVERAGE])
        rows = self._anomalies(self.history.end - _LONGEST_REFERENCE)
        rows *= self.model.references.precision
        offsets = _shifts(rows[:-age], rows[-age:])[0]
        offsets *= np.sign(offsets.sum())
        return bool(offsets.max() > offsets.sum() / 2)

    def _open_storm(self) -> None:
        row = self.history.end - 1
        rows = self._anomalies(row - 4 * _SHORTEST_WAIT)
        moves = rows if self.model.form.takes_steps else np.diff(rows, axis=0)
        sizes = mean_of((np.abs(moves) / np.sqrt(self.model.state.variances[3] + 1e-300)).T)
        dates = [row + 1 - len(sizes) + each for each in date_shift(sizes, int(scan.STORMY), 1.0)]
        if sizes[-1] > 2 * sizes[-3:-1].max():  # it came in one day, which no regime can hold
            dates = [row] * 3
        event = self._open("episode", 0, (dates[0], dates[1], dates[2]))
        event.status, event.before, event.looks = "confirmed", 1.0, []
        self.model.state.is_armed[[STORM, CALM]] = False, True
        self._follow_storm(event)

    def _follow_storm(self, event: Event) -> None:
        fast, slow = self.model.state.variances[2:]
        ratios = np.where(np.isfinite(self.model.state.anomaly), fast / (slow + 1e-300), 0.0)
        least = min(_STORMY, np.exp(self.model.limits.levels[STORM]))
        stormy = [c for c in np.argsort(-ratios, kind="stable").tolist() if ratios[c] >= least]
        event.others += [column for column in stormy if column not in event.others]
        event.after = max(event.after, float(np.sqrt(np.median(ratios[stormy] if stormy else 0))))
        event.looks = [self.history.end + int(scan.STORMY)]

    def _end_storm(self) -> None:
        state = self.model.state
        if event := self.storm:
            event.ended = self.history.tick(max(self.history.end - scan.CALM_ROWS, event.row + 1))
            self.events.remove(event)
            self.news.append(event)
        state.is_armed[[STORM, CALM]] = True, False

    # Later rows.

    def _look(self, event: Event) -> None:
        model, history = self.model, self.history
        if event.status == "provisional":
            series = self._series(event.columns, event.weights, history.first)
            series = np.abs(series) if event.kind == "variance" else series
            sides = series[history.span(*event.reference)], series[history.span(event.row + 1)]
            pvalue = _rise(*(side[np.isfinite(side)] for side in sides))
            event.pvalue = min(len(_LOOKS) * pvalue, 1.0)
            if event.pvalue <= _SIGNIFICANCE:
                event.status = "confirmed"
            elif pvalue > _HOPELESS[-1 - len(event.looks)] or not event.looks:
                event.status, event.looks = "retracted", []
                return
            if event.kind == "variance":
                self._measure_spread(event)
                event.looks = [] if event.status == "confirmed" else event.looks
            elif event.column:
                event.after = self._offset(event, event.column)
        if not event.column:
            self._find_members(event)
        elif event.status == "confirmed" and event.kind == "mean":
            # It stays out of the others' references until its last look has measured it well.
            if model.starts[event.column] <= event.began:
                model.correct(history, [event.column], event.began, is_fault=True)
            if model.state.on_trial[event.column] == event.began:
                model.state.on_trial[event.column] = -1

    def _close(self, event: Event) -> None:
        model, state, column = self.model, self.model.state, event.column
        self.events.remove(event)
        state.is_left_out[column] = bool(column and self.open_in(column, "mean", "variance"))
        if event.kind != "mean":
            state.is_disturbed[column] = False
            if event.kind == "variance":
                state.variances[:2, column] = state.variances[
                    int(event.status != "confirmed"), column
                ]
            return
        columns = [column]
        if not column:
            state.is_armed[_OF_THE_MEAN] = True
            joined = np.flatnonzero(state.on_trial == event.began).tolist()
            state.on_trial[[c for c in joined if not self.open_in(c, "mean")]] = -1
            is_moved = (event.is_pooled | ~model.has_peers) & (state.on_trial < 0)
            columns += np.flatnonzero(is_moved & (model.references.precision > 0)).tolist()
        if state.on_trial[column] == event.began:
            state.on_trial[column] = -1
        if event.status == "retracted":
            model.forget(columns, event.began, self.history.end)
        elif not column:
            model.correct(self.history, columns, event.began, is_fault=False)

    def _find_members(self, event: Event) -> None:
        """By the false discovery rate of Benjamini and Hochberg (1995)."""
        start, stop = max(event.reference[0], self.history.first + 1), event.reference[1]
        rows = self.history.residuals[self.history.span(start)].copy()
        if not event.is_pooled:
            rows = self._anomalies(start)
        for step in self.model.steps if event.is_pooled else ():  # undo recent corrections
            if step.began >= 2 * event.began - event.row - _SHORTEST_WAIT:
                rows[max(step.began - start, 0) :, step.column] += step.size
        before, after = rows[: max(stop - start, 0)], rows[max(event.began - start, 0) :]
        offsets, scores = _shifts(before, after)
        scores[0] = 0.0
        if event.is_pooled:
            for column in np.flatnonzero(np.abs(scores) > 2).tolist():
                scores[column] *= not is_leak(self.model.references, scores, column)
        elif event.weights:
            scores[scores * event.weights[0] < 0] = 0.0
        order = np.argsort(-np.abs(scores), kind="stable")
        allowed = _FALSE_MEMBERS[event.is_pooled] * np.arange(1, len(order) + 1) / len(order)
        passed = np.flatnonzero(2 * ndtr(-np.abs(scores[order])) <= allowed)
        members = [c for c in order[: max(passed.max(initial=0) + 1, 2)].tolist() if c] or [1]
        event.others = members
        sign = np.sign(np.sign(offsets[members]).sum()) or np.sign(offsets[members[0]])
        event.after = float(np.median([x for x in offsets[members] if x * sign >= 0]))

    # Measuring.

    def _series(self, columns: list[int], weights: list[float], start: int) -> Floats:
        rows = self.history.residuals[self.history.span(start), columns]
        return np.where(np.isfinite(rows).any(axis=1), np.nan_to_num(rows) @ weights, np.nan)

    def _date(
        self, columns: list[int], weights: list[float], age: int, start: int, *, sizes: bool = False
    ) -> tuple[int, int, int]:
        end = self.history.end
        start = max(min(start, end - age - _SHORTEST_WAIT), end - 5 * age - 64, self.history.first)
        series = self._series(columns, weights, start)
        rows = start + np.flatnonzero(np.isfinite(series))
        if len(rows) < _SHORTEST_SIDE:
            return end - 1, end - 1, end - 1
        values = np.abs(series[rows - start]) if sizes else series[rows - start]
        began, earliest, latest = rows[
            list(date_shift(values, int(np.sum(rows >= end - age)), 1.0))
        ]
        return int(began), int(earliest), int(latest)

    def _sides(self, event: Event, column: int) -> tuple[Floats, Floats]:
        history = self.history
        series = history.residuals[:, column : column + 1]
        return series[history.span(*event.reference)], series[history.span(event.began)]

    def _offset(self, event: Event, column: int) -> float:
        before, after = self._sides(event, column)
        return float((level_of(after) - level_of(before))[0])

    def _measure_spread(self, event: Event) -> None:
        sides = self._sides(event, event.column)
        event.before, event.after = (float(np.sqrt(mean_of(side**2)[0])) for side in sides)

    def _anomalies(self, start: int) -> Floats:
        history, model = self.history, self.model
        rows = history.span(max(start - 1, history.first))
        values = model.form.rows(history.values[rows, : len(model.starts)])
        values -= model.form.terms(self.clock(rows)[1:]) @ model.references.season.T
        return np.where(model.references.precision > 0, values, np.nan)


def _was_the_start(disturbance: Event, earliest: int) -> bool:
    """Whether a step that began no earlier than this row can have raised a shock or a variance."""
    return disturbance.status == "provisional" and earliest <= disturbance.row


def _rise(before: Floats, after: Floats) -> float:
    if min(len(before), len(after)) < _SHORTEST_SIDE:
        return 0.5
    noise = np.concatenate([before - before.mean(), after - after.mean()])
    return rise_pvalue(before, after, fit_sieve(noise).cautious(0.0))


def _shifts(before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """Each column's change in mean, and its z-score under a first-order autoregression."""
    level = level_of(before)
    offsets, noise = level_of(after) - level, without_outliers(before - level)
    old, new = (np.isfinite(side).sum(axis=0) for side in (before, after))
    memory = np.clip(lag_one(noise), 0, 0.95)
    variance = mean_of(noise**2) * np.minimum((1 + memory) / (1 - memory), np.maximum(new, 1))
    weight = np.where(variance > 0, old * new / np.maximum(old + new, 1), 0.0)
    return offsets, offsets * np.sqrt(weight / (variance + 1e-300))
