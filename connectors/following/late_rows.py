"""The rows of a folder's file that come too late for their streams."""

import zlib
from collections import Counter
from typing import NamedTuple

from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.files.blob import Blob
from shiftwatch.connectors.live.new_rows import why_late
from shiftwatch.connectors.live.source import Rejection
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.reading import Reading
from shiftwatch.connectors.sources import read_blobs

#: A stream as its file names it, a time and a value.
Row = tuple[str, int, float]


class Extent(NamedTuple):
    """What a file held when it was last read."""

    size: int
    checksum: int
    observations: int

    @classmethod
    def of(cls, blob: Blob, reading: Reading) -> "Extent":
        size = checksum = 0
        for block in blob.blocks():
            size, checksum = size + len(block), zlib.crc32(block, checksum)
        return cls(size, checksum, reading.observations)


def late_row(blob: Blob, batch: Batch, tick: int, value: float, latest: int) -> Rejection:
    reason = f"{blob.name}: {why_late(batch.stream, tick, batch.axis)}"
    late_by = (latest - tick) / (batch.axis.ticks_per_second or 1)
    return Rejection(reason, f"{batch.axis.iso(tick)},{value}", batch.stream, late_by=late_by)


def appended(blob: Blob, reading: Reading, before: Extent, options: Options) -> list[Row]:
    """The rows past the file's earlier size. There are none to name if it was written anew."""
    try:
        if zlib.crc32(start := blob.head(before.size)) != before.checksum:
            return []
        earlier = read_blobs([Blob.copy_of([start], blob.name, blob.file_name)], options, [])
    except InputError:  # it has gone or changed since it was read
        return []
    return list((_rows(reading) - _rows(earlier)).elements())


def _rows(reading: Reading) -> Counter[Row]:
    return Counter(
        (batch.stream, tick, value)
        for batch in reading.batches()
        for tick, value in zip(batch.times.tolist(), batch.values.tolist(), strict=True)
    )
