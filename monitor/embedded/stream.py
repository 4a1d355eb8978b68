"""One stream of a `Monitor`: its times made into ticks, its order stage and its pipeline."""

import copy
from dataclasses import astuple, replace
from typing import Any, NamedTuple

import numpy as np

from shiftwatch.connectors import TimeAxis
from shiftwatch.connectors.internal import BEFORE_ALL, hold_clock, resolution_of
from shiftwatch.monitor.detection.recalibration import Submit
from shiftwatch.monitor.embedded.tables import Ticks
from shiftwatch.monitor.embedded.times import kind_of
from shiftwatch.monitor.order import saving
from shiftwatch.monitor.order.advice import lateness_for
from shiftwatch.monitor.order.stage import Order
from shiftwatch.monitor.pipeline.outcome import Outcome
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.service.streams.unfit_rows import refusals
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.inputs import Floats, Integers

#: So many ticks show how fine a stream's times are. No alert is possible within them.
_OPENING = 16
_NUMBERS, _LARGE = (float, int, np.float64, np.float32, np.int64), 1e38


class Stream:
    """`checked` changes nothing, so that several streams can take their parts or none of them."""

    def __init__(self, name: str, axis: TimeAxis, settings: Settings, submit: Submit) -> None:
        self.name, self.axis = name, axis
        self.order = Order(name, axis, settings) if settings.reorders else None
        self.pipeline = Pipeline(
            name, self.order.axis if self.order else axis, settings, submit=submit
        )
        self.newest = BEFORE_ALL
        #: The place of the next value that comes without a time.
        self.position = 0
        self.missing = 0
        #: The ticks so far, while they are few enough to start again with.
        self.opening: list[list[Any]] | None = []

    def checked(self, ticks: Ticks) -> "Step":
        """What these ticks will do. Raises DataError if any of them is bad or late."""
        times, rows = self._times_of(ticks), ticks.values.reshape(len(ticks.values), -1)
        position, count = int(times[-1]) + 1, len(times)
        if not (has_value := ~np.isnan(rows).any(axis=1)).all():
            times, rows = times[has_value], rows[has_value]
        stream, opening = self, self.opening
        rate, own_rate = ticks.axis.ticks_per_second or 1, self.axis.ticks_per_second or 1
        if opening is not None and len(times):
            stream = self._refined(times, rate)
            opening, own_rate = stream.opening, stream.axis.ticks_per_second or 1
        if rate != own_rate:
            times = times * (own_rate // rate) if own_rate > rate else times // (rate // own_rate)
        if opening is not None:
            is_over = len(opening) + len(times) >= _OPENING
            new = ([time, *row] for time, row in zip(times.tolist(), rows.tolist(), strict=True))
            opening = None if is_over else [*opening, *new]
        step = Step(stream, times, rows, None, stream.newest, position, count - len(times), opening)
        step = step._replace(unit=self.pipeline.settings.unit_of(ticks.unit))
        return stream._ordered(step) if len(times) else step

    def plain_tick(self, value: Any, tick: int | None, axis: TimeAxis) -> int | None:
        """The tick for `take_one`, if this is a good observation that needs nothing else."""
        own, settings = self.axis, self.pipeline.settings
        if self.opening is not None or self.order or settings.regressors or axis.utc != own.utc:
            return None
        tick = self.position if tick is None else tick
        is_plain = (
            not settings.network
            and axis.ticks_per_second == own.ticks_per_second
            and tick >= self.newest
            and type(value) in _NUMBERS
            and (0 if "log" in settings.transform else -_LARGE) < value < _LARGE
        )
        return tick if is_plain else None

    def take_one(self, tick: int, value: float) -> Outcome | None:
        outcome = self.pipeline.feed_one(tick, float(value))
        self.newest, self.position = tick, tick + 1
        return outcome

    def flushed(self) -> "Step":
        nothing = np.zeros(0, np.int64), np.zeros((0, 0))
        step = Step(self, *nothing, None, self.newest, self.position, 0, None)
        if self.order is None:
            return step._replace(opening=self.opening)
        order = copy.copy(self.order)
        times, rows, _ = order.release(is_last=True)
        return self._without_refused(step._replace(times=times, rows=rows, order=order))

    def take(self, step: "Step") -> Outcome:
        if step.unit:
            self.pipeline.unit = step.unit
        outcome = self.pipeline.feed(step.times, step.rows) if len(step.times) else Outcome()
        self.order, self.newest, self.opening = step.order or self.order, step.newest, step.opening
        self.position, self.missing = step.position, self.missing + step.missing
        return outcome

    def dump(self) -> tuple[list[Any], bytes]:
        facts = [astuple(self.axis), self.newest, self.position, self.missing, self.opening]
        return facts, saving.dump(self.order, self.pipeline)

    @classmethod
    def load(cls, facts: list[Any], data: bytes, submit: Submit) -> "Stream":
        stream = cls.__new__(cls)
        stream.order, stream.pipeline = saving.load(data, submit=submit)
        axis, stream.newest, stream.position, stream.missing, stream.opening = facts
        stream.name, stream.axis = stream.pipeline.stream, TimeAxis(*axis)
        return stream

    def _times_of(self, ticks: Ticks) -> Integers:
        if kind_of(ticks.axis) != kind_of(self.axis):
            given = "no time" if ticks.times is None else kind_of(ticks.axis)
            raise DataError(
                f"{self.name} has had {kind_of(self.axis)}, and now gets {given}; keep to one kind."
            )
        if ticks.times is None:
            return np.arange(self.position, self.position + len(ticks.values))
        return ticks.times

    def _refined(self, times: Integers, rate: int) -> "Stream":
        """This stream; or if these times are finer than its own, one like it on a finer axis."""
        if self.axis.ticks_per_second is None or self.opening is None:
            return self
        finest = max(rate, self.axis.ticks_per_second)
        known = np.array([row[0] for row in self.opening], np.int64)
        known *= finest // self.axis.ticks_per_second
        resolution = resolution_of(np.append(known, times * (finest // rate)), finest)
        axis = replace(self.axis, ticks_per_second=finest, resolution=resolution)
        if axis == self.axis:
            return self
        stream = Stream(self.name, axis, self.pipeline.settings, self.pipeline.submit)
        if len(known):
            rows = np.array([row[1:] for row in self.opening])
            stream.opening = None
            stream.take(stream.checked(Ticks(self.name, known, rows, axis)))
            stream.opening = [
                [t, *row] for t, row in zip(known.tolist(), rows.tolist(), strict=True)
            ]
        stream.missing, stream.pipeline.unit = self.missing, self.pipeline.unit
        return stream

    def _ordered(self, step: "Step") -> "Step":
        times, rows, axis = step.times, step.rows, self.axis
        step = step._replace(newest=max(self.newest, int(times.max())))
        if self.order is None:
            held, late, _ = hold_clock(times, self.newest, axis)
            if late.any():
                raise self._late(int(times[late].min()), self.newest)
            self.pipeline.check(held, rows)
            return step._replace(times=held)
        if self.pipeline.settings.resample:
            if not (np.abs(rows) < np.inf).all():
                raise DataError(f"{self.name} has a value that is infinite; values must be finite.")
        else:
            self.pipeline.check(np.maximum(times, self.order.reached), rows)
        order = copy.copy(self.order)
        ordered = order.take(times, rows)
        if ordered.late_by.any():
            raise self._late(int(times[ordered.late_by.argmax()]), self.newest)
        return self._without_refused(
            step._replace(times=ordered.times, rows=ordered.rows, order=order)
        )

    def _without_refused(self, step: "Step") -> "Step":
        """A bar that has no logarithm is no fault of the tick that closes it, and is missing."""
        if refused := list(refusals(self.pipeline, step.times, step.rows)):
            times, rows = np.delete(step.times, refused), np.delete(step.rows, refused, axis=0)
            return step._replace(times=times, rows=rows, missing=step.missing + len(refused))
        return step

    def _late(self, tick: int, newest: int) -> DataError:
        rate = self.axis.ticks_per_second
        enough = lateness_for((newest - tick) / (rate or 1), has_dates=rate is not None)
        return DataError(
            f"{self.axis.label(tick)} is late, since {self.name} has already had "
            f"{self.axis.label(newest)}; --lateness {enough} would have kept it."
        )


class Step(NamedTuple):
    """Observations for a stream's pipeline, and what else of it changes with them."""

    stream: Stream
    times: Integers
    rows: Floats
    order: Order | None
    newest: int
    position: int
    missing: int
    opening: list[list[Any]] | None
    unit: str = ""
