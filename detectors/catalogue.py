"""Every detector, by the short name that `--detect` takes."""

from functools import cache
from typing import Any

from shiftwatch.detectors.core import saving
from shiftwatch.detectors.core.detector import Detector
from shiftwatch.detectors.core.envelope import unwrapped
from shiftwatch.detectors.joint.coefficient_drift import CoefficientDrift
from shiftwatch.detectors.joint.correlation_shift import CorrelationShift
from shiftwatch.detectors.joint.curve_shift import CurveShift
from shiftwatch.detectors.joint.regression_shift import RegressionShift
from shiftwatch.detectors.live.live_test import LiveTest
from shiftwatch.detectors.live.methods import METHODS
from shiftwatch.detectors.single.autocovariance_shift import AutocovarianceShift
from shiftwatch.detectors.single.distribution_shift import DistributionShift
from shiftwatch.detectors.single.episode import Episode
from shiftwatch.detectors.single.mean_jump import MeanJump
from shiftwatch.detectors.single.mean_shift import MeanShift
from shiftwatch.detectors.single.persistence_shift import PersistenceShift
from shiftwatch.detectors.single.record import NewRecord
from shiftwatch.detectors.single.season_shift import ClockedSeasonShift, SeasonShift
from shiftwatch.detectors.single.self_normalized_cusum import SelfNormalizedCusum
from shiftwatch.detectors.single.sequential_cusum import SequentialCusum
from shiftwatch.detectors.single.shock import Shock
from shiftwatch.detectors.single.stuck import Stuck
from shiftwatch.detectors.single.trend_shift import TrendShift
from shiftwatch.detectors.single.variance_shift import VarianceShift

DETECTORS: dict[str, type[Detector]] = {
    "mean": MeanShift,
    "variance": VarianceShift,
    "shock": Shock,
    "episode": Episode,
    "stuck": Stuck,
    "season": SeasonShift,
    "self-normalized": SelfNormalizedCusum,
    "sequential": SequentialCusum,
    "jump": MeanJump,
    "distribution": DistributionShift,
    "autocovariance": AutocovarianceShift,
    "trend": TrendShift,
    "persistence": PersistenceShift,
    "correlation": CorrelationShift,
    "regression": RegressionShift,
    "coefficient": CoefficientDrift,
    "curve": CurveShift,
}
#: What `load` can make, by the name of its class.
CLASSES: dict[str, type[Detector]] = {
    kind.__name__: kind for kind in (*DETECTORS.values(), LiveTest, ClockedSeasonShift, NewRecord)
}


def names() -> list[str]:
    """All that `make` takes."""
    return [*DETECTORS, *(f"test:{method}" for method in METHODS)]


def make(name: str, arl: float, seed: int, **options: Any) -> Detector:
    if name.startswith("test:"):
        return LiveTest(name.removeprefix("test:"), arl=arl, seed=seed, **options)
    return DETECTORS[name](arl=arl, seed=seed, **options)


@cache
def example(name: str) -> Detector:
    """A detector of this name at its defaults, to ask what it takes. It must not be fed."""
    return make(name, 2000, 0)


def load(data: bytes) -> Detector:
    """The detector that `dump` saved. Nothing in the bytes is ever executed."""
    with unwrapped("detector", saving.VERSION, data) as contents:
        saved = saving.decode(data, *contents)
        detector = CLASSES[saved.kind](**saved.parameters)
        detector._resume(saved)
        return detector
