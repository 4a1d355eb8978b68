"""What a state file tells its readers. Times named `_at` are seconds since the epoch."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shiftwatch.connectors import TimeAxis
    from shiftwatch.monitor.alert import Alert
    from shiftwatch.monitor.pipeline.outcome import Calibration
    from shiftwatch.offline.inputs import Floats, Integers


@dataclass(frozen=True)
class StoredAlert:
    alert: Alert
    updated_at: float
    acknowledged_at: float | None
    note: str | None


@dataclass(frozen=True)
class StreamSummary:
    """A stream at a glance. A source that has given no stream yet stands in under its own name."""

    name: str
    source: str
    #: learning, steady, warning, changed, silent or failing; `problem` explains the last two.
    state: str
    problem: str | None
    axis: TimeAxis
    last_tick: int | None
    last_value: float | None
    arrived_at: float | None
    #: Seconds from the last observation's own time to its arrival; None without a calendar.
    lag: float | None
    observations: int
    rejected: int
    recalibrations: int
    #: The latest values, oldest first.
    sparkline: list[float]
    preparation: list[str]
    #: The latest alert that has not been retracted.
    last_alert: StoredAlert | None


@dataclass(frozen=True)
class StoredSeries:
    """The retained observations, from the stream's `first_index` on.

    All arrays are equally long, with NaN where the detectors had not started.
    """

    name: str
    axis: TimeAxis
    first_index: int
    times: Integers
    values: Floats
    transform: str
    prepared: Floats
    expected: Floats
    statistics: dict[str, Floats]
    thresholds: dict[str, Floats]
    calibrations: list[Calibration]


@dataclass(frozen=True)
class SourceSummary:
    """`rejected` counts all its rejected messages, those that name no stream included."""

    name: str
    problem: str | None
    rejected: int


@dataclass(frozen=True)
class NotifierSummary:
    """`failures` counts failed attempts, and `problem` is that of the last if it failed."""

    name: str
    sent: int
    waiting: int
    failures: int
    problem: str | None


@dataclass(frozen=True)
class StoredRejection:
    source: str
    stream: str | None
    rejected_at: float
    reason: str
    message: str


@dataclass(frozen=True)
class Health:
    """`stalled` says why a service that has not stopped is not reading; None if all is well."""

    heartbeat_at: float | None
    stopped: bool
    stalled: str | None
