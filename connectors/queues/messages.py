"""Turning messages into observations, or into the reason why they are none."""

import json
import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shiftwatch.connectors import limits
from shiftwatch.connectors.axis import MICROSECONDS, SECONDS_PER_DAY
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.live.leaps import LeapGuard, Row, is_future, wrong_time
from shiftwatch.connectors.live.source import Delivery, Position, Rejection
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.queues.times import AXES, read_time
from shiftwatch.connectors.series.order import BEFORE_ALL, hold_clock
from shiftwatch.connectors.wording import listed, quoted

_LONGEST_NAME = 200
_CHARACTERS_KEPT = 2000
_DAY = SECONDS_PER_DAY * MICROSECONDS
#: A leap into the future that is longer than this is not worth holding.
_LONGEST_LEAP = 400 * _DAY
#: If a stream's second message is older than its first by this much, the first was wrong.
_FALSE_START = 30 * _DAY
_WITHOUT_ZONE = {"local", "date"}


class _Refusal(Exception):
    def __init__(self, reason: str, late_by: float = 0) -> None:
        super().__init__(reason)
        self.late_by = late_by


@dataclass(slots=True)
class _Clock:
    kind: str
    leaps: LeapGuard
    #: The value of the stream's only observation, while it has had just one.
    only_value: float | None = None

    @classmethod
    def restored(cls, state: list[Any]) -> "_Clock":
        kind, latest, *rest = state
        return cls(kind, LeapGuard.restored([latest, *rest[1:]]), *rest[:1])

    def state(self) -> list[Any]:
        latest, *rest = self.leaps.state()
        return [self.kind, latest, self.only_value, *rest]


