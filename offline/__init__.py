"""Tests, intervals and segmentation for a finished series.

Every function takes its data by position, as lists, arrays or pandas objects, chooses its own
bandwidths, and returns a frozen result that prints a summary and has ``plot()``.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shiftwatch.offline.cusum.robust import robust_cusum
    from shiftwatch.offline.errors import DataError
    from shiftwatch.offline.regression.unit_root import unit_root_test

__all__ = ["DataError", "robust_cusum", "unit_root_test"]

# Loaded on first use, so that importing one submodule does not import them all.
_HOMES = {
    "DataError": "errors",
    "robust_cusum": "cusum.robust",
    "unit_root_test": "regression.unit_root",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
