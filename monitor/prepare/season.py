"""The cycles of a stream, learned from its past, and a steady trend beneath them."""

import math
from dataclasses import dataclass

import numpy as np

from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.prepare.cycle import Cycle
from shiftwatch.monitor.schedule import durations
from shiftwatch.monitor.schedule.durations import DAY, YEAR
from shiftwatch.offline.inputs import Floats

#: Each cycle's length, and the most bins into which it is cut.
_CALENDAR = {"yearly": (YEAR, 52), "weekly": (7 * DAY, 168), "daily": (DAY, 96)}
_MOST_BINS = 366
#: Refits thin out to one in so many observations.
_LONGEST_PAUSE = 1000


@dataclass
class Season:
    cycles: list[Cycle]
    #: The trend passes through `trend_level` at `trend_clock`, so a new slope causes no jump.
    trend_clock: float = 0.0
    trend_level: float = 0.0

    @classmethod
    def expected(cls, setting: str, cadence: float | None) -> "Season":
        """The cycles to look for, given the usual seconds between observations."""
        if count := durations.count(setting):
            bins = min(count, _MOST_BINS)
            return cls([Cycle(f"{count}-observation", count, bins, bins == count, forced=True)])
        if setting == "none" or not cadence:
            return cls([])
        if setting == "auto":
            wanted = _CALENDAR
        elif length := durations.seconds(setting):
            wanted = {setting: (length, 168)}
        else:
            wanted = {setting: _CALENDAR[setting]}
        cycles = []
        for name, (period, most_bins) in wanted.items():
            steps = period / cadence
            bins = min(round(steps), most_bins)
            # Months and quarters are uneven, but still fall one to a bin.
            exact = abs(steps / max(bins, 1) - 1) < (0.03 if bins <= 12 else 1e-6)
            if bins >= (3 if setting == "auto" else 2):
                days = 7 if setting == "auto" and name == "weekly" and bins >= 21 else 0
                cycles.append(Cycle(name, period, bins, exact, setting != "auto", days))
        if setting != "auto" and not cycles:
            raise SettingsError(
                f"season is {setting!r}, but the observations are too far apart to show such a "
                "cycle; choose a longer one, or auto."
            )
        return cls(cycles)

    @property
    def findings(self) -> list[tuple[bool, bool, bool]]:
        return [(c.has_mean, c.has_variance, c.has_trend) for c in self.cycles]

    @property
    def has_mean(self) -> bool:
        return any(cycle.has_mean for cycle in self.cycles)

    @property
    def has_variance(self) -> bool:
        return any(cycle.has_variance for cycle in self.cycles)

    @property
    def next_refit(self) -> float:
        return min((cycle.next_refit for cycle in self.cycles), default=math.inf)

    def add(self, clock: Floats, values: Floats) -> None:
        for cycle in self.cycles:
            cycle.add(clock, values)

    def refit(self, now: float, observations: int) -> None:
        """Refit the cycles that are due at `now`, the time of an observation not yet added."""
        self.trend_clock, self.trend_level = now, float(self.trend(np.array([now]))[0])
        pause = now / observations * min(observations / 8, _LONGEST_PAUSE)
        for cycle in self.cycles:
            if now >= cycle.next_refit:
                cycle.refit(now, pause)

    def mean(self, clock: Floats) -> Floats:
        total = np.zeros(len(clock))
        for cycle in self.cycles:
            if cycle.has_mean:
                total += cycle.at(cycle.shape, clock)
        return total

    def scale(self, clock: Floats) -> Floats:
        product = np.ones(len(clock))
        for cycle in self.cycles:
            if cycle.has_variance:
                product *= cycle.at(cycle.scale, clock)
        return product

    @property
    def slope(self) -> float:
        """From the longest cycle found: a trend to a short one may be part of a long one."""
        return next((cycle.slope for cycle in self.cycles if cycle.has_mean), 0.0)

    def trend(self, clock: Floats) -> Floats:
        return self.trend_level + self.slope * (clock - self.trend_clock)

    def describe(self, now: float, *, trend_removed: bool) -> str | None:
        """What was found, and what is still to be learned."""
        found, waiting = [], []
        for cycle in self.cycles:
            parts = ["mean"] * cycle.has_mean + ["variance"] * cycle.has_variance
            unit = {"yearly": "years", "weekly": "weeks", "daily": "days"}.get(cycle.name, "cycles")
            need = f"{cycle.repetitions_needed} {unit}"
            if parts:
                found.append(
                    f"a {cycle.name} cycle in {' and '.join(parts)} (needs {need} to learn)"
                )
            elif now < cycle.repetitions_needed * cycle.period:
                waiting.append(f"; a {cycle.name} cycle needs {need} of data to learn")
        if self.slope and trend_removed:
            found.append("a steady trend")
        if not self.cycles:
            return None
        return (f"removed {', '.join(found)}" if found else "none found") + "".join(waiting)
