"""What all polled sources share: an observation counts once, as it was first seen.

A revised value is ignored, and so is one that appears behind its stream's latest, because an
alert cannot be taken back by rewriting the past.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from shiftwatch.connectors.axis import MICROSECONDS, TimeAxis, resolution_of
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.live.leaps import is_future
from shiftwatch.connectors.live.source import Delivery, Gap, Position, Source

HOUR = 3600.0
DAYS = TimeAxis(MICROSECONDS, "day")
INSTANTS = TimeAxis(MICROSECONDS, "minute", utc=True)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Feed(Source):
    def __init__(self, position: Position | None) -> None:
        #: By stream: its latest tick, and how many observations it has had at that tick.
        self.latest: dict[str, list[int]] = dict((position or {}).get("latest", {}))
        #: Whatever else a feed must remember, as JSON values that are replaced and never changed.
        self.memory: dict[str, Any] = dict((position or {}).get("memory", {}))
        #: What `fetch` has found missing, for the next delivery.
        self.gaps: list[Gap] = []
        self._forgotten: list[Callable[[str], bool]] = []

    @property
    def since(self) -> datetime | None:
        """The time of the last observation of the stream that is furthest behind."""
        return moment_of(min(tick for tick, _ in self.latest.values())) if self.latest else None

    @abstractmethod
    def fetch(self) -> list[Batch]:
        """A batch for each stream, with its finished observations from `since` or earlier."""

    def poll(self, *, final: bool = False) -> Delivery:
        delivery, memory = Delivery(), dict(self.memory)
        self.gaps = delivery.gaps
        for batch in self.fetch():
            name, known = batch.stream, 0
            # A feed gives its past again, so only a time that cannot be right is given up.
            is_dropped = name in self.latest and any(meant(name) for meant in self._forgotten)
            if is_dropped and is_future(self.latest[name][0], batch.axis):
                del self.latest[name]
            tick, count = self.latest.get(name, (None, 0))
            if tick is not None:
                low, high = np.searchsorted(batch.times, [tick, tick + 1])
                known = min(int(low) + count, int(high))
            new = Batch(name, batch.times[known:], batch.values[known:], batch.axis)
            new = self.screen(new, delivery, final=final)
            if len(times := new.times):
                delivery.batches.append(new)
                if tick is None:
                    delivery.history[name] = len(times)
                last = int(times[-1])
                self.latest[name] = [last, int((times == last).sum()) + count * (last == tick)]
        self._forgotten.clear()
        if delivery.batches or self.memory != memory:
            delivery.position = {"latest": dict(self.latest), "memory": dict(self.memory)}
        return delivery

    def forget(self, is_meant: Callable[[str], bool]) -> None:
        self._forgotten.append(is_meant)

    def screen(self, new: Batch, delivery: Delivery, *, final: bool) -> Batch:
        """Those of a stream's new observations that are to be handed over now."""
        return new

    def report_gap(self, batch: Batch, size: int, cause: str) -> None:
        """The batch begins after a hole of this many bars, for which the service has nothing."""
        start, end = map(batch.axis.label, (self.latest[batch.stream][0], batch.times[0]))
        reason = f"{cause}, so {batch.stream} lacks about {size:,} bars between {start} and {end}."
        self.gaps.append(Gap(reason, size, batch.stream))


def series(name: str, points: Iterable[tuple[int, Any]], axis: TimeAxis | None = None) -> Batch:
    """Ticks and values in any order, without those that are missing. By default, of periods."""
    numbers = {tick: float(value) for tick, value in points if not _is_missing(value)}
    times = np.array(sorted(tick for tick, x in numbers.items() if math.isfinite(x)), np.int64)
    if axis is None:
        axis = (
            TimeAxis(MICROSECONDS, resolution_of(times, MICROSECONDS)) if len(times) > 2 else DAYS
        )
    return Batch(name, times, np.array([numbers[tick] for tick in times.tolist()]), axis)


def tick_of(text: str) -> int:
    """The tick of an ISO 8601 date, or of an instant without a zone."""
    return int(np.datetime64(text, "us").astype(np.int64))


def moment_of(tick: int) -> datetime:
    return _EPOCH + timedelta(microseconds=tick)


def start_of(address: Address) -> datetime | None:
    """The `start` option: where the history begins."""
    if (text := address.options.get("start")) is None:
        return None
    try:
        return moment_of(tick_of(date.fromisoformat(text).isoformat()))
    except ValueError:
        raise address.fault(f"start is {text!r}; give a date such as 2015-01-31") from None


def endpoint_of(address: Address, usual: str) -> str:
    """The `endpoint` option: a mirror or a proxy that stands in for the service's own host."""
    endpoint = address.options.get("endpoint", usual).rstrip("/")
    if endpoint and not endpoint.startswith(("http://", "https://")):
        raise address.fault("endpoint must begin with http:// or https://")
    return endpoint


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.strip() in ("", "."))
