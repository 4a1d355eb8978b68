"""Observations and traces, stored as runs of consecutive indexes.

A commit appends a short run for each stream that it touches. `tidy` later joins them, which the
row-major blobs allow by concatenation.
"""

from __future__ import annotations

import sqlite3
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from shiftwatch.monitor.pipeline.outcome import Trace
    from shiftwatch.offline.inputs import Floats, Integers

#: Retention drops whole runs, so none is longer than this.
LONGEST = 1024
_BLOBS = {"observations": "ticks, readings", "traces": "prepared, statistics"}

Run = tuple[int, int, int, bytes, bytes]


def of_observations(stream: int, first: int, times: Integers, values: Floats) -> list[Run]:
    return _cut(stream, first, times.astype("<i8", copy=False), values.astype("<f8", copy=False))


def of_trace(stream: int, trace: Trace, detectors: tuple[str, ...]) -> list[Run]:
    """A row of `statistics` has each detector's statistic, then each one's threshold."""
    table = np.empty((len(trace.prepared), 2 * len(detectors)), "<f4")
    with np.errstate(over="ignore"):
        for column, name in enumerate(detectors):
            table[:, column] = trace.statistics[name]
        table[:, len(detectors) :] = [trace.thresholds[name] for name in detectors]
    return _cut(stream, trace.first_index, trace.prepared.astype("<f8", copy=False), table)


def observations(
    connection: sqlite3.Connection, stream: int, width: int, since: int = 0
) -> tuple[int, Integers, Floats]:
    """The first index, the times and the rows of values that are kept from `since` on."""
    found = connection.execute(
        "SELECT first, ticks, readings FROM observations WHERE stream = ? AND first + count > ? "
        "ORDER BY first",
        (stream, since),
    ).fetchall()
    first = found[0][0] if found else since
    skipped = max(since - first, 0)
    times = np.frombuffer(bytearray().join(run[1] for run in found), "<i8")
    rows = np.frombuffer(bytearray().join(run[2] for run in found), "<f8").reshape(-1, width)
    return first + skipped, times[skipped:], rows[skipped:]


def traces(
    connection: sqlite3.Connection, stream: int, detectors: int, first: int, count: int
) -> Floats:
    """For each of these indexes: the prepared value, the statistics and the thresholds."""
    table = np.full((count, 1 + 2 * detectors), np.nan)
    for start, length, prepared, statistics in connection.execute(
        "SELECT first, count, prepared, statistics FROM traces WHERE stream = ? ORDER BY first",
        (stream,),
    ):
        low, high = max(start, first), min(start + length, first + count)
        if low < high:
            own, place = slice(low - start, high - start), slice(low - first, high - first)
            table[place, 0] = np.frombuffer(prepared, "<f8")[own]
            table[place, 1:] = np.frombuffer(statistics, "<f4").reshape(length, -1)[own]
    return table


def tidy(connection: sqlite3.Connection, stream: int, keep_from: int) -> None:
    """Drop the runs that end before `keep_from`, and join short neighbours."""
    for table, blobs in _BLOBS.items():
        connection.execute(
            f"DELETE FROM {table} WHERE stream = ? AND first + count <= ?", (stream, keep_from)
        )
        groups: list[list[int]] = []  # of first index, end, and number of runs
        for first, count in connection.execute(
            f"SELECT first, count FROM {table} WHERE stream = ? ORDER BY first", (stream,)
        ).fetchall():
            if groups and groups[-1][1] == first and first + count - groups[-1][0] <= LONGEST:
                groups[-1][1:] = first + count, groups[-1][2] + 1
            else:
                groups.append([first, first + count, 1])
        for first, end, number in groups:
            if number > 1:
                which = f"FROM {table} WHERE stream = ? AND first >= ? ORDER BY first LIMIT ?"
                span = stream, first, number
                parts = connection.execute(f"SELECT {blobs} {which}", span).fetchall()
                connection.execute(
                    f"DELETE FROM {table} WHERE rowid IN (SELECT rowid {which})", span
                )
                joined = map(b"".join, zip(*parts, strict=True))
                connection.execute(
                    f"INSERT INTO {table} VALUES (?, ?, ?, ?, ?)",
                    (stream, first, end - first, *joined),
                )


def _cut(stream: int, first: int, left: Integers | Floats, right: np.ndarray) -> list[Run]:
    return [
        (
            stream,
            first + start,
            min(len(left) - start, LONGEST),
            left[start : start + LONGEST].tobytes(),
            right[start : start + LONGEST].tobytes(),
        )
        for start in range(0, len(left), LONGEST)
    ]
