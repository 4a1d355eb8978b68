"""When a sample's observations were made, as numbers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shiftwatch.offline.baseline.season import CALENDAR
from shiftwatch.offline.inputs import Floats, Sample

_YEAR, _DAY = CALENDAR["yearly"], CALENDAR["daily"]
#: Slopes are given in the first unit that the record is three times as long as.
_UNITS = {"decade": 10 * _YEAR, "year": _YEAR, "day": _DAY, "hour": 3600, "minute": 60, "second": 1}
# Months and trading days stay within so many steps of an even grid, and count as even.
_EVEN = 3.0


@dataclass(frozen=True, eq=False)
class Timeline:
    """``steps`` run from 0 to n - 1, evenly unless the observations are not.

    ``clock`` is what cycles follow: seconds on the wall clock if ``dated``, and otherwise numeric
    labels in units of their usual spacing. A slope per step, times ``steps_per_unit``, is per
    ``unit``.
    """

    steps: Floats
    clock: Floats
    dated: bool
    unit: str
    steps_per_unit: float

    @classmethod
    def of(cls, sample: Sample) -> "Timeline":
        """Labels that are not times or numbers in order leave the observations evenly spaced."""
        labels, index = sample.labels, np.arange(len(sample), dtype=np.float64)
        if isinstance(labels, pd.PeriodIndex):
            labels = labels.to_timestamp()
        dated = isinstance(labels, pd.DatetimeIndex)
        numbered = isinstance(labels, pd.Index) and labels.dtype.kind in "iuf"
        if not ((dated or numbered) and labels.is_monotonic_increasing and labels[-1] > labels[0]):
            return cls(index, index, False, "step", 1.0)
        since = labels - labels[0]
        times = np.asarray(since / pd.Timedelta(seconds=1) if dated else since, dtype=np.float64)
        if not np.isfinite(times[-1]):
            return cls(index, index, False, "step", 1.0)
        step = float(times[-1] / index[-1])
        steps = index if np.abs(times / step - index).max() < _EVEN else times / step
        if not dated:
            gaps = np.diff(times)
            usual = float(np.median(gaps[gaps > 0]))
            return cls(steps, times / usual, False, "step", usual / step)
        wall = labels.tz_localize(None)  # daily habits follow the wall clock
        clock = np.asarray((wall - wall[0]) / pd.Timedelta(seconds=1), dtype=np.float64)
        unit = next((name for name, length in _UNITS.items() if times[-1] >= 3 * length), "second")
        return cls(steps, np.maximum.accumulate(clock), True, unit, _UNITS[unit] / step)
