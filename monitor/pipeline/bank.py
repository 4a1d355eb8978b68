"""A stream's detectors, and the false-alarm budget that they share."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors import Change, Detector, Review, catalogue
from shiftwatch.detectors.core.detector import LONGEST_ARL
from shiftwatch.detectors.core.regression import RegressionDetector
from shiftwatch.monitor.pipeline.preparation import Prepared
from shiftwatch.offline.inputs import Floats

#: A shock that is worth an alert is far beyond any threshold, so it needs less of the budget.
_WEIGHTS = {"shock": 0.5}
_OF_THE_MEAN = ("mean", "self-normalized", "sequential")


@dataclass
class Bank:
    detectors: dict[str, Detector]
    #: The stream's index of the detectors' first observation.
    offset: int

    @classmethod
    def start(cls, names: tuple[str, ...], arl: float, seed: int, offset: int) -> "Bank":
        """Detectors whose false-alarm rates add up to one in `arl`."""
        total = sum(_WEIGHTS.get(name, 1.0) for name in names)
        arls = {name: min(arl * total / _WEIGHTS.get(name, 1.0), LONGEST_ARL) for name in names}
        return cls({name: catalogue.make(name, arls[name], seed) for name in names}, offset)

    @property
    def takes_levels(self) -> bool:
        return any(detector.takes_levels for detector in self.detectors.values())

    def feed(
        self, prepared: Prepared, statistics: dict[str, Floats] | None
    ) -> list[tuple[str, Change]]:
        """The changes in these rows, in order. `statistics` receives each detector's."""
        table, found = prepared.table, []
        for name, detector in self.detectors.items():
            trace = None
            if statistics is not None:
                trace = statistics[name] = np.empty(len(table))
            if detector.columns_taken == (1, 1) or table.shape[1] == 1:
                series = table[:, 0] if name in _OF_THE_MEAN else prepared.evened
                series = prepared.levels if detector.takes_levels else series
                changes = detector.update_many(series, statistics=trace)
            elif isinstance(detector, RegressionDetector):
                changes = detector.update_many(table[:, 0], table[:, 1:], statistics=trace)
            else:
                changes = detector.update_many(table, statistics=trace)
            found += [(name, change) for change in changes]
        # On the same observation a lasting change comes first, since it may explain the shock.
        return sorted(found, key=lambda pair: (pair[1].detected_index, pair[0] == "shock"))

    def review(self, name: str, change: Change, until: int) -> Review:
        return self.detectors[name].review(change, until=until - self.offset)
