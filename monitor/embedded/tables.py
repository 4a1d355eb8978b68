"""Many observations at once, in whatever form a program has them, as ticks by stream."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from shiftwatch.connectors import Batch, TimeAxis
from shiftwatch.connectors.internal import (
    BEFORE_ALL,
    Naming,
    Options,
    Survey,
    UnseenRows,
    arrange,
    hold_clock,
    table_in,
)
from shiftwatch.monitor.embedded.times import COUNT, tick_of
from shiftwatch.monitor.replays.joining import join
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.inputs import Floats, Integers, as_numbers


class Ticks(NamedTuple):
    """Of one stream, with NaN where a value is missing."""

    #: None where the data has no name for it.
    stream: str | None
    #: None where it has no times, so that the stream goes on counting.
    times: Integers | None
    values: Floats
    axis: TimeAxis
    unit: str = ""


class Tables:
    """Reads each part as `replay` would read the whole, whose roles the first part shows."""

    def __init__(self, options: Options, settings: Settings) -> None:
        self.options, self._settings = options, settings
        #: By the names of a table's columns, those of its values and of its key.
        self.roles: dict[str, list[Any]] = {}

    def read(self, data: Any, time: Any, *, counts: bool) -> list[Ticks]:
        """`counts` if the monitor's streams have no dates, so that 1900 is no year."""
        if _is_round(data):
            times, axis = None, COUNT
            if time is not None:
                tick, axis = tick_of(time, self.options.date_format, counts=counts)
                times = np.array([tick])
            return [
                Ticks(str(name), times, as_numbers([np.nan if x is None else x], str(name)), axis)
                for name, x in data.items()
            ]
        if hasattr(data, "__len__") and not len(data):
            return []
        if time is not None or _is_plain(data, self._settings):
            return [self._series(data, time, counts)]
        return self._table(data, counts)

    def _series(self, data: Any, time: Any, counts: bool) -> Ticks:
        values = as_numbers(data, "the data")
        name, width = getattr(data, "name", None), 1 + len(self._settings.regressors)
        if values.ndim != 1 + (width > 1) or values.size != len(values) * width:
            shape = f"a row of {width} numbers" if width > 1 else "one number"
            raise DataError(
                f"the data has the shape {values.shape}, and needs {shape} for each time. For "
                "several streams, give a frame that holds its times."
            )
        name = str(name) if name else None
        if time is None:
            return Ticks(name, None, values, COUNT)
        if isinstance(time, str) or not hasattr(time, "__len__") or len(time) != len(values):
            raise DataError(f"time must hold a time for each of the {len(values):,} values.")
        ticks, axes = zip(
            *(tick_of(each, self.options.date_format, counts=counts) for each in time), strict=True
        )
        axis = max(axes, key=lambda axis: axis.ticks_per_second or 0)
        if len({(axis.ticks_per_second is None, axis.utc) for axis in axes}) > 1:
            raise DataError("time mixes counts, times with a zone and times without; use one kind.")
        factors = [(axis.ticks_per_second or 1) // (own.ticks_per_second or 1) for own in axes]
        return _sorted(Ticks(name, np.array(ticks, np.int64) * factors, values, axis))

    def _table(self, data: Any, counts: bool) -> list[Ticks]:
        table, options = table_in(data, "the data", self.options), self.options
        index = getattr(data, "index", None)
        is_numbered = getattr(getattr(index, "dtype", None), "kind", "") in ("i", "u")
        if is_numbered and getattr(index, "name", "") is None and table.header[0] == "year":
            # A stretch of a longer frame keeps its row numbers, which may look like years.
            table.header[0] = "index" if counts or self.roles else "year"
        header = "\0".join(table.header)
        if (roles := self.roles.get(header)) and not table.is_selected:
            options = replace(options, columns=tuple(roles[0]), key=roles[1])
        survey = Survey(table, options, UnseenRows())
        plan, extractor = survey.plan, survey.extractor
        if plan.table is table and all(table.header[column] for column in plan.values):
            columns = options.columns or [table.header[column] for column in plan.values]
            key = ",".join(table.header[column] or str(column + 1) for column in plan.key)
            self.roles[header] = [list(columns), key or options.key]
        axis = TimeAxis(extractor.ticks_per_second, utc=bool(plan.time and plan.time.utc))
        naming, found = Naming(None, len(plan.values) > 1), []
        # Row numbers that start again at 0 say nothing of the time.
        has_own_index = index is not None and type(index).__name__ != "RangeIndex"
        is_timed = plan.time is not None and (
            has_own_index
            or (plan.time.columns[0], plan.table.header[0]) != (0, "index")
            or min(track.earliest for track in survey.tracks.values()) > 0
        )
        for track in survey.tracks.values():
            times, values = map(np.concatenate, zip(*track.rows, strict=True))
            is_named = bool(plan.key or plan.table.header[plan.values[0]] or len(plan.values) > 1)
            unit = table.units.get(track.key or track.label, "")
            found.append(
                _sorted(Ticks(naming(track) if is_named else None, times, values, axis, unit))
            )
        found = self._joined(found) if self._settings.regressors else found
        return found if is_timed else [ticks._replace(times=None) for ticks in found]

    def _joined(self, found: list[Ticks]) -> list[Ticks]:
        batches = [
            Batch(str(name), times, values, axis, unit)
            for name, times, values, axis, unit in found
            if times is not None
        ]
        joined = join(batches, self._settings)
        return [Ticks(b.stream, b.times, b.values, b.axis, b.unit) for b in joined]


def _is_round(data: Any) -> bool:
    """Whether it has a value for each of some streams, by name."""
    return isinstance(data, Mapping) and all(
        isinstance(name, str) and (x is None or np.isscalar(x)) for name, x in data.items()
    )


def _is_plain(data: Any, settings: Settings) -> bool:
    """Whether it holds the values of one stream and nothing else."""
    if isinstance(data, np.ndarray):
        return data.dtype.kind in "iufb" and (data.ndim == 1 or bool(settings.regressors))
    return isinstance(data, list | tuple) and all(isinstance(x, int | float) for x in data)


def _sorted(ticks: Ticks) -> Ticks:
    assert ticks.times is not None
    times, late, _ = hold_clock(ticks.times, BEFORE_ALL, ticks.axis)
    if not late.any():
        return ticks._replace(times=times)
    rows, times, _, _ = arrange(ticks.times, ticks.axis)
    return ticks._replace(times=times, values=ticks.values[rows])
