"""One column's baseline: its scale, seasons and trend, and what is left without them."""

from dataclasses import dataclass, field, replace

import numpy as np

from shiftwatch.monitor.baseline.clock import Clock
from shiftwatch.monitor.baseline.seasons import Seasons
from shiftwatch.offline.baseline.moments import median
from shiftwatch.offline.baseline.nature import Nature, log_floor, recognise
from shiftwatch.offline.baseline.trend import Trend, find_trend
from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats

#: A step across a longer gap than this many usual ones is scaled down. A long weekend is not.
_LONG_GAP = 5.0
_CENTRE_MEMORY = 48.0
_CHOSEN = {
    "none": Nature(),
    "log": Nature(in_logs=True),
    "diff": Nature("wandering"),
    "log-return": Nature("wandering", in_logs=True, is_price=True),
}


@dataclass
class Column:
    """`times` are readings of the stream's clock, and `local` those with summer time."""

    name: str
    #: The user's choice of transform, or "auto".
    setting: str
    seasons: Seasons
    #: The usual time between observations.
    cadence: float
    nature: Nature = field(default_factory=Nature)
    trend: Trend | None = None
    #: Whether the seasons are those of the logarithms.
    seasons_in_logs: bool = False
    floor: float = 0.0
    #: The usual watched value, and the usual value itself, when it last looked back.
    usual: float = 0.0
    usual_value: float = 0.0
    centre: float = 0.0
    centre_count: float = 0.0
    last_step: float = 0.0

    @classmethod
    def start(cls, name: str, setting: str, seasons: Seasons, cadence: float) -> "Column":
        nature = _CHOSEN.get(setting, Nature())
        return cls(name, setting, seasons, cadence, nature, seasons_in_logs=nature.in_logs)

    @property
    def takes_steps(self) -> bool:
        return self.nature.motion == "wandering"

    @property
    def plan(self) -> tuple[object, ...]:
        """What the detectors' past input depends on. When it changes they must start again."""
        shapes = ([s.name for s in part] for part in (self.seasons.means, self.seasons.spreads))
        return self.nature, self.trend is not None, *shapes, self.seasons.since

    def inherit(self, old: "Column") -> None:
        """Take what reaches back beyond the kept observations, where the settings allow."""
        if self.setting == old.setting and self.seasons.expected == old.seasons.expected:
            self.nature, self.floor, self.seasons_in_logs = (
                old.nature,
                old.floor,
                old.seasons_in_logs,
            )
            self.seasons = replace(old.seasons, is_forced=self.seasons.is_forced)

    def learn(self, local: Floats, values: Floats) -> None:
        if self.seasons.archives:
            self.seasons.learn(local, self.scaled(values, self.seasons_in_logs))

    def reconsider(
        self, clock: Clock, times: Floats, values: Floats, *, search: bool, is_young: bool
    ) -> None:
        """Fit it again to these, the kept observations. Only a `search` finds anything new."""
        local, known, had_season = clock.local(times), self.nature, len(self.seasons.means)
        in_order, is_first = np.maximum.accumulate(local), not self.floor
        self.floor, self.usual_value = log_floor(values), float(values.mean())

        def fit_season(in_logs: bool) -> Floats | None:
            scaled = self.scaled(values, in_logs)
            if in_logs != self.seasons_in_logs:
                self.seasons_in_logs = in_logs
                self.seasons.forget(local, scaled)
            doubted = known.is_price and self.setting == "auto"
            self.seasons.fit_means(in_order, scaled, search=search, is_doubted=doubted)
            return self.seasons.mean(local) if self.seasons.means else None

        # A market's units stay, once they rest on enough; but a season shows that it is no market.
        is_settled = known.is_market and not is_young
        if self.setting != "auto" or not search or is_settled:
            fit_season(self.seasons_in_logs)
        if self.setting == "auto" and search and not (is_settled and not self.seasons.means):
            seconds = clock.since_epoch(times)
            so_far = None if is_first else known
            self.nature = recognise(self.name, seconds, values, fit_season, so_far)
            if len(self.seasons.means) > had_season and known.motion == "wandering":
                # A season looks like wandering, so the earlier verdict is void.
                self.nature = recognise(self.name, seconds, values, fit_season)
        self._fit_trend(times, self.levels(local, values), is_new=self.nature != known)
        watched = self.watched(times, local, values)
        self.usual = median(watched)
        if self.nature.motion != "intermittent":
            is_market = self.nature.is_market
            self.seasons.fit_spreads(in_order[1:], watched, search=search, is_market=is_market)

    def give_up_logs(self) -> None:
        self.nature = replace(self.nature, in_logs=False, is_price=False)

    def rewind(self) -> None:
        """Get ready to prepare the kept observations again, from their start."""
        self.centre = self.centre_count = self.last_step = 0.0

    def scaled(self, values: Floats, in_logs: bool) -> Floats:
        return np.log(np.where(values > 0, values, self.floor or 1.0)) if in_logs else values

    def unscaled(self, level: Floats) -> Floats:
        return np.exp(np.minimum(level, 700)) if self.nature.in_logs else level

    def levels(self, local: Floats, values: Floats) -> Floats:
        """The values, or their logarithms, less the season in their mean."""
        levels = self.scaled(values, self.nature.in_logs)
        return levels - self.seasons.mean(local) if self.seasons.means else levels

    def watched(self, times: Floats, local: Floats, values: Floats) -> Floats:
        """For all observations but the first, which is only a predecessor.

        Its spread may still have a season; see `evened`.
        """
        if not self.takes_steps:
            series = self.levels(local[1:], values[1:])
            return series - self.trend.at(times[1:]) if self.trend else series
        steps = values[1:] - values[:-1]
        if self.nature.in_logs:
            # The logarithm of the ratio keeps digits that a difference of logarithms would lose.
            positive = np.where(values > 0, values, self.floor)
            with np.errstate(divide="ignore", over="ignore"):
                steps = np.clip(np.log1p(np.diff(positive) / positive[:-1]), -700, 700)
        if self.seasons.means:
            steps -= np.diff(self.seasons.mean(local))
        _shrink_gaps(steps, times, self.cadence)
        return steps

    def without_rounding(self, steps: Floats, values: Floats) -> None:
        """The steps of an exact line differ in their last digits, which is not noise to watch."""
        self.last_step = _tidy(steps, values, self.nature.in_logs, self.last_step)

    def spread(self, local: Floats) -> Floats:
        """The factor by which the season enlarges the noise."""
        if self.nature.motion == "intermittent" and self.usual_value > 0:
            return np.asarray(np.clip(1 + self.seasons.mean(local) / self.usual_value, 0.3, 4))
        return self.seasons.spread(local)

    def evened(self, local: Floats, series: Floats, values: Floats) -> Floats:
        """The watched series without the season in its spread.

        A shift in level would come out with a season of its own until the centre caught up, so
        this is not for the detectors of the mean, which allow for a changing variance anyway.
        """
        if self.nature.motion == "intermittent":  # its season multiplies, and its zeros stay
            return values / self.spread(local) if self.seasons.means else values
        if self.seasons.spreads:
            series, self.centre, self.centre_count = _even_out(
                series, self.spread(local), self.centre, self.centre_count
            )
        return series

    def describe(self) -> str:
        if self.setting != "auto":
            return self.setting
        nature = self.nature
        reason = {
            "steady": "it keeps to a line" if self.trend else "it keeps to a level",
            "stepwise": "it is constant between rare steps",
            "intermittent": "it is mostly at its lowest value",
            "wandering": "it wanders, so its differences are watched",
        }[nature.motion]
        if nature.is_price:
            return "log-return (it wanders like a price, so log returns are watched)"
        if nature.is_rate:
            reason = "it wanders like a rate, so its moves in points are watched"
        if nature.in_logs:
            return f"log (its moves grow with its level, and {reason})"
        return f"{nature.transform} ({reason})"

    def _fit_trend(self, times: Floats, levels: Floats, *, is_new: bool) -> None:
        old = None if is_new else self.trend
        found = None
        if self.nature.motion == "steady":
            found = find_trend(times, levels, presumed=old is not None)
        # A new slope must cause no jump in what the detectors see.
        self.trend = old.continued(times[-1], found.slope, times[0]) if old and found else found


@kernel
def _shrink_gaps(steps: Floats, times: Floats, cadence: float) -> None:
    for i in range(len(steps)):
        gap = times[i + 1] - times[i]
        if gap > _LONG_GAP * cadence > 0:
            steps[i] *= np.sqrt(cadence / gap)


@kernel
def _tidy(steps: Floats, values: Floats, are_relative: bool, last: float) -> float:
    for i in range(len(steps)):
        if abs(steps[i] - last) <= 8e-16 * (1.0 if are_relative else abs(values[i])):
            steps[i] = last
        last = steps[i]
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
