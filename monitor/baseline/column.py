"""One column's baseline: its scale, seasons and trend, and what is left without them."""

from dataclasses import dataclass, field, replace
from operator import is_
from typing import cast

import numpy as np

from shiftwatch.monitor.baseline import forms
from shiftwatch.monitor.baseline.clock import Clock
from shiftwatch.monitor.baseline.seasons import Seasons
from shiftwatch.offline.internal.baseline import (
    Nature,
    Trend,
    drifts,
    find_trend,
    log_floor,
    recognise,
)
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.statistics import median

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
    #: Whether it wanders nearly always the same way.
    drifts: bool = False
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
        return self.nature, self.trend is not None, self.drifts, *shapes, self.seasons.since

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
        levels = self.levels(local, values)
        self._fit_trend(times, levels, is_new=self.nature != known)
        could_drift = self.takes_steps and not self.nature.is_market
        self.drifts = could_drift and drifts(levels, presumed=self.drifts)
        watched = self.watched(times, local, values)
        self.usual = median(watched)
        if not self.nature.rests:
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

    @property
    def fit(self) -> Floats:
        """All that was fitted, for the kernels. Its parts are replaced, and never changed."""
        parts = self.nature, self.seasons.means, self.seasons.spreads, self.trend
        numbers = self.floor, self.cadence, self.usual_value
        known = self.__dict__.get("_packed")
        if not known or known[1] != numbers or not all(map(is_, known[0], parts)):
            fit = forms.packed(*parts, *numbers, has_levels=self.setting == "auto")
            known = self.__dict__["_packed"] = parts, numbers, fit
        return cast(Floats, known[2])

    def levels(self, local: Floats, values: Floats) -> Floats:
        """The values, or their logarithms, less the season in their mean."""
        return forms.levels(self.fit, local, np.ascontiguousarray(values))

    def watched(self, times: Floats, local: Floats, values: Floats) -> Floats:
        """For all observations but the first, which is only a predecessor.

        Its spread may still have a season; see `forms_of`.
        """
        return forms.watched(self.fit, times, local, np.ascontiguousarray(values))

    def spread(self, local: Floats) -> Floats:
        """The factor by which the season enlarges the noise."""
        return forms.spreads(self.fit, local)

    def forms_of(self, times: Floats, local: Floats, values: Floats, watched: Floats) -> Floats:
        """The next observations as watched, evened, levels and scaled, after their predecessor.

        Evened, they have no season in their spread. A shift in level would come out with a season
        of its own until the centre caught up, so that form is not for the detectors of the mean.
        """
        carried = self.centre, self.centre_count, self.last_step
        values = np.ascontiguousarray(values)
        rows, carried = forms.other_forms(self.fit, times, local, values, watched, carried)
        self.centre, self.centre_count, self.last_step = carried
        return rows

    def describe(self) -> str:
        if self.setting != "auto":
            return self.setting
        nature = self.nature
        reason = {
            "steady": "it keeps to a line" if self.trend else "it keeps to a level",
            "stepwise": "it is constant between rare steps",
            "intermittent": "it is mostly at its lowest value",
            "spells": "it is at its lowest value for long spells",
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
