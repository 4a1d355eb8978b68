"""Thresholds by mean run length on normal noise, from `scripts/make_thresholds.py`."""

import bisect
import json
import math
from dataclasses import dataclass
from functools import cache
from importlib.resources import files


@dataclass(frozen=True)
class Table:
    """Thresholds against the logarithm of the run length, continued as lines at both ends."""

    log_arls: list[float]
    thresholds: list[float]

    def threshold(self, arl: float) -> float:
        return _extend(math.log(arl), self.log_arls, self.thresholds)

    def arl(self, threshold: float) -> float:
        return math.exp(min(_extend(threshold, self.thresholds, self.log_arls), 700))


#: For a statistic that is itself minus the logarithm of a probability.
LOG_PROBABILITY = Table([0.0, 1.0], [0.0, 1.0])


@cache
def table(name: str) -> Table:
    tables = json.loads(
        files("shiftwatch.detectors.thresholds").joinpath("tables.json").read_bytes()
    )
    return Table([math.log(arl) for arl in tables["arl"]], tables[name])


def _extend(x: float, xs: list[float], ys: list[float]) -> float:
    right = bisect.bisect(xs, x, 1, len(xs) - 1)
    slope = (ys[right] - ys[right - 1]) / (xs[right] - xs[right - 1])
    return ys[right] + slope * (x - xs[right])
