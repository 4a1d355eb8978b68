"""Streaming detectors that keep a chosen mean run length between false alarms."""

from shiftwatch.detectors.catalogue import load
from shiftwatch.detectors.conformance import check
from shiftwatch.detectors.core.change import Change, Review
from shiftwatch.detectors.core.detector import Detector
from shiftwatch.detectors.core.errors import StateError
from shiftwatch.detectors.joint.coefficient_drift import CoefficientDrift
from shiftwatch.detectors.joint.correlation_shift import CorrelationShift
from shiftwatch.detectors.joint.curve_shift import CurveShift
from shiftwatch.detectors.joint.regression_shift import RegressionShift
from shiftwatch.detectors.live.live_test import LiveTest
from shiftwatch.detectors.single.autocovariance_shift import AutocovarianceShift
from shiftwatch.detectors.single.distribution_shift import DistributionShift
from shiftwatch.detectors.single.episode import Episode
from shiftwatch.detectors.single.feature_shift import FeatureShift
from shiftwatch.detectors.single.mean_jump import MeanJump
from shiftwatch.detectors.single.mean_shift import MeanShift
from shiftwatch.detectors.single.persistence_shift import PersistenceShift
from shiftwatch.detectors.single.season_shift import SeasonShift
from shiftwatch.detectors.single.self_normalized_cusum import SelfNormalizedCusum
from shiftwatch.detectors.single.sequential_cusum import SequentialCusum
from shiftwatch.detectors.single.shock import Shock
from shiftwatch.detectors.single.stuck import Stuck
from shiftwatch.detectors.single.trend_shift import TrendShift
from shiftwatch.detectors.single.variance_shift import VarianceShift

__all__ = [
    "AutocovarianceShift",
    "Change",
    "CoefficientDrift",
    "CorrelationShift",
    "CurveShift",
    "Detector",
    "DistributionShift",
    "Episode",
    "FeatureShift",
    "LiveTest",
    "MeanJump",
    "MeanShift",
    "PersistenceShift",
    "RegressionShift",
    "Review",
    "SeasonShift",
    "SelfNormalizedCusum",
    "SequentialCusum",
    "Shock",
    "StateError",
    "Stuck",
    "TrendShift",
    "VarianceShift",
    "check",
    "load",
]
