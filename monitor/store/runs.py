"""Observations and traces, stored as runs of consecutive indexes.

A commit appends a short run for each stream that it touches. `tidy` later joins them, which the
row-major blobs allow by concatenation.
"""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from shiftwatch.monitor.pipeline.outcome import Trace
    from shiftwatch.offline.internal.inputs import Floats, Integers

#: Retention drops whole runs, so none is longer than this.
LONGEST = 1024
#: By table: its blobs, and what runs must have in common to be joined.
_LAYOUTS = {
    "observations": (("ticks", "readings"), "''"),
    "traces": (("prepared", "statistics", "expected"), "detectors || (expected = x'')"),
}

Run = tuple[Any, ...]


class Traced(NamedTuple):
    """What is known of each observation, with NaN elsewhere."""

    prepared: Floats
    expected: Floats
    statistics: dict[str, Floats]
    thresholds: dict[str, Floats]


def of_observations(stream: int, first: int, times: Integers, values: Floats) -> list[Run]:
    return _cut(stream, first, times.astype("<i8", copy=False), values.astype("<f8", copy=False))


def of_traces(stream: int, traces: Sequence[Trace]) -> list[Run]:
    """Traces that follow on one another with the same detectors share their runs."""
    groups = [[trace] for trace in traces[:1]]
    for before, trace in pairwise(traces):
        follows = before.first_index + len(before.prepared) == trace.first_index
        if not (follows and before.statistics.keys() == trace.statistics.keys()):
            groups.append([])
        groups[-1].append(trace)
    return [run for group in groups for run in _of_group(stream, group)]


def _of_group(stream: int, traces: list[Trace]) -> list[Run]:
    """A row of `statistics` has each detector's statistic, then each one's threshold."""
    detectors = tuple(traces[0].statistics)
    statistics = [trace.statistics[name] for name in detectors for trace in traces]
    thresholds = [[trace.thresholds.get(name, np.nan) for name in detectors] for trace in traces]
    prepared = np.concatenate([trace.prepared for trace in traces], dtype="<f8")
    expected = np.concatenate([trace.expected for trace in traces], dtype="<f8")
    table = np.empty((len(prepared), 2, len(detectors)), "<f4")
    with np.errstate(over="ignore"):
        table[:, 0] = (
            np.concatenate(statistics or [np.empty(0)]).reshape(len(detectors), len(prepared)).T
        )
        table[:, 1] = np.array(thresholds).repeat([len(trace.prepared) for trace in traces], 0)
    expected = expected[:0] if np.isnan(expected).all() else expected
    found = _cut(stream, traces[0].first_index, prepared, table, expected)
    return [(*run, _names(detectors)) for run in found]


@cache
def _names(detectors: tuple[str, ...]) -> str:
    return json.dumps(detectors, separators=(",", ":"))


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


def traces(connection: sqlite3.Connection, stream: int, first: int, count: int) -> Traced:
    """For `count` indexes from `first` on. Where runs overlap, the later one counts."""
    found = Traced(np.full(count, np.nan), np.full(count, np.nan), {}, {})
    for run in connection.execute(
        "SELECT * FROM traces WHERE stream = ? ORDER BY first", (stream,)
    ):
        start, names = run["first"], json.loads(run["detectors"])
        low, high = max(start, first), min(start + run["count"], first + count)
        if low >= high:
            continue
        own, place = slice(low - start, high - start), slice(low - first, high - first)
        found.prepared[place] = np.frombuffer(run["prepared"], "<f8")[own]
        expected = np.frombuffer(run["expected"], "<f8")
        found.expected[place] = expected[own] if len(expected) else np.nan
        table = np.frombuffer(run["statistics"], "<f4").reshape(run["count"], 2, len(names))[own]
        for half, lines in enumerate((found.statistics, found.thresholds)):
            for line in lines.values():
                line[place] = np.nan
            for column, name in enumerate(names):
                if name not in lines:
                    lines[name] = np.full(count, np.nan)
                lines[name][place] = table[:, half, column]
    return found


def tidy(connection: sqlite3.Connection, stream: int, keep_from: int) -> None:
    """Drop the runs that end before `keep_from`, and join short neighbours."""
    for table, (blobs, kind) in _LAYOUTS.items():
        connection.execute(
            f"DELETE FROM {table} WHERE stream = ? AND first + count <= ?", (stream, keep_from)
        )
        groups: list[list[int]] = []  # of first index, end, and number of runs
        last_kind = None
        for first, count, own_kind in connection.execute(
            f"SELECT first, count, {kind} FROM {table} WHERE stream = ? ORDER BY first", (stream,)
        ).fetchall():
            end = first + count
            if own_kind == last_kind and groups[-1][1] == first and end - groups[-1][0] <= LONGEST:
                groups[-1][1] = end
                groups[-1][2] += 1
            else:
                groups.append([first, end, 1])
            last_kind = own_kind
        for first, end, number in groups:
            if number > 1:
                which = f"FROM {table} WHERE stream = ? AND first >= ? ORDER BY first LIMIT ?"
                parts = connection.execute(
                    f"SELECT rowid, {', '.join(blobs)} {which}", (stream, first, number)
                )
                rows, *columns = zip(*parts, strict=True)
                connection.executemany(f"DELETE FROM {table} WHERE rowid = ?", zip(rows[1:]))
                connection.execute(
                    f"UPDATE {table} SET count = ?, {' = ?, '.join(blobs)} = ? WHERE rowid = ?",
                    (end - first, *map(b"".join, columns), rows[0]),
                )


def _cut(stream: int, first: int, *arrays: np.ndarray) -> list[Run]:
    length = len(arrays[0])
    return [
        (
            stream,
            first + start,
            min(length - start, LONGEST),
            *(array[start : start + LONGEST].tobytes() for array in arrays),
        )
        for start in range(0, length, LONGEST)
    ]
