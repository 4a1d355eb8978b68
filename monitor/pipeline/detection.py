"""The detector stage: which detectors watch a stream, what each is given, and their budget."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shiftwatch.detectors import Change, Detector, Episode, Review, catalogue
from shiftwatch.detectors.core.detector import LONGEST_ARL
from shiftwatch.detectors.core.regression import RegressionDetector
from shiftwatch.detectors.single.record import NewRecord
from shiftwatch.detectors.single.season_shift import ClockedSeasonShift
from shiftwatch.monitor.baseline.baseline import Baseline, Prepared
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline.internal.baseline import Nature
from shiftwatch.offline.internal.inputs import Floats

#: An `Episode` on the level of a series whose other detectors see its moves.
LEVEL_EPISODE = "level episode"
#: A `NewRecord`, which is reported as an episode too.
RECORD = "record"
#: Under "auto", each detector's share of the budget, by the kind of series. A price's mean return
#: deserves little. The shares add up to more than 1, since one event often trips several,
#: and records use only half of theirs.
_SHARES = {
    "steady": {"mean": 0.42, "variance": 0.13, "shock": 0.33, "episode": 0.45},
    "seasonal": {"mean": 0.4, "variance": 0.04, "shock": 0.1, "episode": 0.5, RECORD: 0.35},
    "averages": {"mean": 0.6, "variance": 0.04, "shock": 0.08, "episode": 0.6},
    "trending averages": {"trend": 0.6, "variance": 0.04, "shock": 0.08, "episode": 0.6},
    "trending": {"trend": 0.45, "variance": 0.1, "shock": 0.2, "episode": 0.5},
    "wandering": {"mean": 0.15, "variance": 0.2, "shock": 0.55, "episode": 0.45},
    "drifting": {"mean": 0.45, "variance": 0.1, "shock": 0.4, "episode": 0.2},
    "bounded": {"variance": 0.03, "shock": 0.2, "episode": 0.05, LEVEL_EPISODE: 0.5, RECORD: 0.8},
    "skewed": {"variance": 0.03, "shock": 0.5, "episode": 0.1, LEVEL_EPISODE: 0.25, RECORD: 0.3},
    "intermittent": {"mean": 0.3, "variance": 0.75, "shock": 0.25, "episode": 0.22},
    "spells": {"shock": 0.3, "episode": 0.7},
    "return": {"mean": 0.08, "variance": 0.15, "shock": 0.55, "episode": 0.55},
    "price": {"mean": 0.03, "variance": 0.15, "shock": 0.55, "episode": 0.6},
}
#: Of `Episode`'s share. In levels the news is mostly how far they go, and in moves their size.
_STORMS = dict.fromkeys(("wandering", "drifting", "bounded", "skewed", "return", "price"), 0.75)
_STORMS |= dict.fromkeys(("steady", "trending", "intermittent"), 0.15) | {"spells": 0.0}
_FEW_STORMS = 0.05
#: Values this far apart are means over months or years, in which a lone spike is seldom the news.
_AVERAGES_FROM = 27 * 86400.0
#: In a named list. What is worth an alert of these kinds is far beyond any threshold.
_WEIGHTS = {"auto": 2.5, "shock": 0.5, "stuck": 0.05, "season": 0.05}
_OF_THE_MEAN = ("mean", "self-normalized", "sequential")
_OF_EXTREMES = ("shock", "episode")


@dataclass
class Detection:
    detectors: dict[str, Detector]
    #: The stream's index of the detectors' first observation.
    offset: int
    in_logs: bool = False

    @classmethod
    def start(cls, settings: Settings, baseline: Baseline, arl: float, offset: int) -> "Detection":
        """Detectors that together raise one false alert in `arl` observations."""
        # `power` watches replicates of a stream's moves, and says what kind the stream is.
        kind = settings.tuning.get("auto", {}).get("kind") or _kind(baseline)
        automatic = _automatic(kind, baseline.first.nature)
        named = {name: _WEIGHTS.get(name, 1.0) for name in settings.detect}
        total = sum(named.values())
        weights: dict[str, float] = {}
        for name, weight in named.items():
            for key, share in (automatic if name == "auto" else {name: 1.0}).items():
                weights[key] = max(share * weight, weights.get(key, 0.0))
        cycle, tuning = baseline.watched_cycle, settings.tuning
        if cycle is None and "season" not in tuning:
            weights.pop("season", None)  # until there is one
        detectors: dict[str, Detector] = {}
        for name, weight in weights.items():
            own_arl = min(arl * total / weight, LONGEST_ARL)
            if name == "season" and name not in tuning and cycle is not None:
                period = max(cycle.period / baseline.first.cadence, 2)
                detectors[name] = ClockedSeasonShift(own_arl, period=period, seed=settings.seed)
            elif name == RECORD:
                detectors[name] = NewRecord(own_arl, seed=settings.seed)
            elif name == LEVEL_EPISODE:
                detectors[name] = Episode(own_arl, storms=0, seed=settings.seed)
            else:
                suited = {"storms": _STORMS.get(kind, _FEW_STORMS)} if name == "episode" else {}
                options = suited | tuning.get(name, {})
                detectors[name] = catalogue.make(name, own_arl, settings.seed, **options)
        return cls(detectors, offset, baseline.first.nature.in_logs)

    def records(self) -> dict[str, Any] | None:
        """They outlast the kept observations, and so any new start on the same scale."""
        detector = self.detectors.get(RECORD)
        if isinstance(detector, NewRecord):
            return detector.peaks() | {"in_logs": self.in_logs}
        return None

    def inherit(self, records: dict[str, Any] | None, observations: int) -> None:
        detector = self.detectors.get(RECORD)
        if isinstance(detector, NewRecord) and records and records["in_logs"] == self.in_logs:
            detector.inherit(records, observations - self.offset)

    def feed(
        self, baseline: Baseline, prepared: Prepared, statistics: dict[str, Floats] | None
    ) -> list[tuple[str, Change]]:
        """The changes in these rows, in order. `statistics` receives each detector's."""
        table, found = prepared.table, []
        for name, detector in self.detectors.items():
            trace = None
            if statistics is not None:
                trace = statistics[name] = np.empty(len(table))
            if isinstance(detector, RegressionDetector):
                changes = detector.update_many(table[:, 0], table[:, 1:], statistics=trace)
            elif (form := self.form(name, baseline)) == "table":
                changes = detector.update_many(table, statistics=trace)
            elif form == "cycle" and (cycle := baseline.watched_cycle):
                rows = np.column_stack([prepared.scaled, prepared.local / cycle.period])
                changes = detector._update_checked(rows, trace)
            else:  # these are finite, since the observations were
                changes = detector._update_checked(getattr(prepared, form)[:, None], trace)
            if changes:
                found += [(name, change) for change in changes]
        return in_order(found)

    def form(self, name: str, baseline: Baseline) -> str:
        """The field of `Prepared` that a detector takes; or "cycle", for values with phases."""
        forms: dict[str, str] = self.__dict__.setdefault("_forms", {})
        if name not in forms:  # a baseline that would change it starts new detectors
            forms[name] = _form(name, self.detectors[name], baseline)
        return forms[name]

    def review(self, name: str, change: Change, until: int) -> Review:
        return self.detectors[name].review(change, until=until - self.offset)


