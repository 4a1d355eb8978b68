"""Thresholds by mean run length on normal noise, from `scripts/make_thresholds.py`."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from shiftwatch.detectors.kernels.records import Floats


@dataclass(frozen=True)
class Table:
    """Thresholds against the logarithm of the run length, continued as lines at both ends."""

    log_arls: Floats
    thresholds: Floats

    def threshold(self, arl: float) -> float:
        return _extend(np.log(arl), self.log_arls, self.thresholds)

    def arl(self, threshold: float) -> float:
        return float(np.exp(_extend(threshold, self.thresholds, self.log_arls)))


#: For a statistic that is itself minus the logarithm of a probability.
LOG_PROBABILITY = Table(np.array([0.0, 1.0]), np.array([0.0, 1.0]))


@cache
def table(name: str) -> Table:
    tables = json.loads(files("shiftwatch.detectors.core").joinpath("thresholds.json").read_bytes())
    return Table(np.log(tables["arl"]), np.array(tables[name]))


def _extend(x: float, xs: Floats, ys: Floats) -> float:
    right = int(np.clip(np.searchsorted(xs, x), 1, len(xs) - 1))
    slope = (ys[right] - ys[right - 1]) / (xs[right] - xs[right - 1])
    return float(ys[right] + slope * (x - xs[right]))
