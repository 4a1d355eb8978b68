"""What a monitor needs of a detector, beyond what a user does."""

from typing import Any

from shiftwatch.detectors.core.change import Change
from shiftwatch.detectors.core.detector import Detector
from shiftwatch.offline.internal.inputs import Floats


def feed(detector: Detector, rows: Floats, statistics: Floats | None = None) -> list[Change]:
    """As `update_many`, for rows that are known to be finite and of the right width."""
    return detector._update_checked(rows, statistics)


def regime_start(detector: Detector, change: Change) -> int | None:
    """The first observation that a change was measured against; None if it is not one of its."""
    return next((alarm.regime_start for alarm in detector._alarms if alarm.change == change), None)


def parameters(detector: Detector) -> dict[str, Any]:
    """The constructor's keywords, as JSON values."""
    return detector._parameters()


def calibration(detector: Detector) -> dict[str, Any]:
    """What `recalibrate` has set, as JSON values, for a copy to pass to its original."""
    return detector._calibration()


def take_calibration(detector: Detector, calibration: dict[str, Any]) -> None:
    detector._take_calibration(calibration)
