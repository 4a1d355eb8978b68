"""The variables of a data set that run through time, and those of them that are asked for."""

import difflib
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import xarray as xr

from shiftwatch.connectors.cells.words import fold
from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.netcdf.selection import Request, angle_of, labels_of
from shiftwatch.connectors.netcdf.times import holds_times, is_called_time
from shiftwatch.connectors.roles.columns import EVERY_COLUMN
from shiftwatch.connectors.wording import listed, quoted

_REFERENCES = ("bounds", "climatology", "ancillary_variables")
_RAGGED = ("sample_dimension", "instance_dimension")
_NAMES = ("standard_name", "long_name")


@dataclass(frozen=True)
class Series:
    """A variable, its dimension of time, and the variable that holds the times, if one does."""

    array: xr.DataArray
    dimension: Hashable
    times: Hashable | None
    #: Whether it only serves another, as bounds and flags do.
    is_ancillary: bool


def series_in(groups: Mapping[str, xr.Dataset], time: str | None, name: str) -> dict[str, Series]:
    """By name, which within a group is `group/variable`."""
    found = {}
    for path, dataset in groups.items():
        if any(key in v.attrs for v in dataset.variables.values() for key in _RAGGED):
            raise InputError(
                f"{name} stores its stations as ragged arrays, which are not read. Save it with "
                "a dimension for the stations and one for time."
            )
        inherited = groups.get("/", dataset).coords
        dataset = dataset.assign_coords(
            {
                d: inherited[d].variable
                for d, size in dataset.sizes.items()
                if d not in dataset.variables and d in inherited and inherited[d].size == size
            }
        )
        dataset = dataset.set_coords([key for key in dataset.data_vars if _describes(dataset[key])])
        serving = {
            word
            for variable in dataset.variables.values()
            for key in _REFERENCES
            for word in str(variable.attrs.get(key, variable.encoding.get(key, ""))).split()
        }
        for key, array in dataset.data_vars.items():
            if array.dtype.kind in "iufb" and (series := _along_time(array, time)):
                is_ancillary = key in serving or bool(re.search("_(bnds|bounds)$", str(key)))
                found[f"{path}/{key}".lstrip("/")] = Series(*series, is_ancillary)
    if not found:
        dimensions = listed(dict.fromkeys(str(d) for group in groups.values() for d in group.dims))
        along = quoted(time) if time else "time"
        raise InputError(
            f"{name} has no variable of numbers along {along}."
            + (f" Name the dimension of time with --time, from {dimensions}." if dimensions else "")
        )
    return found


def _describes(array: xr.DataArray) -> bool:
    """Whether a variable says when or where the others are, though the file does not declare it."""
    is_label = array.ndim <= 1 and (array.dtype.kind in "SUOT" or "cf_role" in array.attrs)
    is_place = array.ndim <= 2 and angle_of(array.name, array) is not None
    return is_label or is_place or holds_times(array.variable)


def _along_time(
    array: xr.DataArray, asked: str | None
) -> tuple[xr.DataArray, Hashable, Hashable | None] | None:
    lines = {key: c.variable for key, c in array.coords.items() if c.ndim == 1}
    if asked:
        named = [key for key in (*lines, *array.dims) if fold(str(key)) == fold(asked)]
    else:
        dated = [key for key, line in lines.items() if holds_times(line)]
        dated.sort(
            key=lambda key: (key not in array.dims, not is_called_time(str(key), lines[key]))
        )
        named = dated or [d for d in array.dims if is_called_time(str(d), lines.get(d))]
    if named:
        key = named[0]
        return (array, lines[key].dims[0], key) if key in lines else (array, key, None)
    if asked:
        return None
    for key, coordinate in array.coords.items():  # one file of many may hold a single time
        if coordinate.ndim == 0 and holds_times(coordinate.variable):
            return array.expand_dims(str(key)), key, key
    return None


def requests_of(columns: Sequence[str], known: Mapping[str, Series], name: str) -> list[Request]:
    """What `--column` asks for, each with the name of one of the `known` variables."""
    main = [key for key, series in known.items() if not series.is_ancillary] or list(known)
    requests = []
    for column in columns or [""]:
        request = Request(column) if column in known else Request.parse(column)
        asked = request.variable
        parts = [_named(part, known) for part in asked.split(",")]
        if whole := _named(asked, known):
            keys = [whole]
        elif all(parts):
            keys = [part for part in parts if part]
        elif asked in EVERY_COLUMN or (not asked and len(main) == 1):
            keys = main
        elif not asked:
            raise InputError(
                f"{name} has {len(main)} variables ({listed(main, 30)}); choose with --column, or "
                "take them all with --column all."
            )
        elif len(main) == 1 and (place := _place_called(asked, known[main[0]])):
            keys, request = main, Request("", request.terms | {place: asked})
        else:
            close = difflib.get_close_matches(asked, known, n=1, cutoff=0.75)
            hint = f"Did you mean {quoted(close[0])}?" if close else f"It has {listed(main, 30)}."
            raise InputError(f"{name} has no variable {quoted(asked)} that runs in time. {hint}")
        requests += [Request(key, request.terms) for key in keys]
    return [request for i, request in enumerate(requests) if request not in requests[:i]]


def _named(asked: str, known: Mapping[str, Series]) -> str | None:
    if asked.strip() in known:
        return asked.strip()
    own = {key: [key, key.rpartition("/")[2]] for key in known}
    described = {key: [str(s.array.attrs.get(n, "")) for n in _NAMES] for key, s in known.items()}
    for names in (own, described):
        found = [key for key in known if fold(asked) and fold(asked) in map(fold, names[key])]
        if len(found) == 1:
            return found[0]
    return None


def _place_called(asked: str, series: Series) -> str | None:
    """The dimension on which a station has this name, as `--column` names a long table's series."""
    for dimension in series.array.dims:
        if dimension != series.dimension:
            labels = labels_of(series.array, dimension)
            if asked.casefold() in map(str.casefold, labels):
                return str(dimension)
    return None
