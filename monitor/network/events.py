"""What a network has found, and its words."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.alert import Alert, Status

Kind = Literal["mean", "shock", "variance", "episode"]
_NAMED = 3


@dataclass
class Event:
    """A stream's own change or, in column 0, a common one. Times are the network's rows."""

    kind: Kind
    column: int
    row: int
    began: int
    #: Its stream's index of the alarm and of the start, and the times of an `Alert`.
    indexes: list[int]
    ticks: list[int]
    after: float
    before: float = 0.0
    #: The first row of the regime before it, and the last that is surely of that regime.
    reference: list[int] = field(default_factory=list)
    #: The columns whose weighted residuals show it.
    columns: list[int] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    #: The peers of a stream, or the members of a common change.
    others: list[int] = field(default_factory=list)
    status: Status = "provisional"
    pvalue: float | None = None
    #: The counts of rows at which it is still to be looked at.
    looks: list[int] = field(default_factory=list)
    #: Whether a common change shows in the residuals, and not only in the average.
    is_pooled: bool = False
    #: It is corrected for, but someone else reports it.
    is_silent: bool = False
    #: Whether it has been set against the alerts of the streams' own pipelines.
    is_screened: bool = False
    ended: int | None = None

    @property
    def direction(self) -> Literal["up", "down"]:
        return "up" if self.after > self.before else "down"


@dataclass(frozen=True)
class Wording:
    network: str
    #: By column.
    names: Sequence[str]
    units: dict[str, str]
    axis: TimeAxis
    takes_logs: bool
    takes_steps: bool

    def alert(self, event: Event) -> Alert:
        stream = self.names[event.column] if event.column else self.network
        others = [self.names[column] for column in event.others]
        quantity, words = self._words(event, stream, others)
        detected, began, earliest, latest = (min(tick, event.ticks[0]) for tick in event.ticks)
        return Alert(
            id=identify(stream, event.column or event.kind, self.axis.iso(detected)),
            stream=stream,
            detector=event.kind,
            status=event.status,
            direction=event.direction,
            detected_index=event.indexes[0],
            began_index=min(event.indexes),
            quantity=quantity,
            before=event.before,
            after=event.after,
            pvalue=None if event.status == "provisional" else event.pvalue,
            members=None if event.column else tuple(sorted(others)),
            _words=words,
            _ticks=(detected, began, earliest, latest),
            _axis=self.axis,
            _is_fraction=self.takes_logs and event.kind != "episode",
            _ended=event.ended,
        )

    def _words(self, event: Event, stream: str, others: list[str]) -> tuple[str, str]:
        if event.kind == "episode":
            words = f"storm, σ {event.after:.1f} times the usual in {listed(others)}"
            return "σ over the usual", words
        unit = self.units.get(stream if event.column else others[0], "")
        against = f" against {', '.join(others[:_NAMED])}" if others else ""
        if event.kind == "variance":
            sizes = self._size(event.before, "", ""), self._size(event.after, unit, "")
            return f"σ{against}", f"σ {sizes[0]} → {sizes[1]}{against}"
        size = self._size(event.after, unit, "+")
        size += " a step" * (self.takes_steps and event.kind == "mean")
        if not event.column:
            return "common offset", f"{size} in {listed(others)}"
        return f"offset{against}", f"{stream} {size}{against}"

    def _size(self, value: float, unit: str, sign: str) -> str:
        value, unit = (100 * value, "%") if self.takes_logs else (value, f" {unit}".rstrip())
        digits = ",.0f" if 100 <= abs(value) < 1e9 else ".1f" if 1 <= abs(value) < 100 else "#.2g"
        return f"{value:{sign}{digits}}{unit}"


def identify(stream: str, kind: object, time: object) -> str:
    parts = "network", stream, kind if isinstance(kind, str) else "own", time
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()[:16]


def listed(names: Sequence[str]) -> str:
    if len(names) <= _NAMED + 1:
        return ", ".join(names)
    return f"{', '.join(names[:_NAMED])} and {len(names) - _NAMED} more"
