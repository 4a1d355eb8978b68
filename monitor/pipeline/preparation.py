"""A stream's clock, its columns' preparers, and the moments at which they look back."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.core.memory import KEPT
from shiftwatch.monitor.prepare.preparer import Preparer
from shiftwatch.monitor.prepare.season import Season
from shiftwatch.monitor.schedule import durations
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline.inputs import Floats, Integers

#: The stream's lengths at which the transform is chosen again. After the last it stays.
CHECKPOINTS = (24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, KEPT)


class Prepared(NamedTuple):
    #: Each column, transformed and without the season in its mean.
    table: Floats
    #: The first column, also without the season in its spread.
    evened: Floats
    #: The first column, not differenced or detrended.
    levels: Floats


@dataclass
class Preparation:
    preparers: list[Preparer]
    first_tick: int
    #: None where the clock counts observations instead of seconds.
    ticks_per_second: int | None

    @classmethod
    def start(
        cls,
        names: list[str],
        settings: Settings,
        ticks_per_second: int | None,
        times: Integers,
        rows: Floats,
    ) -> "Preparation":
        counted = durations.count(settings.season)
        preparation = cls([], int(times[0]), None if counted else ticks_per_second)
        clock = preparation.clock(times, 0)
        gaps = np.diff(clock)
        cadence = float(np.median(gaps[gaps > 0])) if gaps.any() else 0.0
        for name, values in zip(names, rows.T, strict=True):
            season = Season.expected(settings.season, cadence if ticks_per_second else None)
            preparer = Preparer.start(name, settings.transform, season, cadence, values)
            preparation.preparers.append(preparer)
        preparation.learn(clock, rows)
        return preparation

    def clock(self, times: Integers, first_index: int) -> Floats:
        """Seconds, or observations, since the first observation."""
        if self.ticks_per_second is None:
            return np.arange(first_index, first_index + len(times), dtype=np.float64)
        return (times - self.first_tick) / self.ticks_per_second

    @property
    def plan(self) -> list[object]:
        """What the detectors' past input depends on. When it changes they must start again."""
        return [(p.transform, p.season.findings) for p in self.preparers]

    @property
    def is_undecided(self) -> bool:
        return any(preparer.is_undecided for preparer in self.preparers)

    @property
    def next_refit(self) -> float:
        return min((p.season.next_refit for p in self.preparers), default=math.inf)

    def learn(self, clock: Floats, rows: Floats) -> None:
        for column, preparer in enumerate(self.preparers):
            preparer.learn(clock, rows[:, column])

    def prepare(self, clock: Floats, rows: Floats, *, with_levels: bool) -> Prepared:
        """All rows but the first, which is only a predecessor."""
        table = np.empty((len(rows) - 1, len(self.preparers)))
        for column, preparer in enumerate(self.preparers):
            table[:, column] = preparer.prepare(clock, rows[:, column])
        first, levels = self.preparers[0], table[:, 0]
        # Differences that the user asked for are what every detector gets.
        if with_levels and (first.setting == "auto" or not first.takes_steps):
            levels = first.levels(clock[1:], rows[1:, 0])
        return Prepared(table, first.evened(clock[1:], table[:, 0]), levels)

    def reconsider(self, clock: Floats, rows: Floats) -> None:
        for column, preparer in enumerate(self.preparers):
            preparer.reconsider(clock, rows[:, column])

    def refit(self, now: float, observations: int, clock: Floats, rows: Floats) -> None:
        for column, preparer in enumerate(self.preparers):
            had_mean = [cycle.has_mean for cycle in preparer.season.cycles]
            preparer.season.refit(now, observations)
            if had_mean != [cycle.has_mean for cycle in preparer.season.cycles]:
                # A season looks like wandering, so the earlier verdict is void.
                preparer.reconsider(clock, rows[:, column], afresh=True)

    def rows_fit_for_logs(self, rows: Floats) -> int:
        """How many of these rows come before a value whose logarithm cannot be taken."""
        count = len(rows)
        for column, preparer in enumerate(self.preparers):
            if preparer.takes_logs and rows[:count, column].min(initial=1.0) <= 0:
                count = int(np.argmax(rows[:, column] <= 0))
        return count

    def give_up_logs(self, row: Floats) -> None:
        for preparer, value in zip(self.preparers, row, strict=True):
            if preparer.takes_logs and value <= 0:
                preparer.transform = "diff"

    def describe(self, now: float) -> list[str]:
        sentences = []
        for position, preparer in enumerate(self.preparers):
            of = f" of {preparer.name}" if position else ""
            sentences.append(f"transform{of}: {preparer.describe()}")
            if season := preparer.season.describe(now, trend_removed=not preparer.takes_steps):
                sentences.append(f"season{of}: {season}")
        return sentences
