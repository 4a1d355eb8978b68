"""From a detector's numbers to the user's: words for the quantity, and values in their units."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shiftwatch.detectors.internal import KEPT, despike
from shiftwatch.monitor.alerting.claims import Kind, Measure
from shiftwatch.monitor.baseline.baseline import Baseline
from shiftwatch.monitor.baseline.history import History
from shiftwatch.monitor.detection.budget import LEVEL_EPISODE, RECORD
from shiftwatch.monitor.detection.detection import is_evened
from shiftwatch.monitor.schedule.durations import DAY, YEAR
from shiftwatch.offline.internal.baseline import FEWEST_FOR_RIVALS, Rivals
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.statistics import median

_CADENCES = {
    "hourly": 3600.0,
    "daily": DAY,
    "weekly": 7 * DAY,
    "monthly": YEAR / 12,
    "quarterly": YEAR / 4,
    "yearly": YEAR,
}
#: Twice the log-odds that a bend needs where there was no trend before, and how long it must be.
_CLEAR_BEND, _SHORTEST_BEND = 6.0, 16
#: A wave is all bends, so it takes this much more to tell a bend from it than a step.
_BEND_OR_WAVE = 14.0


@dataclass
class Scene:
    """The kept observations up to index `end`, as they bear on what one detector has found."""

    baseline: Baseline
    history: History
    detector: str
    takes_levels: bool
    #: Whether the monitor chose the detector, and so may say what it found in other words.
    is_automatic: bool
    began: int
    end: int
    #: How many observations the stream has. Older ones than it keeps by then are out of sight.
    now: int
    #: The first observation of the regime before, if that is known.
    regime_start: int = 0

    def __post_init__(self) -> None:
        self.column = self.baseline.first
        self.first = max(self.now - KEPT, 0)
        ticks, rows = self.history.between(self.first, self.end)
        self.times, self.values = self.baseline.clock.read(ticks, self.first), rows[:, 0]
        self.local = self.baseline.clock.local(self.times)
        self.start = min(max(self.began - self.first, 1), len(self.values) - 1)
        wants_levels = self.takes_levels or self.detector in (LEVEL_EPISODE, RECORD)
        self.sees_steps = self.column.takes_steps and not (
            wants_levels and self.column.setting == "auto"
        )

    def measure(self, kind: Kind, quantity: str, before: float, after: float) -> Measure:
        name = "episode" if self.detector in (LEVEL_EPISODE, RECORD) else self.detector
        plain = Measure(name, quantity, False, before, after)
        if kind == "stuck":
            return replace(plain, quantity="σ of moves", peak=float(self.values[self.start]))
        if self.detector == RECORD:
            old, new = self.column.unscaled(np.array([before, after])).tolist()
            excess = self._with_peak(plain, after - before).excess
            return replace(plain, before=old, after=new, peak=new, excess=excess)
        words = {
            "shock": self._extreme,
            "level": self._extreme,
            "storm": self._spread,
            "spread": self._spread,
            "shift": self._shift,
            "season": self._swing,
        }
        measure = words[kind](plain) if kind in words else self._named(plain)
        return self._with_peak(
            measure, 0 if kind not in ("shock", "level", "shift") else after - before
        )

    def lead_over_the_year(self) -> float:
        """Twice the log-odds on a change, against a yearly cycle that cannot be known yet."""
        column = self.column
        if not column.seasons.awaits("yearly", self.times[-1]) or column.nature.is_price:
            return math.inf
        if self.times[-1] - self.times[0] < 20 * DAY or not (rivals := self._rivals):
            return math.inf
        wave = rivals.wave()
        return max(rivals.step().lead_over(wave), rivals.bend().lead_over(wave) - _BEND_OR_WAVE)

    def lead_over_no_change(self, side: float) -> float:
        """Twice the log-odds on a step or a bend to this side."""
        rivals = self._rivals
        changes = (rivals.step(), rivals.bend()) if rivals else ()
        agreeing = (c for c in changes if (c.after - c.before) * side > 0)
        return max((c.lead_over(rivals.none()) for c in agreeing if rivals), default=0.0)

    def as_bend(self) -> Measure | None:
        """The change as one of slope, if the monitor may choose and that fits better."""
        if not (self.is_automatic and self._rivals) or self.sees_steps:
            return None
        bend, logs = self._rivals.bend(), self.column.nature.in_logs
        lead = bend.lead_over(self._rivals.step())
        if not self.column.trend:
            is_long = bend.age >= max(_SHORTEST_BEND, len(bend.errors) / 20)
            lead = lead - _CLEAR_BEND if is_long and self.column.nature.motion == "steady" else 0
        if lead <= 0 or bend.after == bend.before:
            return None
        per, length = self.baseline.slope_unit()
        words = f"{'growth' if logs else 'slope'} per {per}"
        return Measure("trend", words, logs, bend.before * length, bend.after * length)

    @cached_property
    def _rivals(self) -> Rivals | None:
        first = min(max(self.regime_start - self.first, 0), self.start - 1)
        series = self._series(first)
        if len(series) < FEWEST_FOR_RIVALS:
            return None
        # One absurd value would outweigh every account. The latest few may be the change itself.
        old, new = np.split(series, [self.start - first - 1])
        series = np.concatenate(
            [despike(s) if len(s) >= FEWEST_FOR_RIVALS else s for s in (old, new)]
        )
        sloped = self.column.trend is not None or self.takes_levels
        return Rivals(self.times[first + 1 :], series, self.start - first - 1, sloped=sloped)

    def _series(self, first: int) -> Floats:
        """What came after this position, with its trend still in it."""
        times, local, values = self.times[first:], self.local[first:], self.values[first:]
        if self.sees_steps:
            return self.column.watched(times, local, values)
        return self.column.levels(local[1:], values[1:])

    @property
    def _tells_of_moves(self) -> bool:
        """The others' owners think in values, however their series is watched."""
        return self.sees_steps and (self.column.nature.is_price or self.column.setting != "auto")

    @property
    def _step(self) -> str:
        column = self.column
        step = "return" if column.nature.is_price else "change"
        every = [n for n, length in _CADENCES.items() if abs(column.cadence / length - 1) < 0.1]
        return f"{every[0]} {step}" if every and column.seasons.is_dated else f"{step} per step"

    def _possible(self, measure: Measure) -> Measure:
        """Within the range of the kept values, unless that would lose the change."""
        low, high = float(self.values.min()), float(self.values.max())
        before, after = (min(max(v, low), high) for v in (measure.before, measure.after))
        return measure if before == after else replace(measure, before=before, after=after)

    def _extreme(self, plain: Measure) -> Measure:
        """What came, and what was expected then."""
        column, logs, is_one = self.column, self.column.nature.in_logs, plain.quantity == "value"
        shift = plain.after - plain.before
        if is_evened(self.detector, self.baseline):
            shift *= float(column.spread(self.local[self.start :]).mean())
        if self._tells_of_moves or (self.sees_steps and not is_one):
            after = float(self._moves()[self.start - 1 :].mean())
            quantity = self._step if is_one else f"mean {self._step}"
            is_plain = not column.seasons.means and not is_evened(self.detector, self.baseline)
            return Measure(
                plain.name, quantity, logs, plain.before if is_plain else after - shift, after
            )
        level = column.scaled(self.values[self.start :], logs).mean()
        before, after = column.unscaled(np.array([level - shift, level])).tolist()
        if is_one:
            return self._possible(replace(plain, before=before, after=float(self.values[-1])))
        return self._possible(
            Measure(plain.name, "geometric " * logs + "mean", False, before, after)
        )

    def _moves(self) -> Floats:
        return np.diff(self.column.scaled(self.values, self.column.nature.in_logs))

    def _spread(self, plain: Measure) -> Measure:
        column, logs = self.column, self.column.nature.in_logs
        quantity = "seasonally adjusted " * bool(column.seasons.means) + "σ"
        if self.sees_steps:
            quantity = f"σ of {self._step}"
        elif plain.name == "episode":
            quantity = "σ of surprises"
        widest = float(np.ptp(column.scaled(self.values, logs))) / (1 if self.sees_steps else 2)
        shrink = min(widest / max(plain.before, plain.after, 1e-300), 1.0) if widest else 1.0
        return Measure(plain.name, quantity, logs, shrink * plain.before, shrink * plain.after)

    def _shift(self, plain: Measure) -> Measure:
        column, logs = self.column, self.column.nature.in_logs
        per, length = self.baseline.slope_unit()
        slope_words = f"{'growth' if logs else 'slope'} per {per}"
        steps = length / (np.diff(self.times).mean() or length)
        if self.sees_steps and plain.quantity == "mean":
            is_steep = logs and max(abs(plain.before), abs(plain.after)) * steps > 1
            if self._tells_of_moves or not self.is_automatic or is_steep:
                return replace(plain, quantity=f"mean {self._step}", is_fraction=logs)
            return Measure("trend", slope_words, logs, plain.before * steps, plain.after * steps)
        if bend := self.as_bend():
            return bend
        if self.is_automatic and self.takes_levels and self._rivals:
            step = self._rivals.step()
            plain = Measure("mean", "level", False, step.before, step.after)
        elif self.is_automatic and plain.quantity == "level":
            plain = replace(plain, name="mean")
        if plain.quantity.startswith("slope"):
            return Measure(
                plain.name,
                slope_words,
                logs and not self.sees_steps,
                plain.before * steps,
                plain.after * steps,
            )
        if self.sees_steps:
            return plain
        levels = np.array([plain.before, plain.after])
        is_detrended = column.trend is not None and not self.takes_levels
        if column.trend and is_detrended:
            levels += column.trend.at(self.times[-1:])
        before, after = column.unscaled(levels).tolist()
        quantity = "detrended, " * is_detrended + "seasonally adjusted " * bool(
            column.seasons.means
        )
        quantity += "geometric " * (logs and plain.quantity == "mean") + plain.quantity
        return self._possible(Measure(plain.name, quantity, False, before, after))

    def _swing(self, plain: Measure) -> Measure:
        cycle = self.baseline.watched_cycle
        quantity = f"{cycle.name if cycle and cycle.name else 'seasonal'} swing"
        if not self.column.nature.in_logs:
            return replace(plain, quantity=quantity)
        middle = median(self.values)
        before, after = (
            2 * middle * math.sinh(min(v, 100) / 2) for v in (plain.before, plain.after)
        )
        return Measure(plain.name, quantity, False, before, after)

    def _named(self, plain: Measure) -> Measure:
        names = [column.name for column in self.baseline.columns]
        words = re.sub(r"(?:series|regressor) (\d+)", lambda m: names[int(m[1])], plain.quantity)
        return replace(plain, quantity=words)

    def _with_peak(self, measure: Measure, side: float) -> Measure:
        first = max(self.start - 64, 0)
        series, position = self._series(first), self.start - first - 1
        departures = series[position:] - median(series[: max(position, 1)])
        if self.sees_steps and side and not self._tells_of_moves:  # where the moves led
            place = int(np.argmax(np.sign(side) * departures.cumsum()))
        else:
            place = int(np.argmax(np.sign(side) * departures if side else np.abs(departures)))
        shown = (
            self._moves()[self.start - 1 :] if self._tells_of_moves else self.values[self.start :]
        )
        is_of_values = side and not self._tells_of_moves  # a season may put it on another day
        peak = shown[np.argmax(np.sign(side) * shown)] if is_of_values else shown[place]
        return replace(measure, peak=float(peak), excess=float(departures[place]))
