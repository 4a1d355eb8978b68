"""Packing the rows of each bucket into one value, on the executor that reads them.

The shuffle then moves a few arrays instead of every row, and the source's order survives it. The
value is pickled, as all that passes between PySpark's workers is; none is ever stored.
"""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import TaskContext

from shiftwatch.connectors.internal import MICROSECONDS, SECONDS_PER_DAY
from shiftwatch.monitor.cluster.state import bucket_of
from shiftwatch.offline.internal.inputs import Floats, Integers

SCHEMA = "bucket int, place bigint, parts binary"
#: Every task sends this bucket a value, so that a resumed query meets saved state in its first
#: batch, whichever streams that brings.
_ALWAYS_SENT = -1
_ROWS_A_PACKING = 500_000


class Part(NamedTuple):
    """Rows of one stream, as they came. A missing value is NaN."""

    stream: str | None
    times: Integers
    has_time: np.ndarray
    rows: Floats


@dataclass(frozen=True)
class Packer:
    """Takes what `Columns.select` gives."""

    has_key: bool
    values: tuple[str, ...]
    buckets: int

    def pack(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        task = TaskContext.get()
        for turn, table in enumerate(_gathered(batches)):
            parts: dict[int, list[Part]] = defaultdict(list, {_ALWAYS_SENT: []})
            for part in self._parts(table):
                parts[bucket_of(part.stream or "", self.buckets)].append(part)
            place = ((task.partitionId() if task else 0) << 32) + turn
            yield pa.record_batch(
                {
                    "bucket": pa.array(list(parts), pa.int32()),
                    "place": pa.array([place] * len(parts), pa.int64()),
                    "parts": pa.array(map(pickle.dumps, parts.values()), pa.binary()),
                }
            )

    def _parts(self, table: pa.Table) -> Iterator[Part]:
        keys = table["stream"].combine_chunks().dictionary_encode(null_encoding="encode")
        codes = keys.indices.to_numpy()
        order = np.argsort(codes, kind="stable")
        ends = np.cumsum(np.bincount(codes)).tolist()
        times, has_time = _ticks(table["time"])[order], table["time"].is_valid().to_numpy()[order]
        numbers = np.column_stack([column.to_numpy()[order] for column in table.columns[2:]])
        regressors = range(len(self.values), numbers.shape[1])
        for number, column in enumerate(self.values):
            rows = numbers.take([number, *regressors], axis=1)
            for key, start, end in zip(keys.dictionary.to_pylist(), [0, *ends], ends, strict=False):
                own = slice(start, end)
                yield Part(self._name(key, column), times[own], has_time[own], rows[own])

    def _name(self, key: str | None, column: str) -> str | None:
        if not self.has_key:
            return column
        return f"{key}/{column}" if key and len(self.values) > 1 else key or None


def unpack(packed: pd.DataFrame) -> Iterator[Part]:
    """A part for each stream of a bucket, in the order of the source's partitions and rows."""
    parts: dict[str | None, list[Part]] = defaultdict(list)
    for value in packed["parts"].to_numpy()[np.argsort(packed["place"].to_numpy())]:
        for part in pickle.loads(value):
            parts[part.stream].append(part)
    for stream, own in parts.items():
        _, *arrays = zip(*own, strict=True)
        yield Part(stream, *map(np.concatenate, arrays))


def _gathered(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    held, count = [], 0
    for batch in batches:
        held.append(batch)
        if (count := count + batch.num_rows) >= _ROWS_A_PACKING:
            yield pa.Table.from_batches(held)
            held, count = [], 0
    if count:
        yield pa.Table.from_batches(held)


def _ticks(times: pa.ChunkedArray) -> Integers:
    """Arrow holds instants in UTC, and local times as they are written."""
    if pa.types.is_date(times.type):
        days = times.cast(pa.int32()).cast(pa.int64())
        times = pc.multiply(days, SECONDS_PER_DAY * MICROSECONDS)
    ticks: Integers = times.cast(pa.int64()).fill_null(0).to_numpy()
    return ticks
