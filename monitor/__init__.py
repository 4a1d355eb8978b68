"""The monitor: preparation, detectors, recalibration and alerts, as one pipeline."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shiftwatch.monitor.alert import Alert
    from shiftwatch.monitor.cluster.frames.alerts import spark_alerts
    from shiftwatch.monitor.embedded.watcher import Monitor, load
    from shiftwatch.monitor.errors import SettingsError
    from shiftwatch.monitor.replays.run import Run, replay

__all__ = ["Alert", "Monitor", "Run", "SettingsError", "load", "replay", "spark_alerts"]

# Loaded on first use, so that the command line starts without numba.
_HOMES = {
    "Alert": "alert",
    "Monitor": "embedded.watcher",
    "load": "embedded.watcher",
    "Run": "replays.run",
    "SettingsError": "errors",
    "replay": "replays.run",
    "spark_alerts": "cluster.frames.alerts",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("shiftwatch")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
