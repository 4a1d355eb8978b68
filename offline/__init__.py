"""Tests, intervals and segmentation for a finished series.

Every function takes its data by position, as lists, arrays or pandas objects, chooses its own
bandwidths, and returns a frozen result that prints a summary and has ``plot()``.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shiftwatch.offline.cusum.autocovariance import autocovariance_cusum
    from shiftwatch.offline.cusum.classical import classical_cusum
    from shiftwatch.offline.cusum.robust import robust_cusum
    from shiftwatch.offline.cusum.self_normalized import self_normalized_cusum
    from shiftwatch.offline.cusum.sequential import SequentialTest, sequential_cusum
    from shiftwatch.offline.cusum.shao_zhang import shao_zhang_test
    from shiftwatch.offline.cusum.weighted import weighted_cusum
    from shiftwatch.offline.errors import DataError
    from shiftwatch.offline.parametric.jump import jump_test
    from shiftwatch.offline.parametric.likelihood_ratio import likelihood_ratio_test
    from shiftwatch.offline.parametric.polynomial import polynomial_break_test
    from shiftwatch.offline.regression.arx import VaryingRegression, time_varying_arx
    from shiftwatch.offline.regression.curve import CurveTest, curve_cusum
    from shiftwatch.offline.regression.hypothesis import RegressionTest
    from shiftwatch.offline.regression.intervals import Interval, contrast_interval, mean_interval
    from shiftwatch.offline.regression.trend import trend_inference
    from shiftwatch.offline.regression.unit_root import UnitRootTest, unit_root_test
    from shiftwatch.offline.regression.wald import kvb_wald, self_normalized_wald
    from shiftwatch.offline.results import BreakTest, Result
    from shiftwatch.offline.segmentation.breaks import Break, Regime, Segmentation
    from shiftwatch.offline.segmentation.segment import segment

__all__ = [
    "Break",
    "BreakTest",
    "CurveTest",
    "DataError",
    "Interval",
    "Regime",
    "RegressionTest",
    "Result",
    "Segmentation",
    "SequentialTest",
    "UnitRootTest",
    "VaryingRegression",
    "autocovariance_cusum",
    "classical_cusum",
    "contrast_interval",
    "curve_cusum",
    "jump_test",
    "kvb_wald",
    "likelihood_ratio_test",
    "mean_interval",
    "polynomial_break_test",
    "robust_cusum",
    "segment",
    "self_normalized_cusum",
    "self_normalized_wald",
    "sequential_cusum",
    "shao_zhang_test",
    "time_varying_arx",
    "trend_inference",
    "unit_root_test",
    "weighted_cusum",
]

# Loaded on first use, so that importing one submodule does not import them all.
_HOMES = {
    "Break": "segmentation.breaks",
    "BreakTest": "results",
    "CurveTest": "regression.curve",
    "DataError": "errors",
    "Interval": "regression.intervals",
    "Regime": "segmentation.breaks",
    "RegressionTest": "regression.hypothesis",
    "Result": "results",
    "Segmentation": "segmentation.breaks",
    "SequentialTest": "cusum.sequential",
    "UnitRootTest": "regression.unit_root",
    "VaryingRegression": "regression.arx",
    "autocovariance_cusum": "cusum.autocovariance",
    "classical_cusum": "cusum.classical",
    "contrast_interval": "regression.intervals",
    "curve_cusum": "regression.curve",
    "jump_test": "parametric.jump",
    "kvb_wald": "regression.wald",
    "likelihood_ratio_test": "parametric.likelihood_ratio",
    "mean_interval": "regression.intervals",
    "polynomial_break_test": "parametric.polynomial",
    "robust_cusum": "cusum.robust",
    "segment": "segmentation.segment",
    "self_normalized_cusum": "cusum.self_normalized",
    "self_normalized_wald": "regression.wald",
    "sequential_cusum": "cusum.sequential",
    "shao_zhang_test": "cusum.shao_zhang",
    "time_varying_arx": "regression.arx",
    "trend_inference": "regression.trend",
    "unit_root_test": "regression.unit_root",
    "weighted_cusum": "cusum.weighted",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
