"""The lines of a chart that have a value for every observation, and so may need thinning."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shiftwatch.monitor.web.charts.canvas import Json
from shiftwatch.monitor.web.charts.thinning import thin
from shiftwatch.monitor.web.charts.time_axis import coordinates
from shiftwatch.monitor.web.views.model import Record
from shiftwatch.offline.internal.inputs import Floats, Integers

#: The points in one line. Beyond this a browser slows down, and a screen shows no more.
POINTS = 3000
#: The fewest that are worth keeping around an alert.
POINTS_AN_ALERT = 150


@dataclass(frozen=True)
class Line:
    record: Record
    values: Floats

    def whole(self, points: int, closely: Sequence[slice]) -> Json:
        return self.at(thin(self.values, points, closely))

    def part(self, part: slice, points: int) -> Json:
        return self.at(part.start + thin(self.values[part], points))

    def at(self, positions: Integers) -> Json:
        x = coordinates(self.record.summary.axis, self.record.times[positions])
        return {
            "x": x,
            "y": [y if math.isfinite(y) else None for y in self.values[positions].tolist()],
        }


def lines_of(record: Record) -> list[Line]:
    """From the top: the values, any baseline, what was watched if it differs, each statistic."""
    watched = record.watched
    computed = [watched.expected] if watched.has_baseline else []
    computed += [watched.unit[0] * watched.prepared] if record.is_prepared else []
    computed += watched.statistics.values()
    return [Line(record, values) for values in (record.values, *map(_rounded, computed))]


def _rounded(values: Floats) -> Floats:
    """Without the digits that no zoom would show, which are most of a page's size."""
    values = np.where(np.isfinite(values), values, np.nan)
    steps = np.abs(np.diff(values))
    typical = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    return np.round(values, min(2 - math.floor(math.log10(typical)), 150))
