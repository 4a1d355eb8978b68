"""What the views need to know about a stream, whether it was replayed or stored."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.alert import Alert, ended_tick, ticks_of
from shiftwatch.monitor.pipeline.outcome import Calibration, Trace
from shiftwatch.monitor.replays.stream_run import Heat
from shiftwatch.offline.internal.inputs import Floats, Integers

#: How many of a stream's latest observations its sparkline covers.
RECENT = 250


@dataclass(frozen=True)
class Acknowledgement:
    at: str
    note: str


@dataclass(frozen=True)
class Entry:
    """An alert, and what a person made of it."""

    alert: Alert
    acknowledgement: Acknowledgement | None = None


@dataclass(frozen=True)
class Summary:
    """A stream's row in the overview. `recent` holds its latest values, the last at `last_tick`."""

    name: str
    state: str
    axis: TimeAxis
    observations: int
    last_tick: int | None
    recent: Floats
    #: The latest that is not retracted.
    last_alert: Alert | None
    problem: str | None = None
    #: Its confirmed alerts that nobody has acknowledged, and the highest importance among them.
    unacknowledged: int = 0
    importance: int = 0
    muted_until: str | None = None
    #: False for a network, and for a source that has given no stream yet.
    is_stream: bool = True


@dataclass(frozen=True)
class Watched:
    """What the detectors saw and made of each observation; NaN where nothing is known."""

    transform: str
    prepared: Floats
    statistics: dict[str, Floats] = field(default_factory=dict)
    thresholds: dict[str, Floats] = field(default_factory=dict)
    #: The baseline, in the input's units.
    expected: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def unit(self) -> tuple[float, str]:
        """The factor and the sign with which prepared values are shown."""
        return (100.0, "%") if self.transform in ("log-return", "network-log") else (1.0, "")

    @classmethod
    def from_traces(cls, traces: Sequence[Trace], count: int) -> "Watched":
        """Lay traces over a stream's `count` observations; later ones cover earlier."""
        prepared, expected = np.full((2, count), np.nan)
        watched = cls(traces[-1].transform if traces else "none", prepared, expected=expected)
        for trace in traces:
            here = slice(trace.first_index, trace.first_index + len(trace.prepared))
            # What an earlier transform made is in other units, and cannot share an axis.
            same_units = trace.transform == watched.transform
            watched.prepared[here] = trace.prepared if same_units else np.nan
            expected[here] = trace.expected
            for line in (*watched.statistics.values(), *watched.thresholds.values()):
                line[here] = np.nan
            for name, statistic in trace.statistics.items():
                if name not in watched.statistics:
                    watched.statistics[name] = np.full(count, np.nan)
                    watched.thresholds[name] = np.full(count, np.nan)
                watched.statistics[name][here] = statistic
                watched.thresholds[name][here] = trace.thresholds.get(name, np.nan)
        return watched.without_idle_detectors()

    def without_idle_detectors(self) -> "Watched":
        """A detector that was replaced has nothing left to show once its traces are covered."""
        names = [name for name, line in self.statistics.items() if _is_a_line(line)]
        names = names or list(self.statistics)
        return replace(
            self,
            statistics={name: self.statistics[name] for name in names},
            thresholds={name: self.thresholds[name] for name in names},
        )

    @property
    def has_baseline(self) -> bool:
        return _is_a_line(self.expected)


def _is_a_line(values: Floats) -> bool:
    """Differences start at the second observation, and leave the first as it was traced before."""
    return bool(np.count_nonzero(~np.isnan(values)) > 1)


@dataclass(frozen=True)
class Record:
    """A stream's kept observations, the first of which has `first_index`, and all said of them."""

    summary: Summary
    first_index: int
    times: Integers
    values: Floats
    watched: Watched
    calibrations: Sequence[Calibration]
    #: In the order of detection.
    entries: Sequence[Entry]
    preparation: Sequence[str]
    #: For a network.
    heat: Heat | None = None

    @property
    def is_prepared(self) -> bool:
        """Whether the detectors saw something other than the values as read."""
        known = ~np.isnan(self.watched.prepared)
        return bool((self.watched.prepared[known] != self.values[known]).any())

    def position(self, index: int, tick: int) -> int | None:
        """Where among the kept observations this one is, if it is."""
        position = index - self.first_index
        if not (0 <= position < len(self.times) and self.times[position] == tick):
            # A stream that has started again counts afresh, and keeps its earlier alerts.
            position = int(np.searchsorted(self.times, tick))
        return position if position < len(self.times) and self.times[position] == tick else None

    def span(self, alert: Alert) -> slice:
        """The kept observations from an alert's start until its end."""
        start, ended = np.searchsorted(self.times, ticks_of(alert).began), ended_tick(alert)
        stop = len(self.times) if ended is None else np.searchsorted(self.times, ended)
        return slice(int(start), int(stop))

    @property
    def standing(self) -> list[Alert]:
        return [entry.alert for entry in self.entries if entry.alert.status != "retracted"]
