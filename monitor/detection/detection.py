"""A stream's detectors, and the form of the series that each is given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shiftwatch.detectors import Change, Detector, Episode, Review
from shiftwatch.detectors.internal import (
    LONGEST_ARL,
    ClockedSeasonShift,
    NewRecord,
    RegressionDetector,
    catalogue,
    feed,
)
from shiftwatch.monitor.baseline.baseline import Baseline, Prepared
from shiftwatch.monitor.detection.budget import (
    LEVEL_EPISODE,
    RECORD,
    kind_of,
    share_of_storms,
    shares_of,
)
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline.internal.inputs import Floats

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
        kind = kind_of(settings, baseline)
        shares = shares_of(settings, kind, baseline.first.nature)
        cycle, tuning = baseline.watched_cycle, settings.tuning
        if cycle is None and "season" not in tuning:
            shares.pop("season", None)  # until there is one
        detectors: dict[str, Detector] = {}
        for name, share in shares.items():
            own_arl = min(arl / share, LONGEST_ARL)
            if name == "season" and name not in tuning and cycle is not None:
                period = max(cycle.period / baseline.first.cadence, 2)
                detectors[name] = ClockedSeasonShift(own_arl, period=period, seed=settings.seed)
            elif name == RECORD:
                detectors[name] = NewRecord(own_arl, seed=settings.seed)
            elif name == LEVEL_EPISODE:
                detectors[name] = Episode(own_arl, storms=0, seed=settings.seed)
            else:
                suited = {"storms": share_of_storms(kind)} if name == "episode" else {}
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
                changes = feed(detector, rows, trace)
            else:  # these are finite, since the observations were
                changes = feed(detector, getattr(prepared, form)[:, None], trace)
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
