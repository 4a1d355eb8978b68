"""One stream in time order, with the figures that describe it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from shiftwatch.connectors.axis import RESOLUTIONS, Resolution, TimeAxis, resolution_of
from shiftwatch.connectors.cells.calendar import Integers
from shiftwatch.connectors.cells.numbers import Floats
from shiftwatch.connectors.files.blob import Scratch
from shiftwatch.connectors.series.order import BEFORE_ALL, arrange, hold_clock, rises
from shiftwatch.connectors.series.spool import Spool

Parts = Iterable[tuple[Integers, Floats]]
_TIMES_FOR_CADENCE = 2000


@dataclass
class Stream:
    """A stream's observations, and what had to be done to order them."""

    spool: Spool
    last: int = BEFORE_ALL
    low: float = np.inf
    high: float = -np.inf
    repeats: int = 0
    held: int = 0
    was_reversed: bool = False
    was_sorted: bool = False
    resolution: Resolution = "year"
    unit: str = ""
    opening: list[int] = field(default_factory=list)

    def note(self, times: Integers, values: Floats, axis: TimeAxis) -> None:
        """Take account of the observations that come next."""
        self.repeats += int(np.count_nonzero(times[1:] == times[:-1]) + (times[0] == self.last))
        self.last = int(times[-1])
        self.low, self.high = min(self.low, values.min()), max(self.high, values.max())
        self.opening += times[: _TIMES_FOR_CADENCE - len(self.opening)].tolist()
        if axis.ticks_per_second and self.resolution != "second":
            self.resolution = finest([self.resolution, resolution_of(times, axis.ticks_per_second)])

    def extend(self, times: Integers, values: Floats, axis: TimeAxis) -> None:
        self.note(times, values, axis)
        self.spool.append(times, values)

    @property
    def first(self) -> int:
        return self.opening[0]


def finest(resolutions: Iterable[Resolution]) -> Resolution:
    return max(resolutions, key=RESOLUTIONS.index)


def as_it_is(spool: Spool, axis: TimeAxis) -> Stream | None:
    """The spool as a stream, with no copy made, if it is in time order already."""
    stream = Stream(spool)
    for times, values in spool:
        if not rises(times, stream.last):
            return None
        stream.note(times, values, axis)
    return stream


def in_order(parts: Callable[[], Parts], axis: TimeAxis, scratch: Scratch) -> Stream:
    """The observations in time order. Only those that are not yet so are held in memory whole."""
    stream = Stream(Spool(scratch))
    for times, values in parts():
        times, late, held = hold_clock(times, stream.last, axis)
        if late.any():
            break
        stream.held += held
        stream.extend(times, values, axis)
    else:
        return stream
    all_times, all_values = map(np.concatenate, zip(*parts(), strict=True))
    rows, times, held, was_reversed = arrange(all_times, axis)
    stream = Stream(
        Spool(scratch), held=held, was_reversed=was_reversed, was_sorted=not was_reversed
    )
    stream.extend(times, all_values[rows], axis)
    return stream


def joined(streams: list[Stream], axis: TimeAxis, scratch: Scratch) -> Stream:
    """One stream from the stretches of it that several files hold."""
    if len(streams) == 1:
        return streams[0]

    def parts() -> Iterator[tuple[Integers, Floats]]:
        for stream in sorted(streams, key=lambda stream: stream.first):
            yield from stream.spool

    whole = in_order(parts, axis, scratch)
    whole.held = sum(stream.held for stream in streams)
    whole.was_reversed = any(stream.was_reversed for stream in streams)
    whole.was_sorted = any(stream.was_sorted for stream in streams)
    return whole