def is_evened(name: str, baseline: Baseline) -> bool:
    """Whether this detector's input has had the season in its spread taken out.

    A flood is a flood in the wet season too, but a market's busy open is no storm.
    """
    if name in _OF_EXTREMES:
        spreads = baseline.first.seasons.spreads
        return any(shape.name != "yearly" for shape in spreads)
    return name not in (*_OF_THE_MEAN, LEVEL_EPISODE)


def _kind(baseline: Baseline) -> str:
    column = baseline.first
    if column.nature.is_price:
        return "price"
    if column.nature.rests:
        return column.nature.motion
    has_season = any(shape.name != "weekly" for shape in column.seasons.means)
    if column.takes_steps:
        if column.drifts or column.setting != "auto":
            return "drifting" if column.drifts else "wandering"
        return "bounded" if has_season else "skewed" if column.nature.in_logs else "wandering"
    if column.nature.is_return:
        return "return"
    if column.seasons.is_dated and column.cadence > _AVERAGES_FROM:
        return "trending averages" if column.trend else "averages"
    return "trending" if column.trend else "seasonal" if has_season else "steady"


def _automatic(kind: str, nature: Nature) -> dict[str, float]:
    shares = dict(_SHARES[kind])
    if not (nature.is_market or nature.rests or nature.motion == "stepwise"):
        shares["stuck"] = 0.02
    if not nature.rests:
        shares["season"] = 0.01
    return shares


def in_order(found: list[tuple[str, Change]]) -> list[tuple[str, Change]]:
    """On the same observation a shock comes first, since it is a fact and not a claim."""
    return sorted(found, key=lambda pair: (pair[1].detected_index, pair[0] != "shock"))


def _form(name: str, detector: Detector, baseline: Baseline) -> str:
    if isinstance(detector, ClockedSeasonShift):
        return "cycle"
    if detector.columns_taken != (1, 1) and len(baseline.columns) > 1:
        return "table"
    if name == RECORD:
        return "scaled"
    if name in ("stuck", "season"):
        return "values"
    if detector.takes_levels or name == LEVEL_EPISODE:
        return "levels"
    if name in _OF_EXTREMES and baseline.first.nature.rests:
        return "values"
    return "evened" if is_evened(name, baseline) else "watched"
