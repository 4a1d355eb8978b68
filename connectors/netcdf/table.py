"""A data set's variables as one long table: a row for each time, place and variable."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from shiftwatch.connectors import limits
from shiftwatch.connectors.errors import InputError, UnsettledError
from shiftwatch.connectors.netcdf.selection import Selection, angle_of, labels_of, texts_of
from shiftwatch.connectors.netcdf.times import Clock, holds_times
from shiftwatch.connectors.netcdf.units import for_people
from shiftwatch.connectors.netcdf.values import valid_values
from shiftwatch.connectors.netcdf.variables import Series, requests_of, series_in
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.roles.time_finder import NO_TIME
from shiftwatch.connectors.tables.table import CHUNK_ROWS, Column, Log, Rows, Table, sample_of

#: Opens the data for one pass, by group.
Opener = Callable[[], AbstractContextManager[Mapping[str, xr.Dataset]]]

_VALUES_A_READ = 1 << 20


@dataclass(frozen=True)
class _Pick:
    """A variable, the places wanted of it, and a stream's name for each."""

    variable: str
    selection: Selection
    streams: list[str]


def xarray_table(data: xr.Dataset | xr.DataArray, name: str, options: Options) -> Table:
    """The table in an object of xarray's. What is still on disk is read a part at a time."""
    if isinstance(data, xr.DataArray):
        if data.ndim == 1 and not options.time:
            time = next(
                (k for k, c in data.coords.items() if c.ndim and holds_times(c.variable)), None
            )
            options = Options(options.columns, str(time or data.dims[0]), options.key)
        data = data.to_dataset(name="value" if data.name in (None, *data.coords) else data.name)
    nodes = (
        {n.path: n.to_dataset() for n in data.subtree}
        if isinstance(data, xr.DataTree)
        else {"/": data}
    )
    if not all(isinstance(node, xr.Dataset) for node in nodes.values()):
        raise InputError(f"Cannot read this {type(data).__name__}. Give a DataArray or a Dataset.")
    groups = {
        path: xr.decode_cf(node, decode_times=False, decode_timedelta=False)
        if _is_raw(node)
        else node
        for path, node in nodes.items()
    }
    table = dataset_table(lambda: nullcontext(groups), name, "xarray data", options)
    table.is_file = False
    return table


def _is_raw(dataset: xr.Dataset) -> bool:
    marks = {"_FillValue", "missing_value", "scale_factor", "add_offset"}
    return any(not marks.isdisjoint(v.attrs) for v in dataset.variables.values())


def dataset_table(opened: Opener, name: str, form: str, options: Options) -> Table:
    if options.key or options.date_format:
        raise InputError(
            f"{name} says itself what its streams and times are; leave out "
            f"{'--key' if options.key else '--date-format'}."
        )
    time = None if options.time == NO_TIME else options.time
    with opened() as groups:
        known = series_in(groups, time, name)
        picks = _picks(known, options, name)
        clocks = [_clock(known[pick.variable], name) for pick in picks]
        first = known[picks[0].variable]
    if len({clock is None for clock in clocks}) > 1:
        raise InputError(f"Only some of those variables of {name} have dates. Read them apart.")
    has_key = len(picks) > 1 or picks[0].streams != [picks[0].variable]

    def chunks() -> Iterator[Rows]:
        with opened() as groups:
            known = series_in(groups, time, name)
            for pick in picks:
                yield from _rows(known[pick.variable], pick, name, has_key)

    with closing(chunks()) as parts:  # type: ignore[type-var]
        head = next(parts, None)
    if head is None:
        raise UnsettledError(f"{name} has no values yet: its dimension of time is empty.")
    places = dict.fromkeys(
        str(d) for p in picks for d, own in p.selection.places.items() if len(own) > 1
    )
    variables = ", ".join(dict.fromkeys(pick.variable for pick in picks))
    notes = [note for pick in picks for note in pick.selection.notes]
    return Table(
        Log(name, "time step"),
        variables,
        form,
        [str(first.times or "index"), *[", ".join(places) or "variable"] * has_key, variables],
        sample_of(head),
        chunks,
        typed=True,
        datetime_columns={0: clocks[0].utc} if clocks[0] else {},
        value_column=1 + has_key,
        key_columns=(1,) * has_key,
        is_selected=True,
        units={
            stream: for_people(known[pick.variable].array.attrs.get("units", ""))
            for pick in picks
            for stream in pick.streams
        },
        notes=notes + [clock.note for clock in clocks if clock and clock.note],
    )


