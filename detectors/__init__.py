"""Streaming detectors that keep a chosen mean run length between false alarms."""

from shiftwatch.detectors.core.change import Change, Review
from shiftwatch.detectors.core.detector import Detector
from shiftwatch.detectors.core.errors import StateError
from shiftwatch.detectors.core.saving import load
from shiftwatch.detectors.mean_shift import MeanShift
from shiftwatch.detectors.shock import Shock
from shiftwatch.detectors.variance_shift import VarianceShift

__all__ = [
    "Change",
    "Detector",
    "MeanShift",
    "Review",
    "Shock",
    "StateError",
    "VarianceShift",
    "load",
]
