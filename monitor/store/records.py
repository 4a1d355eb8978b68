"""What a state file tells its readers. Times named `_at` are seconds since the epoch."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from shiftwatch.monitor.formats import instant

if TYPE_CHECKING:
    from shiftwatch.connectors import TimeAxis
    from shiftwatch.monitor.alert import Alert
    from shiftwatch.monitor.pipeline.outcome import Calibration
    from shiftwatch.offline.internal.inputs import Floats, Integers


def row_of(record: object) -> dict[str, Any]:
    """A flat record's fields, with its readings of the wall clock in ISO 8601."""
    return {
        name: instant(value) if name.endswith("_at") and value is not None else value
        for name, value in vars(record).items()
    }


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
    #: learning, steady, warning, changed, stale, silent or failing; `problem` explains the last 3.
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
    #: Its confirmed alerts that nobody has acknowledged, and the highest importance among them.
    unacknowledged: int
    importance: int
    muted_until: float | None
    #: False for a source that stands in.
    is_stream: bool

    def to_dict(self) -> dict[str, Any]:
        return {
            "stream": self.name,
            "state": self.state,
            "problem": self.problem,
            "observations": self.observations,
            "time": None if self.last_tick is None else self.axis.iso(self.last_tick),
            "value": self.last_value,
            "unacknowledged": self.unacknowledged,
            "rejected": self.rejected,
            "muted_until": self.muted_until and instant(self.muted_until),
        }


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
    #: How often data was lost, and how many observations as far as that is known.
    gaps: int
    lost: int
    held: int


@dataclass(frozen=True)
class NotifierSummary:
    """`failures` counts failed attempts, and `problem` is that of the last if it failed."""

    name: str
    sent: int
    waiting: int
    failures: int
    problem: str | None
    refused: int
    #: Those that retention left no room for.
    dropped: int
    oldest_queued_at: float | None
    in_use: bool


@dataclass(frozen=True)
class StoredRejection:
    source: str
    stream: str | None
    rejected_at: float
    reason: str
    message: str
    count: int


@dataclass(frozen=True)
class StoredGap:
    source: str
    stream: str | None
    found_at: float
    size: int | None
    reason: str


@dataclass(frozen=True)
class StoredRefusal:
    number: int
    notifier: str
    refused_at: float
    reason: str
    event: dict[str, Any]

    @property
    def stream(self) -> str | None:
        return self.event.get("stream")


@dataclass(frozen=True)
class Trouble:
    kind: str
    #: A source, a notifier or the config. With `reason` it makes a sentence.
    subject: str
    reason: str
    source_key: str | None = None
    stream: str | None = None
    #: Given if it may well pass by itself.
    since: float | None = None
    is_muted: bool = False

    def __str__(self) -> str:
        return f"{self.subject} {self.reason}"


@dataclass(frozen=True)
class Health:
    """`stalled` says why a service that has not stopped is not reading; None if all is well."""

    heartbeat_at: float | None
    stopped: bool
    stalled: str | None
    troubles: list[Trouble]