def _picks(known: Mapping[str, Series], options: Options, name: str) -> list[_Pick]:
    requests = requests_of(options.columns, known, name)
    uses = Counter(request.variable for request in requests)
    picks, total = [], 0
    for request in requests:
        variable, series = request.variable, known[request.variable]
        selection = Selection(series.array, series.dimension, f"{variable} in {name}")
        selection.narrow(request.terms)
        total += math.prod(map(len, selection.places.values()))
        _check_count(series, selection, total, variable, name)
        # A place that is the only one says nothing, unless the variable is asked for at another.
        labels = [
            np.array(labels_of(series.array, dimension), object)[places].tolist()
            for dimension, places in selection.places.items()
            if len(places) != 1 or (uses[variable] > 1 and series.array.sizes[dimension] > 1)
        ]
        streams = [
            "/".join(filter(None, (",".join(place), variable * (len(uses) > 1 or not place))))
            for place in product(*labels)
        ]
        picks.append(_Pick(variable, selection, streams))
    names = Counter(stream for pick in picks for stream in pick.streams)
    if twice := [stream for stream, count in names.items() if count > 1]:
        raise InputError(f"--column selects {twice[0]} of {name} twice. Ask for each place once.")
    return picks


def _check_count(
    series: Series, selection: Selection, total: int, variable: str, name: str
) -> None:
    sizes = {d: len(places) for d, places in selection.places.items() if len(places) > 1}
    limit = limits.GRID_CELLS if len(sizes) > 1 else limits.STREAMS
    if total <= limit:
        return
    array = series.array
    angles = [key for key, c in array.coords.items() if angle_of(key, c) and c.ndim > 1]
    middle = {d: places[len(places) // 2] for d, places in selection.places.items()}
    point = ",".join(
        f"{key}={texts_of(array[key].isel(middle, missing_dims='ignore').values.reshape(1))[0]}"
        for key in angles or sizes
    )
    shape = " × ".join(f"{size:,} {dimension}" for dimension, size in sizes.items())
    raise InputError(
        f"{name} would give {total:,} streams ({shape}), more than the limit of {limit:,}. Select "
        f"a point, as in --column '{variable}[{point}]', or a range, with FROM:TO for a value."
    )


def _clock(series: Series, name: str) -> Clock | None:
    times = None if series.times is None else series.array[series.times].variable
    return Clock(times, name) if times is not None and holds_times(times) else None


def _rows(series: Series, pick: _Pick, name: str, has_key: bool) -> Iterator[Rows]:
    """A stretch of time at all places is read at once, as most files store it."""
    # Slices are read directly; a list of places costs a read for each.
    places = {
        d: slice(own[0], own[-1] + 1) if len(own) and own[-1] - own[0] + 1 == len(own) else own
        for d, own in pick.selection.places.items()
    }
    variable, clock = series.array.variable.isel(places), _clock(series, name)
    length = variable.sizes[series.dimension] if pick.streams else 0
    step = min(CHUNK_ROWS, max(1, _VALUES_A_READ // max(1, len(pick.streams))))
    for start in range(0, length, step):
        part = slice(start, min(start + step, length))
        steps = np.arange(part.start, part.stop)
        times: NDArray[Any]
        if clock:
            times = clock.read(part)
        else:
            times = (
                steps if series.times is None else series.array[series.times].variable[part].values
            )
        block = variable.isel({series.dimension: part})
        values = np.moveaxis(valid_values(block), block.dims.index(series.dimension), -1)
        values = values.reshape(len(pick.streams), len(steps))
        together = max(1, CHUNK_ROWS // len(steps))
        for first in range(0, len(pick.streams), together):
            streams = pick.streams[first : first + together]
            repeated = np.tile(times, len(streams))
            columns: list[Column] = [texts_of(repeated) if times.dtype.kind in "SUOT" else repeated]
            if has_key:
                columns.append(np.repeat(np.array(streams, object), len(steps)).tolist())
            columns.append(values[first : first + together].ravel())
            yield Rows(columns, np.tile(steps, len(streams)))
