"""What a series is like when nothing happens: its nature, its trend and its seasons."""

from shiftwatch.offline.baseline.nature import (
    FEWEST,
    Nature,
    is_material,
    log_floor,
    recognise,
    recognise_record,
)
from shiftwatch.offline.baseline.rivals import FEWEST as FEWEST_FOR_RIVALS
from shiftwatch.offline.baseline.rivals import Rivals
from shiftwatch.offline.baseline.season import (
    CALENDAR,
    FEWEST_REPETITIONS,
    Cycle,
    find_cycles,
    fit_cycles,
    is_measurable,
)
from shiftwatch.offline.baseline.spectrum import cadence
from shiftwatch.offline.baseline.trend import Trend, find_trend, height_at
from shiftwatch.offline.baseline.wandering import drifts

__all__ = [
    "CALENDAR",
    "FEWEST",
    "FEWEST_FOR_RIVALS",
    "FEWEST_REPETITIONS",
    "Cycle",
    "Nature",
    "Rivals",
    "Trend",
    "cadence",
    "drifts",
    "find_cycles",
    "find_trend",
    "fit_cycles",
    "height_at",
    "is_material",
    "is_measurable",
    "log_floor",
    "recognise",
    "recognise_record",
]
