"""Bars from ticks that are in time order."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.monitor.order.lengths import Grid
from shiftwatch.offline.internal.inputs import Floats, Integers

#: After more empty bars than this the source was dead, and they are missing even from a count.
MOST_EMPTY = 10_000


@dataclass(frozen=True)
class OpenBar:
    """The latest bar. With no ticks, it only marks how far bars have been given."""

    number: int
    ticks: int
    values: list[float]


def make_bars(
    grid: Grid, aggregate: str, bar: OpenBar | None, times: Integers, rows: Floats, reached: int
) -> tuple[Integers, Floats, OpenBar | None]:
    """The bars that are closed now that no tick before `reached` can come, and the one after them.

    A bar bears the time of its start. Sums run tick by tick, so batching moves no digit.
    """
    numbers = grid.number(times)
    counts: Floats = np.ones(len(times))
    if bar is not None and bar.ticks:
        numbers, counts = np.append(bar.number, numbers), np.append(bar.ticks, counts)
        rows = np.vstack([bar.values, rows])
    if not len(numbers):
        return times, rows, bar
    is_first = np.append(True, numbers[1:] != numbers[:-1])
    firsts, places = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    numbers, counts = numbers[firsts], _sums(places, counts)
    if aggregate in ("sum", "mean"):
        values = np.column_stack([_sums(places, column) for column in rows.T])
    elif aggregate == "count":
        values = np.tile(counts[:, None], rows.shape[1])
    elif aggregate == "last":
        values = rows[np.append(firsts[1:], len(rows)) - 1]
    else:
        values = (np.maximum if aggregate == "max" else np.minimum).reduceat(rows, firsts)
    is_open = bool(numbers[-1] >= grid.number(np.array([reached]))[0])
    latest = OpenBar(int(numbers[-1]), int(counts[-1]) * is_open, values[-1].tolist())
    if aggregate == "mean":
        values = values / counts[:, None]
    elif aggregate in ("sum", "count"):
        numbers, values = _with_zeros(numbers, values, None if bar is None else bar.number)
    closed = slice(len(numbers) - is_open)
    return grid.start(numbers[closed]), values[closed], latest


def _sums(places: Integers, values: Floats) -> Floats:
    return np.asarray(np.bincount(places, values), np.float64)


def _with_zeros(numbers: Integers, values: Floats, before: int | None) -> tuple[Integers, Floats]:
    """The tick after a lull shows that the source was alive, and that nothing happened."""
    empty = np.diff(numbers, prepend=numbers[0] if before is None else before) - 1
    empty[(empty < 0) | (empty > MOST_EMPTY)] = 0
    places = np.cumsum(empty + 1) - 1
    filled = np.zeros((places[-1] + 1, values.shape[1]))
    filled[places] = values
    return np.repeat(numbers - places, empty + 1) + np.arange(len(filled)), filled
