"""Every detector, by the short name that `--detect` takes."""

from shiftwatch.detectors.core.detector import Detector
from shiftwatch.detectors.mean_shift import MeanShift
from shiftwatch.detectors.shock import Shock
from shiftwatch.detectors.variance_shift import VarianceShift

DETECTORS: dict[str, type[Detector]] = {
    "mean": MeanShift,
    "variance": VarianceShift,
    "shock": Shock,
}
