"""The baseline stage: a stream's columns, and the moments at which they look back."""

import bisect
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.internal import KEPT, LONGEST_LOOK_BACK
from shiftwatch.monitor.baseline.clock import TRIAL, Clock
from shiftwatch.monitor.baseline.column import Column
from shiftwatch.monitor.baseline.seasons import Seasons, Shape
from shiftwatch.monitor.schedule import durations
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline.internal.baseline import FEWEST
from shiftwatch.offline.internal.baseline import cadence as usual_gap
from shiftwatch.offline.internal.inputs import Floats, Integers

#: The stream's lengths at which it looks for what is new; after that, whenever it has grown by a
#: third. What it has found is fitted again more often.
SEARCHES = (FEWEST, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, KEPT)
_LONGEST_PAUSE, _REFIT_EVERY = 16384, 768


class Prepared(NamedTuple):
    """Consecutive observations, in each form that some detector takes."""

    local: Floats
    values: Floats
    #: Each column, transformed and without the season in its mean.
    table: Floats
    #: The first column, also without the season in its spread.
    evened: Floats
    #: The first column, not differenced or detrended.
    levels: Floats
    #: The first column of the table, and its values or their logarithms.
    watched: Floats
    scaled: Floats


@dataclass
class Baseline:
    clock: Clock
    columns: list[Column]
    #: The stream's lengths at which it next searches, refits, and does anything at all.
    next_search: int = 0
    next_refit: int = 0
    due: int = 0
    #: The time by which a new cycle can be looked for.
    measurable_at: float = math.inf
    #: The next change of the clocks that could matter, and its size.
    switch: tuple[float, float] = (math.inf, 0.0)
    #: The time from which the season is to be learned anew, once the baseline is next due.
    new_season_from: float | None = None

    @classmethod
    def start(
        cls,
        names: list[str],
        settings: Settings,
        ticks_per_second: int | None,
        ticks: Integers,
        rows: Floats,
        observations: int,
        earlier: "Baseline | None" = None,
    ) -> "Baseline":
        """From the latest of so many observations, and what an `earlier` one has archived."""
        rate = None if durations.count(settings.season) else ticks_per_second
        clock = Clock(int(ticks[0]), observations - len(ticks), rate)
        if earlier and earlier.clock.ticks_per_second == rate:
            clock = earlier.clock
        times = clock.read(ticks, observations - len(ticks))
        cadence, columns = usual_gap(times), []
        for name in names:
            seasons = Seasons.start(settings.season, cadence, is_dated=rate is not None)
            columns.append(Column.start(name, settings.transform, seasons, cadence))
        baseline = cls(clock, columns)
        baseline.learn(times, rows)
        if earlier and earlier.clock is clock:
            for column, old in zip(columns, earlier.columns, strict=True):
                column.inherit(old)
        baseline.look_back(times, rows, observations)
        return baseline

    @property
    def first(self) -> Column:
        return self.columns[0]

    @property
    def plan(self) -> list[object]:
        return [column.plan for column in self.columns]

    @property
    def watched_cycle(self) -> Shape | None:
        """The longest on the calendar, or else the largest; a shorter one varies with it."""
        shapes = self.first.seasons.means
        named = [shape for shape in shapes if shape.name]
        if named:
            return named[-1]
        return shapes[0] if len(shapes) == 1 else None  # several beat against each other

    def local_time(self, tick: int, index: int) -> float:
        return float(self.clock.local(self.clock.read(np.array([tick]), index))[0])

    def learn(self, times: Floats, rows: Floats) -> None:
        local = self.clock.local(times)
        for position, column in enumerate(self.columns):
            column.learn(local, rows[:, position])

    def prepare(self, times: Floats, rows: Floats) -> Prepared:
        """All rows but the first, which is only a predecessor."""
        local, each = self.clock.local(times), []
        for position, column in enumerate(self.columns):
            series = column.watched(times, local, rows[:, position])
            if times[-1] >= self.switch[0]:
                other = self._if_switched(column, times, rows[:, position])
                is_nearer = np.abs(other - column.usual) < np.abs(series - column.usual)
                series = np.where(is_nearer, other, series)
            each.append(column.forms_of(times, local, rows[:, position], series))
        watched, evened, levels, scaled = each[0]
        table = np.column_stack([own[0] for own in each]) if each[1:] else watched[:, None]
        values = np.ascontiguousarray(rows[1:, 0])
        return Prepared(local[1:], values, table, evened, levels, watched, scaled)

    def expected(self, times: Floats) -> Floats:
        """The baseline itself, in the input's units; NaN if the stream wanders."""
        column = self.first
        if column.takes_steps:
            return np.full(len(times), np.nan)
        level = column.usual + column.seasons.mean(self.clock.local(times))
        if column.nature.rests:
            return np.maximum(level - column.usual + column.usual_value, 0)
        return column.unscaled(level + column.trend.at(times) if column.trend else level)

    def hasten(self, observations: int) -> None:
        """A change has been confirmed: search at the next chance."""
        self.next_search = min(self.next_search, observations)

    def needs_history(self, now: float, observations: int) -> bool:
        is_timed = now >= min(self.measurable_at, self.switch[0] + TRIAL)
        return is_timed or observations >= min(self.next_search, self.next_refit)

    def look_back(self, times: Floats, rows: Floats, observations: int) -> None:
        """Do what is due, given the kept observations."""
        now = float(times[-1])
        if now >= self.switch[0] + TRIAL:
            self._judge_switch(times, rows[:, 0])
        if self.new_season_from is not None:
            self.first.seasons.since, self.new_season_from = self.new_season_from, None
        search = observations >= self.next_search or now >= self.measurable_at
        if search or observations >= self.next_refit:
            for position, column in enumerate(self.columns):
                values = np.ascontiguousarray(rows[:, position])
                is_young = observations <= KEPT
                column.reconsider(self.clock, times, values, search=search, is_young=is_young)
            has_parts = any(c.trend or c.seasons.means or c.seasons.spreads for c in self.columns)
            pause = max(_REFIT_EVERY, min(observations // 16, KEPT))
            self.next_refit = observations + (pause if has_parts else _LONGEST_PAUSE)
        if search:
            later = observations + min(observations // 3, _LONGEST_PAUSE)
            place = bisect.bisect(SEARCHES, observations)
            self.next_search = SEARCHES[place] if place < len(SEARCHES) else later
            self.measurable_at = self.first.seasons.next_measurable(now)
        if now < self.switch[0]:
            matters = self._could_follow_summer_time(times, rows[:, 0])
            self.switch = self.clock.next_switch(now) if matters else (math.inf, 0.0)
        self.set_due(now, observations)

    def set_due(self, now: float, observations: int) -> None:
        """It acts only at lengths that are known beforehand, so that batching changes nothing."""
        grid = min(max(2 ** (observations.bit_length() - 4), 8), LONGEST_LOOK_BACK)
        stops = [(observations // grid + 1) * grid]
        wait = min(self.measurable_at, self.switch[0] + TRIAL) - now
        if 0 < wait < grid * (gap := self.first.cadence):
            stops.append(observations + max(math.ceil(wait / gap), grid // 16))
        self.due = min(stops)

    def rows_fit_for_logs(self, rows: Floats) -> int:
        """How many of these rows come before a price that is not positive."""
        count = len(rows)
        for position, column in enumerate(self.columns):
            if column.nature.is_price and rows[:count, position].min(initial=1.0) <= 0:
                count = int(np.argmax(rows[:, position] <= 0))
        return count

    def give_up_logs(self, row: Floats) -> None:
        for column, value in zip(self.columns, row, strict=True):
            if column.nature.is_price and value <= 0:
                column.give_up_logs()

    def describe(self, now: float) -> list[str]:
        sentences = []
        for position, column in enumerate(self.columns):
            of = f" of {column.name}" if position else ""
            sentences.append(f"transform{of}: {column.describe()}")
            if column.trend and column.trend.slope:
                per, unit = self.slope_unit()
                slope = column.trend.slope * unit
                size = f"{slope:+.2%}" if column.nature.in_logs else f"{slope:+.3g}"
                sentences.append(f"trend{of}: {size} per {per}")
            if season := column.seasons.describe(now):
                sentences.append(f"season{of}: {season}")
        return sentences

    def slope_unit(self) -> tuple[str, float]:
        """What slopes are given per, and its length on the clock."""
        if self.clock.ticks_per_second is None:
            return "step", 1.0
        return ("year", durations.YEAR) if self.first.cadence >= 3600 else ("day", durations.DAY)

    def _if_switched(self, column: Column, times: Floats, values: Floats) -> Floats:
        when, size = self.switch
        return column.watched(times, self.clock.local(times) + size * (times >= when), values)

    def _judge_switch(self, times: Floats, values: Floats) -> None:
        column, since = self.first, times[1:] >= self.switch[0]
        either = (
            column.watched(times, self.clock.local(times), values),
            self._if_switched(column, times, values),
        )
        stayed, switched = (np.abs(np.diff(series[since])).sum() for series in either)
        if switched < 0.9 * stayed:
            self.clock.follow(*self.switch)
        self.switch = math.inf, 0.0

    def _could_follow_summer_time(self, times: Floats, values: Floats) -> bool:
        """Whether an hour's slip of the season would stand out from the noise."""
        column, local = self.first, self.clock.local(times[-512:])
        is_daily = any(shape.name in ("daily", "weekly") for shape in column.seasons.means)
        if not is_daily or column.cadence > 3 * 3600 or not self.clock.ticks_per_second:
            return False
        hours = np.arange(168, dtype=np.float64) * 3600
        slip = np.diff(column.seasons.mean(hours)).std()
        return bool(slip > 0.4 * np.diff(column.levels(local, values[-512:])).std())
