"""What the monitor uses beyond the public names. It is not for users, and may change."""

from shiftwatch.detectors import catalogue
from shiftwatch.detectors.core.detector import LONGEST_ARL
from shiftwatch.detectors.core.driving import (
    calibration,
    feed,
    parameters,
    regime_start,
    take_calibration,
)
from shiftwatch.detectors.core.envelope import unwrapped, wrap
from shiftwatch.detectors.core.memory import KEPT, LONGEST_LOOK_BACK
from shiftwatch.detectors.core.regression import RegressionDetector
from shiftwatch.detectors.core.saving import change_fields, change_from
from shiftwatch.detectors.describe.dating import date_shift
from shiftwatch.detectors.describe.levels import despike, deviation
from shiftwatch.detectors.kernels.driver import HISTORY
from shiftwatch.detectors.kernels.excursions import LONGEST
from shiftwatch.detectors.live.alarms import levels_for
from shiftwatch.detectors.single.record import NewRecord
from shiftwatch.detectors.single.season_shift import ClockedSeasonShift

__all__ = [
    "HISTORY",
    "KEPT",
    "LONGEST",
    "LONGEST_ARL",
    "LONGEST_LOOK_BACK",
    "ClockedSeasonShift",
    "NewRecord",
    "RegressionDetector",
    "calibration",
    "catalogue",
    "change_fields",
    "change_from",
    "date_shift",
    "despike",
    "deviation",
    "feed",
    "levels_for",
    "parameters",
    "regime_start",
    "take_calibration",
    "unwrapped",
    "wrap",
]
