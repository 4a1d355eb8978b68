"""Each test's state, statistic and bootstrap."""

from shiftwatch.detectors.live.method import Method
from shiftwatch.detectors.live.methods.arx import TimeVaryingArx
from shiftwatch.detectors.live.methods.autocovariance import AutocovarianceCusum
from shiftwatch.detectors.live.methods.curve import CurveCusum
from shiftwatch.detectors.live.methods.cusum import ClassicalCusum, RobustCusum, WeightedCusum
from shiftwatch.detectors.live.methods.jump import Jump
from shiftwatch.detectors.live.methods.likelihood_ratio import LikelihoodRatio
from shiftwatch.detectors.live.methods.polynomial import PolynomialBreak
from shiftwatch.detectors.live.methods.self_normalized import SelfNormalizedCusum, ShaoZhang
from shiftwatch.detectors.live.methods.unit_root import UnitRoot
from shiftwatch.detectors.live.methods.wald import KvbWald, SelfNormalizedWald, TrendInference
from shiftwatch.offline import DataError

_ALL: tuple[type[Method], ...] = (
    RobustCusum,
    ClassicalCusum,
    ShaoZhang,
    SelfNormalizedCusum,
    WeightedCusum,
    LikelihoodRatio,
    PolynomialBreak,
    Jump,
    AutocovarianceCusum,
    KvbWald,
    SelfNormalizedWald,
    TrendInference,
    TimeVaryingArx,
    UnitRoot,
    CurveCusum,
)

#: By the name that follows `test:` in `--detect`.
METHODS = {kind.name.removesuffix("_test").replace("_", "-"): kind for kind in _ALL}


def method_named(text: object) -> str:
    """The key of `METHODS` for the offline function's name, or for the key itself."""
    name = str(text).replace("_", "-").removesuffix("-test")
    if name not in METHODS:
        known = ", ".join(kind.name for kind in _ALL)
        advice = " SequentialCusum runs that one live." * (name == "sequential-cusum")
        raise DataError(f"there is no live test {text!r}; choose from {known}.{advice}")
    return name
