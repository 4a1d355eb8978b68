"""What a replay has of one stream."""

from dataclasses import dataclass, field
from typing import NamedTuple

from shiftwatch.connectors import Batch
from shiftwatch.monitor.alert import Alert
from shiftwatch.monitor.pipeline.outcome import Calibration, Outcome, Trace
from shiftwatch.offline.internal.inputs import Floats


class Heat(NamedTuple):
    """By row and stream, how far each of a network's streams was from its reference."""

    names: list[str]
    #: In deviations.
    scores: Floats
    #: Whether the rows are returns or differences, of which the size says more than the sign.
    are_moves: bool


@dataclass
class StreamRun:
    """What happened in one stream. `batches` and `traces` are kept only for drawing."""

    alerts: dict[str, Alert] = field(default_factory=dict)
    #: Each alert as it was first raised.
    raised: dict[str, Alert] = field(default_factory=dict)
    preparation: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    calibrations: list[Calibration] = field(default_factory=list)
    batches: list[Batch] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    observations: int = 0
    state: str = "learning"
    #: Observations per false alert.
    arl: float = 0.0

    #: For a network.
    heat: Heat | None = None

    def take(self, outcome: Outcome) -> None:
        self.alerts.update((alert.id, alert) for alert in outcome.alerts)
        for alert in outcome.alerts:
            self.raised.setdefault(alert.id, alert)
        self.calibrations += outcome.calibrations
        self.traces += outcome.traces
        self.failures += outcome.failures
