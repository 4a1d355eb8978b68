"""From a detector's numbers to the user's: words for the quantity, and values in their units."""

import math
from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors import Change
from shiftwatch.monitor.pipeline.preparation import Preparation
from shiftwatch.monitor.schedule.durations import DAY, YEAR

_CADENCES = {
    "hourly": 3600.0,
    "daily": DAY,
    "weekly": 7 * DAY,
    "monthly": YEAR / 12,
    "quarterly": YEAR / 4,
    "yearly": YEAR,
}


@dataclass(frozen=True)
class Units:
    quantity: str
    is_fraction: bool = False
    factor: float = 1.0
    offset: float = 0.0
    exponentiate: bool = False

    def convert(self, value: float) -> float:
        value = self.factor * value + self.offset
        return math.exp(min(value, 709)) if self.exponentiate else value


def units_of(
    detector: str, change: Change, preparation: Preparation, clock: float, value: float
) -> Units:
    """What undoes the preparation for an alarm at `clock`, when the stream was at `value`."""
    preparer, now = preparation.preparers[0], np.array([clock])
    season, logs = preparer.season, preparer.takes_logs
    if detector not in ("mean", "variance", "shock"):
        return Units(change.quantity)
    # A shock is one observation, so it gets its own season's spread back.
    factor = float(season.scale(now)[0]) if detector == "shock" else 1.0
    if preparer.takes_steps:
        every = [n for n, length in _CADENCES.items() if abs(preparer.cadence / length - 1) < 0.1]
        step = "return" if logs else "change"
        step = f"{every[0]} {step}" if every else f"{step} per step"
        names = {"mean": f"mean {step}", "variance": f"σ of {step}", "shock": step}
        return Units(names[detector], logs, factor)
    if detector == "shock":
        offset = (math.log(value) if logs else value) - factor * change.after
        return Units("value", False, factor, offset, logs)
    adjusted = "seasonally adjusted " * season.has_mean
    if detector == "variance":
        return Units(f"{adjusted}σ", logs)
    trend = preparer.unit * float(season.trend(now)[0])
    return Units(f"{adjusted}{'geometric ' * logs}mean", False, 1.0, trend, logs)
