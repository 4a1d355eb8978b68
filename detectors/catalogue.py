"""Every detector, by the short name that `--detect` takes."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from shiftwatch.detectors.core import saving
from shiftwatch.detectors.core.detector import Detector
from shiftwatch.detectors.core.envelope import unwrapped
from shiftwatch.detectors.core.errors import StateError
from shiftwatch.detectors.joint.coefficient_drift import CoefficientDrift
from shiftwatch.detectors.joint.correlation_shift import CorrelationShift
from shiftwatch.detectors.joint.curve_shift import CurveShift
from shiftwatch.detectors.joint.regression_shift import RegressionShift
from shiftwatch.detectors.live.live_test import LiveTest
from shiftwatch.detectors.live.methods import METHODS
from shiftwatch.detectors.single.autocovariance_shift import AutocovarianceShift
from shiftwatch.detectors.single.distribution_shift import DistributionShift
from shiftwatch.detectors.single.episode import Episode
from shiftwatch.detectors.single.feature_shift import DEFINED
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
from shiftwatch.offline import DataError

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


_LIVE_TESTS = [f"test:{method}" for method in METHODS]
_ENTRY_POINTS = "shiftwatch.detectors"


def names() -> list[str]:
    """All that `make` takes."""
    return list(dict.fromkeys([*DETECTORS, *_LIVE_TESTS, *DEFINED, *_installed()]))


def is_built_in(name: str) -> bool:
    return name in DETECTORS or name in _LIVE_TESTS


def is_known_elsewhere(name: str) -> bool:
    """Whether another process could make it too."""
    return name not in DEFINED or is_built_in(name) or name in _installed()


def class_named(name: str) -> type[Detector]:
    """For any name but a live test's."""
    if name in DETECTORS:
        return DETECTORS[name]
    if name not in DEFINED:
        entry = _installed()[name]
        try:
            entry.load()
        except Exception as error:
            raise DataError(
                f"the {name} detector, {entry.value}, cannot be loaded: {error!r}"
            ) from error
        if name not in DEFINED:
            raise DataError(f"{entry.value} must be a FeatureShift whose name is {name!r}.")
    return DEFINED[name]


def name_of(kind: type) -> str | None:
    known = (DEFINED | DETECTORS).items()
    return next((name for name, other in known if other is kind), None)


def make(name: str, arl: float, seed: int, **options: Any) -> Detector:
    if name in _LIVE_TESTS:
        return LiveTest(name.removeprefix("test:"), arl=arl, seed=seed, **options)
    return class_named(name)(arl=arl, seed=seed, **options)


@cache
def example(name: str) -> Detector:
    """A detector of this name at its defaults, to ask what it takes. It must not be fed."""
    return make(name, 2000, 0)


def load(data: bytes) -> Detector:
    """The detector that `dump` saved. Nothing in the bytes is ever executed."""
    with unwrapped("detector", saving.VERSION, data) as contents:
        saved = saving.decode(data, *contents)
        name = saved.kind.removeprefix("detect:")
        if name == saved.kind or name in names():
            kind = CLASSES[name] if name == saved.kind else class_named(name)
            detector = kind(**saved.parameters)
            detector._resume(saved)
            return detector
    raise StateError(
        f"this was saved by a detector called {name}, which is not known here; install its "
        "package, or define its class first."
    )


@cache
def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=_ENTRY_POINTS)}
