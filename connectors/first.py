"""Ordinary CSV, samples and in-memory data."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shiftwatch.connectors.axis import MICROSECONDS, TimeAxis, resolution_of
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.errors import InputError


@dataclass
class Reading:
    axis: TimeAxis
    streams: tuple[str, ...]
    size: int
    notes: list[str]
    _batches: list[Batch]

    def batches(self) -> Iterator[Batch]:
        return iter(self._batches)

    def frame(self) -> Any:
        import pandas as pd

        return pd.DataFrame(
            {b.stream: pd.Series(b.values, b.axis.index(b.times)) for b in self._batches}
        )


def from_data(
    data: Any, *, columns: Sequence[str] = (), time: str | None = None, key: str | None = None
) -> Reading:
    import pandas as pd

    frame = pd.DataFrame(data).rename(columns=lambda name: str(name or "value"))
    if time:
        frame = frame.set_index(time)
    index = frame.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.dtype.kind == "i" and len(index) and 1000 <= index.min() <= index.max() <= 2200:
        index = pd.DatetimeIndex(index.astype(str).to_numpy().astype("datetime64[us]"))
    if isinstance(index, pd.DatetimeIndex):
        ticks = index.as_unit("us").to_numpy("datetime64[us]").astype(np.int64)
        axis = TimeAxis(MICROSECONDS, resolution_of(ticks, MICROSECONDS), index.tz is not None)
    else:
        ticks, axis = np.arange(len(frame)), TimeAxis()
    names = list(columns) or list(frame.select_dtypes("number").columns)
    if (not columns and len(names) != 1) or not set(names) <= set(frame.columns):
        raise InputError(f"choose one of {', '.join(frame.columns)} with --column.")
    order = np.argsort(ticks, kind="stable")
    batches, notes = [], []
    for name in names:
        try:
            values = frame[name].to_numpy(dtype=float)[order]
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
        if np.isinf(values).any():
            raise InputError(f"{name} holds an infinite value.")
        present = ~np.isnan(values)
        batches.append(Batch(name, ticks[order][present], values[present], axis))
        if not present.all():
            notes.append(f"{name}: skipped {(~present).sum()} missing values.")
    return Reading(axis, tuple(names), sum(len(b.times) for b in batches), notes, batches)


def read(
    source: str,
    *,
    columns: Sequence[str] = (),
    time: str | None = None,
    key: str | None = None,
    date_format: str | None = None,
) -> Reading:
    import pandas as pd

    if source.startswith("sample:"):
        from shiftwatch.connectors.samples import load_sample

        return from_data(load_sample(source.removeprefix("sample:")))
    try:
        frame = pd.read_csv(sys.stdin if source == "-" else source, na_values=["."])
        first = time or frame.columns[0]
        if frame.shape[1] > 1:
            frame = frame.set_index(first)
            if frame.index.dtype.kind != "i":
                frame.index = pd.to_datetime(frame.index, format=date_format)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{source}: {error}") from None
    return from_data(frame, columns=columns, key=key)


class Follower:
    def __init__(self, source: str, **options: Any) -> None:
        self._source, self._options = source, options
        self._seen: dict[str, int] = {}
        self.finished = False

    def poll(self, *, final: bool = False) -> list[Batch]:
        if self.finished or (
            self._source != "-" and Path(self._source).read_bytes().count(b"\n") < 2
        ):
            return []
        self.finished = self._source == "-"
        fresh = []
        for batch in read(self._source, **self._options).batches():
            seen, self._seen[batch.stream] = self._seen.get(batch.stream, 0), len(batch.times)
            if len(batch.times) > seen:
                fresh.append(
                    Batch(batch.stream, batch.times[seen:], batch.values[seen:], batch.axis)
                )
        return fresh

    def take_notes(self) -> list[str]:
        return []

    def close(self) -> None:
        self.finished = True


def follow(source: str, **options: Any) -> Follower:
    return Follower(source, **options)
