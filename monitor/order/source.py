"""A live source whose streams have been through the order stage.

What waits is part of the source's position, so it is stored in the same commit as the position
and the observations, on either engine.
"""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from shiftwatch.connectors import Batch, TimeAxis
from shiftwatch.connectors.internal import (
    BEFORE_ALL,
    Delivery,
    Position,
    Rejection,
    Source,
    why_late,
)
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.order.advice import LateRows
from shiftwatch.monitor.order.stage import Order, Ordered
from shiftwatch.monitor.replays.joining import join
from shiftwatch.monitor.settings import Settings

_KEY = "order"
_STREAMS_NOTED = 3


@dataclass
class _Stream:
    order: Order
    #: Of its ticks.
    axis: TimeAxis
    unit: str
    #: The newest tick that was there before the source was first opened.
    history: int = BEFORE_ALL

    def state(self) -> list[Any]:
        return [self.order.dump(), list(astuple(self.axis)), self.unit, self.history]


class OrderedSource(Source):
    """Also lines each stream up with its regressors, since they wait together."""

    def __init__(
        self,
        open_at: Callable[[Position | None], Source],
        position: Position | None,
        settings: Settings,
    ) -> None:
        self._settings, self._late = settings, LateRows()
        self._position = position and {key: position[key] for key in position if key != _KEY}
        self._source = source = open_at(self._position)
        self.pause, self.will_finish = source.pause, source.will_finish
        self.has_past = source.has_past
        self._states: dict[str, list[Any]] = dict((position or {}).get(_KEY, {}))
        self._streams: dict[str, _Stream] = {}
        self._has_dates, self._has_forgotten = True, False

    @property
    def lone_stream(self) -> str | None:  # type: ignore[override]
        return self._source.lone_stream

    def poll(self, *, final: bool = False) -> Delivery:
        delivery = self._source.poll(final=final)
        self.finished, self.pause = self._source.finished, self._source.pause
        if self._settings.regressors:
            delivery.batches = list(join(delivery.batches, self._settings))
            if delivery.history:
                delivery.mark_as_history()
        if delivery.position is not None:
            self._position = delivery.position
        on_time = sum(len(batch.times) for batch in delivery.batches)
        if delivery.batches:
            self._has_dates = delivery.batches[0].axis.ticks_per_second is not None
        is_last = self.finished or (final and delivery.is_current and not self.will_finish)
        if self._settings.reorders or self._states:
            self._order(delivery, is_last)
        self._late.add(on_time, [r.late_by for r in delivery.rejections if r.late_by])
        delivery.notes += self._late.news(has_dates=self._has_dates, is_last=is_last)
        return delivery

    def forget(self, is_meant: Callable[[str], bool]) -> None:
        self._source.forget(is_meant)
        self._drop(is_meant)

    def inherit(self, retired: Sequence[Position], replaced: Position | None) -> None:
        self._source.inherit(retired, replaced)

    def acknowledge(self) -> None:
        self._source.acknowledge()

    def close(self) -> None:
        self._source.close()

    def abandon(self) -> None:
        self._source.abandon()

    def _drop(self, is_meant: Callable[[str], bool]) -> None:
        for name in [name for name in self._states if is_meant(name)]:
            del self._states[name]
            self._streams.pop(name, None)
            self._has_forgotten = True

    def _order(self, delivery: Delivery, is_last: bool) -> None:
        if delivery.false_starts:
            self._drop(delivery.false_starts.__contains__)
        ticks, history = delivery.batches, dict(delivery.history)
        delivery.batches, delivery.history = [], {}
        moved = self._restore(delivery) if len(self._streams) < len(self._states) else set()
        for batch in ticks:
            name, count = batch.stream, len(batch.times)
            old = min(history.get(name, 0), count)
            history[name] = history.get(name, 0) - old
            if (stream := self._stream_of(batch)) is None:
                delivery.batches.append(batch)
                continue
            if old:
                stream.history = max(stream.history, int(batch.times[:old].max()))
            ordered = stream.order.take(batch.times, batch.values)
            delivery.rejections += _late_rows(batch, ordered)
            self._deliver(name, ordered, delivery)
            moved.add(name)
        if is_last:
            for name, stream in self._streams.items():
                self._deliver(name, stream.order.release(is_last=True), delivery)
            moved |= self._streams.keys()

            delivery.notes += [
                f"{name}: {text}"
                for name, s in self._streams.items()
                for text in s.order.describe()
            ][:_STREAMS_NOTED]
        self._states |= {name: self._streams[name].state() for name in moved}
        if moved or self._has_forgotten or delivery.position is not None:
            delivery.position = (self._position or {}) | {_KEY: dict(self._states)}
            self._has_forgotten = False

    def _restore(self, delivery: Delivery) -> set[str]:
        """Under a shorter lateness than before, some of what waited need not any longer."""
        for name, (state, axis, unit, history) in self._states.items():
            order = Order(name, TimeAxis(*axis), self._settings)
            order.load(state)
            self._streams[name] = _Stream(order, TimeAxis(*axis), unit, history)
            self._deliver(name, order.release(is_last=False), delivery)
        return set(self._states)

    def _stream_of(self, batch: Batch) -> _Stream | None:
        """None if the settings do not fit its times, which the stream itself will report."""
        if batch.stream not in self._streams:
            try:
                order = Order(batch.stream, batch.axis, self._settings)
            except SettingsError:
                return None
            unit = self._settings.unit_of(batch.unit)
            self._streams[batch.stream] = _Stream(order, batch.axis, unit)
        return self._streams[batch.stream]

    def _deliver(self, name: str, ordered: Ordered, delivery: Delivery) -> None:
        if len(times := ordered.times):
            stream = self._streams[name]
            values = ordered.rows if self._settings.regressors else ordered.rows[:, 0]
            delivery.batches.append(Batch(name, times, values, stream.order.axis, stream.unit))
            if old := int(times.searchsorted(stream.history, "right")):
                delivery.history[name] = delivery.history.get(name, 0) + old


def _late_rows(batch: Batch, ordered: Ordered) -> list[Rejection]:
    axis = batch.axis
    return [
        Rejection(
            why_late(batch.stream, batch.times[row], axis),
            f"{axis.iso(batch.times[row])},{batch.values[row]}",
            batch.stream,
            late_by=int(ordered.late_by[row]) / (axis.ticks_per_second or 1),
        )
        for row in np.flatnonzero(ordered.late_by)
    ]