class Decoder:
    """Gathers messages into a delivery. `clocks` has what it knows of each stream's times."""

    def __init__(self, options: Options, clocks: dict[str, list[Any]]) -> None:
        self._options, self._columns = options, options.columns or ("value",)
        self._clocks = {name: _Clock.restored(state) for name, state in clocks.items()}
        for clock in self._clocks.values():
            clock.leaps.lateness = options.lateness_on(AXES[clock.kind])
        self._states = dict(clocks)
        self._holding = {name for name, clock in self._clocks.items() if clock.leaps.held}
        self._start()

    def add_payload(
        self, payload: bytes | bytearray, stream: str, sent_ms: int, is_history: bool
    ) -> None:
        """Take a JSON object, or a bare number."""
        try:
            fields = json.loads(payload)
        except (ValueError, RecursionError):
            text = payload[:_CHARACTERS_KEPT].decode(errors="backslashreplace")
            self._rejections.append(Rejection("it is not JSON", text))
        else:
            fields = fields if isinstance(fields, dict) else {self._columns[0]: fields}
            self.add(fields, stream, sent_ms, is_history)

    def add(self, fields: Mapping[str, Any], stream: str, sent_ms: int, is_history: bool) -> None:
        """`stream` and `sent_ms` are the broker's, and serve where the fields do not say."""
        for column in self._columns:
            name = None
            try:
                name = self._name(fields, stream, column)
                value = _value(fields, column)
                tick, clock = self._tick(fields, name, sent_ms)
            except _Refusal as refusal:
                text = json.dumps(fields)[:_CHARACTERS_KEPT]
                self._rejections.append(
                    Rejection(str(refusal), text, name, late_by=refusal.late_by)
                )
                continue
            if clock.only_value is not None and tick < clock.leaps.latest - clock.leaps.lateness:
                self._undo_start(name, clock)
            self._moved.add(name)
            is_first = clock.leaps.latest == BEFORE_ALL
            if clock.leaps.passes(tick, AXES[clock.kind]):
                clock.only_value = value if is_first else None
                self._gather(name, tick, value, is_history)
            else:
                self._offer(name, clock, [tick, value, is_history])

    def forget(self, is_meant: Callable[[str], bool]) -> None:
        for name in [name for name in self._clocks if is_meant(name)]:
            del self._clocks[name], self._states[name]
            self._holding.discard(name)
            self._has_forgotten = True

    def deliver(self, position: Position, *, is_current: bool, final: bool = False) -> Delivery:
        """With `final`, no message will follow those that are current."""
        if final and is_current:
            for name in sorted(self._holding):
                for row in sorted(self._clocks[name].leaps.release(), key=lambda row: row[0]):
                    self._gather(name, *row)
            self._moved |= self._holding
            self._holding = set()
        batches = [
            Batch(name, np.array(ticks, np.int64), np.array(values), AXES[self._clocks[name].kind])
            for name, (ticks, values) in self._gathered.items()
        ]
        self._states |= {name: self._clocks[name].state() for name in self._moved}
        position = position | {"clocks": dict(self._states)}
        delivery = Delivery(batches, position, self._history, self._rejections, [], is_current)
        delivery.held = sum(len(self._clocks[name].leaps.held) for name in self._holding)
        delivery.false_starts = self._false_starts
        self._start()
        return delivery

    def has_news(self, *, final: bool) -> bool:
        """Whether a delivery is due even without a message."""
        return self._has_forgotten or (final and bool(self._holding))

    def _start(self) -> None:
        self._gathered: dict[str, tuple[list[int], list[float]]] = {}
        self._history: Counter[str] = Counter()
        self._rejections: list[Rejection] = []
        self._moved: set[str] = set()
        self._false_starts: set[str] = set()
        self._has_forgotten = False

    def _gather(self, name: str, tick: int, value: float, is_history: bool) -> None:
        if (gathered := self._gathered.get(name)) is None:
            gathered = self._gathered[name] = ([], [])
        gathered[0].append(tick)
        gathered[1].append(value)
        if is_history:
            self._history[name] = len(gathered[0])

    def _offer(self, name: str, clock: _Clock, row: Row) -> None:
        latest, axis = clock.leaps.latest, AXES[clock.kind]
        passed, wrong = clock.leaps.offer(row, axis)
        for row in passed:
            if row[0] < latest - clock.leaps.lateness:  # among those that were held
                wrong.append(row)
            else:
                latest, clock.only_value = max(latest, row[0]), None
                self._gather(name, *row)
        self._rejections += [wrong_time(name, row, axis) for row in wrong]
        (self._holding.add if clock.leaps.held else self._holding.discard)(name)

    def _undo_start(self, name: str, clock: _Clock) -> None:
        rows = [[clock.leaps.latest, clock.only_value], *clock.leaps.held]
        self._rejections += [wrong_time(name, row, AXES[clock.kind]) for row in rows]
        clock.leaps = LeapGuard(lateness=clock.leaps.lateness)
        self._holding.discard(name)
        self._history.pop(name, None)
        if self._gathered.pop(name, None) is None:
            self._false_starts.add(name)

    def _name(self, fields: Mapping[str, Any], stream: str, column: str) -> str:
        key = self._options.key
        given = None if key == "none" else fields.get(key or "stream")
        if given is None and key not in (None, "none"):
            raise _lacks(fields, key, "--key")
        name = stream if given is None else str(given)
        if len(self._columns) > 1:
            name = f"{name}/{column}"
        if name not in self._clocks:
            if isinstance(given, dict | list) or not (name.isprintable() and name.strip()):
                raise _Refusal("its stream is not named by printable text or a number")
            if len(name) > _LONGEST_NAME:
                raise _Refusal(f"its stream's name is longer than {_LONGEST_NAME} characters")
            if len(self._clocks) >= limits.STREAMS:
                raise _Refusal(f"there are {limits.STREAMS:,} streams already")
        return name

    def _tick(self, fields: Mapping[str, Any], name: str, sent_ms: int) -> tuple[int, _Clock]:
        field = self._options.time
        clock = self._clocks.get(name)
        known, latest = (clock.kind, clock.leaps.latest) if clock else (None, BEFORE_ALL)
        if field == "none":
            tick, kind = max(latest + 1, 0), "count"
        elif (given := fields.get(field or "time")) is not None:
            try:
                tick, kind = read_time(given, known, self._options.date_format)
            except (ValueError, OverflowError):
                raise _Refusal(
                    f"its time {quoted(str(given))} is not ISO 8601, an epoch number or a count; "
                    "--date-format reads other forms"
                ) from None
        elif field is None:
            # A broker's clock may step back, and that is no fault of the message.
            tick, kind = max(sent_ms * 1000, latest), "zoned"
        else:
            raise _lacks(fields, field, "--time")
        if clock is None:
            clock = self._clocks[name] = _Clock(
                kind, LeapGuard(lateness=self._options.lateness_on(AXES[kind]))
            )
        elif kind != known and {kind, known} != _WITHOUT_ZONE:
            raise _Refusal(f"its time is a {kind} one, and the stream's are {known}")
        elif latest != BEFORE_ALL and not -clock.leaps.lateness <= tick - latest <= _LONGEST_LEAP:
            is_false_start = clock.only_value is not None and tick < latest - _FALSE_START
            tick = tick if is_false_start else _out_of_step(tick, latest, clock.kind)
        return tick, clock


def _out_of_step(tick: int, latest: int, kind: str) -> int:
    axis = AXES[kind]
    if tick > latest:
        if is_future(tick, axis):
            raise _Refusal(f"its time, {axis.label(tick)}, lies far in the future")
        return tick
    held, late, _ = hold_clock(np.array([tick]), latest, axis)
    if late[0]:
        late_by = (latest - tick) / (axis.ticks_per_second or 1)
        raise _Refusal(f"it is late: the stream has already had {axis.label(latest)}", late_by)
    return int(held[0])


def _value(fields: Mapping[str, Any], column: str) -> float:
    if column not in fields:
        raise _lacks(fields, column, "--column")
    given = fields[column]
    try:
        value = math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise _Refusal(f"its value {quoted(str(given))} is not a finite number")
    return value


def _lacks(fields: Mapping[str, Any], field: str | None, option: str) -> _Refusal:
    return _Refusal(f"it has no field {field!r}, only {listed(fields)}; {option} names another")
