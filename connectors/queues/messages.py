"""Turning messages into observations, or into the reason why they are none."""

import json
import math
import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from shiftwatch.connectors import limits
from shiftwatch.connectors.axis import MICROSECONDS, SECONDS_PER_DAY
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.live.source import Delivery, Position, Rejection
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.queues.times import AXES, read_time
from shiftwatch.connectors.series.order import hold_clock
from shiftwatch.connectors.wording import listed, quoted

_LONGEST_NAME = 200
_CHARACTERS_KEPT = 2000
_DAY = SECONDS_PER_DAY * MICROSECONDS
#: One time from the far future would make every real one after it late.
_LONGEST_LEAP = 400 * _DAY
_WITHOUT_ZONE = {"local", "date"}


class _Refusal(Exception):
    pass


class Decoder:
    """Gathers messages into a delivery. `clocks` has each stream's kind of time and last tick."""

    def __init__(self, options: Options, clocks: dict[str, list[Any]]) -> None:
        self._options, self._columns = options, options.columns or ("value",)
        self._clocks = {name: (kind, tick) for name, (kind, tick) in clocks.items()}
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
                tick = self._tick(fields, name, sent_ms)
            except _Refusal as refusal:
                text = json.dumps(fields)[:_CHARACTERS_KEPT]
                self._rejections.append(Rejection(str(refusal), text, name))
                continue
            if (gathered := self._gathered.get(name)) is None:
                gathered = self._gathered[name] = ([], [])
            gathered[0].append(tick)
            gathered[1].append(value)
            if is_history:
                self._history[name] = len(gathered[0])

    def deliver(self, position: Position, *, is_current: bool) -> Delivery:
        batches = [
            Batch(name, np.array(ticks, np.int64), np.array(values), AXES[self._clocks[name][0]])
            for name, (ticks, values) in self._gathered.items()
        ]
        position = position | {"clocks": dict(self._clocks)}
        delivery = Delivery(batches, position, self._history, self._rejections, [], is_current)
        self._start()
        return delivery

    def _start(self) -> None:
        self._gathered: dict[str, tuple[list[int], list[float]]] = {}
        self._history: Counter[str] = Counter()
        self._rejections: list[Rejection] = []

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

    def _tick(self, fields: Mapping[str, Any], name: str, sent_ms: int) -> int:
        field = self._options.time
        known, latest = self._clocks.get(name) or (None, -1)
        if field == "none":
            tick, kind = latest + 1, "count"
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
        if known is not None:
            if kind != known and {kind, known} != _WITHOUT_ZONE:
                raise _Refusal(f"its time is a {kind} one, and the stream's are {known}")
            if not latest <= tick <= latest + _LONGEST_LEAP:
                tick = _out_of_step(tick, latest, known)
        self._clocks[name] = (known or kind, tick)
        return tick


def _out_of_step(tick: int, latest: int, kind: str) -> int:
    axis = AXES[kind]
    if tick > latest:
        if kind != "count" and tick > time.time() * MICROSECONDS + _DAY:
            raise _Refusal(f"its time, {axis.label(tick)}, lies far in the future")
        return tick
    held, late, _ = hold_clock(np.array([tick]), latest, axis)
    if late[0]:
        raise _Refusal(f"it is late: the stream has already had {axis.label(latest)}")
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
