"""One column's preparation: its transform and its season, both chosen from the past alone."""

import re
from dataclasses import dataclass

import numpy as np

from shiftwatch.monitor.prepare.season import Season
from shiftwatch.monitor.prepare.wandering import Nature, judge
from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats

_PRICE_WORDS = {"price", "close", "adjclose", "open", "bid", "ask", "settle", "nav", "vwap"}
#: A step across a longer gap than this many usual ones is scaled down. A long weekend is not.
_LONG_GAP = 5.0
_CENTRE_MEMORY = 48.0


@dataclass
class Preparer:
    name: str
    #: The user's choice, and the transform in force, which differ only under "auto".
    setting: str
    transform: str
    season: Season
    #: The usual time between observations, on the stream's clock.
    cadence: float
    #: Seasons are learned on (value − origin) / unit, which keeps their digits.
    origin: float = 0.0
    unit: float = 1.0
    nature: Nature | None = None
    centre: float = 0.0
    centre_count: float = 0.0
    last_step: float = 0.0

    @classmethod
    def start(
        cls, name: str, setting: str, season: Season, cadence: float, first: Floats
    ) -> "Preparer":
        preparer = cls(name, setting, "none" if setting == "auto" else setting, season, cadence)
        scaled = preparer._on_season_scale(first)
        preparer.origin, preparer.unit = float(scaled[0]), float(np.ptp(scaled)) or 1.0
        return preparer

    @property
    def is_undecided(self) -> bool:
        return self.setting == "auto" and self.nature is None

    @property
    def takes_steps(self) -> bool:
        return self.transform in ("diff", "log-return")

    @property
    def takes_logs(self) -> bool:
        return self.transform in ("log", "log-return")

    def learn(self, clock: Floats, values: Floats) -> None:
        if self.season.cycles:
            self.season.add(clock, self._on_season_scale(values))

    def reconsider(self, clock: Floats, values: Floats, *, afresh: bool = False) -> None:
        """Under "auto", choose the transform for these, the kept observations."""
        if self.setting != "auto":
            return
        named = not _PRICE_WORDS.isdisjoint(re.findall("[a-z]+", self.name.lower()))
        adjusted = values - self.unit * self.season.mean(clock)
        known = None if afresh else self.nature
        was_wandering = self.nature == "wandering"
        self.nature = judge(adjusted, known, named_as_price=named) or self.nature
        if self.nature != "wandering":
            self.transform = "none"
        elif self.season.has_mean or not (was_wandering or _looks_like_price(values)):
            self.transform = "diff"
        elif not was_wandering:
            self.transform = "log-return"

    def rewind(self) -> None:
        """Get ready to prepare the kept observations again, from their start."""
        self.centre = self.centre_count = self.last_step = 0.0

    def levels(self, clock: Floats, values: Floats) -> Floats:
        """The values, or their logarithms, less the season in their mean."""
        levels = np.log(values) if self.takes_logs else values
        return levels - self.unit * self.season.mean(clock) if self.season.has_mean else levels

    def prepare(self, clock: Floats, values: Floats) -> Floats:
        """The series to watch, for all observations but the first, which is only a predecessor.

        Its spread may still have a season; see `evened`.
        """
        if self.takes_steps:
            series = self._steps(clock, values)
        else:
            series = self.levels(clock[1:], values[1:])
            if self.season.slope:
                series = series - self.unit * self.season.trend(clock[1:])
        return series

    def evened(self, clock: Floats, series: Floats) -> Floats:
        """The series without the season in its spread.

        A shift in level would come out with a season of its own until the centre caught up, so
        this is not for the detectors of the mean, which allow for a changing variance anyway.
        """
        if self.season.has_variance:
            series, self.centre, self.centre_count = _even_out(
                series, self.season.scale(clock), self.centre, self.centre_count
            )
        return series

    def describe(self) -> str:
        if self.setting != "auto":
            return self.transform
        return {
            None: "none (too few observations, or too little variation, to tell if it wanders)",
            "steady": "none (it keeps returning to a level)",
            "wandering": "log-return (it wanders like a price, so log returns are watched)"
            if self.takes_logs
            else "diff (it wanders, so its differences are watched)",
        }[self.nature]

    def _on_season_scale(self, values: Floats) -> Floats:
        scaled = np.log(values) if self.setting in ("log", "log-return") else values
        return (scaled - self.origin) / self.unit

    def _steps(self, clock: Floats, values: Floats) -> Floats:
        steps = values[1:] - values[:-1]
        rounding = 8e-16 * np.abs(values[1:])
        if self.takes_logs:
            # The logarithm of the ratio keeps digits that a difference of logarithms would lose.
            with np.errstate(divide="ignore", over="ignore"):
                steps = np.log1p(steps / values[:-1])
            steps, rounding = np.clip(steps, -700, 700), np.full(len(steps), 8e-16)
        if self.season.has_mean:
            steps -= self.unit * np.diff(self.season.mean(clock))
        self.last_step = _tidy_steps(steps, rounding, clock, self.cadence, self.last_step)
        return steps


def _looks_like_price(values: Floats) -> bool:
    """Positive, and moving by a modest fraction of itself, though not by an invisible one."""
    if values.min() <= 0:
        return False
    relative = np.abs(np.diff(values)) / values[1:]
    return bool(np.median(relative) < 0.15 and np.ptp(values) > 1e-5 * values.min())


@kernel
def _tidy_steps(
    steps: Floats, rounding: Floats, clock: Floats, cadence: float, last: float
) -> float:
    for i in range(len(steps)):
        # The steps of an exact line differ in their last digits, which is not noise to watch.
        if abs(steps[i] - last) <= rounding[i]:
            steps[i] = last
        last = steps[i]
        gap = clock[i + 1] - clock[i]
        if gap > _LONG_GAP * cadence > 0:
            steps[i] *= np.sqrt(cadence / gap)
    return last


@kernel
def _even_out(
    series: Floats, scale: Floats, centre: float, count: float
) -> tuple[Floats, float, float]:
    """Divide each departure from a slowly moving centre by its season's spread."""
    even = np.empty(len(series))
    for i in range(len(series)):
        count = min(count + 1, _CENTRE_MEMORY)
        centre += (series[i] - centre) / count
        even[i] = centre + (series[i] - centre) / scale[i]
    return even, centre, count
