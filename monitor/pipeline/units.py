"""From a detector's numbers to the user's: words for the quantity, and values in their units."""

import math
import re
from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors import Change, catalogue
from shiftwatch.monitor.pipeline.preparation import Preparation
from shiftwatch.monitor.schedule.durations import DAY, YEAR

_KINDS = {"mean": "mean", "standard deviation": "variance", "value": "shock"}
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
    if catalogue.example(detector).takes_levels:
        in_logs = logs and (preparer.setting == "auto" or not preparer.takes_steps)
        is_level = change.quantity == "level"
        is_growth = in_logs and change.quantity.startswith("slope")
        return Units(change.quantity, is_growth, exponentiate=in_logs and is_level)
    kind = _KINDS.get(change.quantity)
    if kind is None:
        names = [preparer.name for preparer in preparation.preparers]
        return Units(
            re.sub(r"(?:series|regressor) (\d+)", lambda m: names[int(m[1])], change.quantity)
        )
    # A shock is one observation, so it gets its own season's spread back.
    factor = float(season.scale(now)[0]) if kind == "shock" else 1.0
    if preparer.takes_steps:
        every = [n for n, length in _CADENCES.items() if abs(preparer.cadence / length - 1) < 0.1]
        step = "return" if logs else "change"
        step = f"{every[0]} {step}" if every else f"{step} per step"
        words = {"mean": f"mean {step}", "variance": f"σ of {step}", "shock": step}
        return Units(words[kind], logs, factor)
    if kind == "shock":
        offset = (math.log(value) if logs else value) - factor * change.after
        return Units("value", False, factor, offset, logs)
    adjusted = "seasonally adjusted " * season.has_mean
    if kind == "variance":
        return Units(f"{adjusted}σ", logs)
    trend = preparer.unit * float(season.trend(now)[0])
    quantity = f"{'detrended, ' * bool(season.slope)}{adjusted}{'geometric ' * logs}mean"
    return Units(quantity, False, 1.0, trend, logs)
