"""Which places of a variable are wanted: `tas[lat=52.5,lon=13.4]`, `tas[lat=50:55]`."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from shiftwatch.connectors.cells.words import fold, names_key
from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.wording import listed, quoted

Places = NDArray[np.intp]

_REQUEST = re.compile(r"([^\[\]]*)\[(.*)\]\s*", re.DOTALL)
_BETWEEN_TERMS = re.compile(r",(?=[^,=]*=)")
_ANGLES = {
    "lat": ("latitude", re.compile(r"degrees?_?n(orth)?", re.IGNORECASE)),
    "lon": ("longitude", re.compile(r"degrees?_?e(ast)?", re.IGNORECASE)),
}
_EARTH_KILOMETRES = 6371


@dataclass(frozen=True)
class Request:
    """A variable, or "" for the only one, and what is asked of each coordinate."""

    variable: str
    terms: dict[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str) -> "Request":
        match = _REQUEST.fullmatch(text)
        if match is None:
            return cls(text.strip())
        terms = [term.partition("=") for term in _BETWEEN_TERMS.split(match[2])]
        if not all(name.strip() and value.strip() for name, _, value in terms):
            raise InputError(
                f"--column {quoted(text)} is not a selection such as 'tas[lat=52.5,lon=13.4]'."
            )
        return cls(match[1].strip(), {name.strip(): value.strip() for name, _, value in terms})


def angle_of(name: Hashable, coordinate: xr.DataArray) -> str | None:
    """`lat` or `lon`, if the coordinate is one of those."""
    for short, (long, units) in _ANGLES.items():
        is_named = (
            str(name).lower() in (short, long) or coordinate.attrs.get("standard_name") == long
        )
        if is_named or units.fullmatch(str(coordinate.attrs.get("units", ""))):
            return short
    return None


def texts_of(values: NDArray[Any]) -> list[str]:
    """Labels as they are shown: 52.5, and no 52.500000001."""
    if values.dtype.kind == "f":
        digits = 7 if values.dtype.itemsize == 4 else 10
        return [f"{value:.{digits}g}" for value in values.tolist()]
    return [
        (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")
        for value in values.tolist()
    ]


def labels_of(array: xr.DataArray, dimension: Hashable) -> list[str]:
    """What each place along a dimension is called: `Oslo`, `lat=52.5`, or `member=3`."""
    along = {name: c for name, c in array.coords.items() if c.dims == (dimension,)}
    names = sorted(
        (name for name, c in along.items() if c.dtype.kind in "SUOT" or "cf_role" in c.attrs),
        key=lambda n: ("cf_role" not in along[n].attrs, n != dimension, not names_key(str(n))),
    )
    for name in names:
        texts = texts_of(along[name].values)
        if all(texts) and len(set(texts)) == len(texts):
            return texts
    texts = texts_of(array[dimension].values)
    if len(set(texts)) < len(texts):
        texts = list(map(str, range(len(texts))))
    return [f"{dimension}={text}" for text in texts]


class Selection:
    """The places chosen along each dimension but time. Only coordinates are read."""

    def __init__(self, array: xr.DataArray, time: Hashable, name: str) -> None:
        self._array, self._name = array, name
        self.places: dict[Hashable, Places] = {
            dimension: np.arange(size)
            for dimension, size in array.sizes.items()
            if dimension != time
        }
        self.notes: list[str] = []

    def narrow(self, terms: Mapping[str, str]) -> None:
        chosen = {self._coordinate(name): value for name, value in terms.items()}
        angles = {angle_of(n, self._array[n]): n for n, value in chosen.items() if ":" not in value}
        lat, lon = angles.get("lat"), angles.get("lon")
        if lat and lon and self._array[lat].dims == self._array[lon].dims != ():
            point = self._number(lat, chosen.pop(lat)), self._number(lon, chosen.pop(lon))
            self._nearest_on_globe(self._array[lat], self._array[lon], *point)
        for name, value in chosen.items():
            coordinate = self._array[name]
            if coordinate.ndim > 1:
                raise InputError(
                    f"{self._name}: {name} varies along {listed(map(str, coordinate.dims))}. Give "
                    "a point by both latitude and longitude, or ranges of those dimensions."
                )
            found = self._matching(name, np.atleast_1d(coordinate.values), value)
            for dimension in coordinate.dims:
                self._keep(dimension, found)

    def _keep(self, dimension: Hashable, places: Places) -> None:
        self.places[dimension] = np.intersect1d(self.places[dimension], places)
        if not len(self.places[dimension]):
            raise InputError(f"{self._name}: no {dimension} meets all of the selection. Widen it.")

    def _coordinate(self, asked: str) -> Hashable:
        array = self._array
        known = [
            name
            for name in dict.fromkeys([*array.dims, *array.coords])
            if set(array[name].dims) <= set(self.places)
        ]
        angle = next((s for s, (long, _) in _ANGLES.items() if asked.lower() in (s, long)), "")
        for found in (
            [name for name in known if str(name) == asked],
            [name for name in known if fold(str(name)) == fold(asked)],
            [name for name in known if angle_of(name, array[name]) == angle],
        ):
            if found:
                return found[0]
        choices = f"choose from {listed(map(str, known))}" if known else "it is a single series"
        raise InputError(f"{self._name} cannot be selected by {quoted(asked)}; {choices}.")

    def _matching(self, name: Hashable, values: NDArray[Any], asked: str) -> Places:
        if name in self.places:
            labels = [label.casefold() for label in labels_of(self._array, name)]
            if asked.casefold() in labels:
                return np.array([labels.index(asked.casefold())])
        texts = texts_of(values)
        is_same = np.array([text.casefold() == asked.casefold() for text in texts])
        if is_same.any():
            return np.flatnonzero(is_same)
        if values.dtype.kind in "iuf":
            found = self._near(name, values.astype(np.float64), asked, values.dtype.kind == "f")
            if len(found):
                if ":" not in asked:
                    self.notes.append(f"Took {name}={texts[found[0]]}, the nearest to {asked}.")
                return found
        is_long = values.dtype.kind in "iuf" and len(texts) > 12
        held = f"{np.nanmin(values):g} to {np.nanmax(values):g}" if is_long else listed(texts)
        raise InputError(f"{self._name} has no {name} of {quoted(asked)}; it has {held}.")

    def _near(self, name: Hashable, values: NDArray[Any], asked: str, is_measure: bool) -> Places:
        """Those in a range; or the nearest to a point, if it is within a step and no mere code."""
        angle = angle_of(name, self._array[name])
        if ":" in asked:
            first, _, last = asked.partition(":")
            low = self._number(name, first) if first.strip() else np.nanmin(values)
            high = self._number(name, last) if last.strip() else np.nanmax(values)
            slack = 1e-6 * max(abs(low), abs(high))  # coordinates are often single floats
            if angle == "lon" and high - low < 360:  # eastwards, across either seam
                return np.flatnonzero(
                    (values - low + slack) % 360 <= (high - low) % 360 + 2 * slack
                )
            low, high = sorted((low, high))
            return np.flatnonzero((values >= low - slack) & (values <= high + slack))
        distances = values - self._number(name, asked)
        distances = np.abs((distances + 180) % 360 - 180 if angle == "lon" else distances)
        steps = np.diff(np.unique(values[~np.isnan(values)]))
        reach = steps.max(initial=0) if is_measure or angle else 0
        nearest = np.nanmin(distances)
        return np.flatnonzero(values == values[np.nanargmin(distances)])[
            : None if nearest <= reach else 0
        ]

    def _nearest_on_globe(
        self, lats: xr.DataArray, lons: xr.DataArray, lat: float, lon: float
    ) -> None:
        """Among stations, or the cells of a grid that does not follow the meridians."""
        north, east = np.radians(lats.values), np.radians(lons.values - lon)
        here = np.radians(lat)
        haversine = (
            np.sin((north - here) / 2) ** 2 + np.cos(north) * np.cos(here) * np.sin(east / 2) ** 2
        )
        place = np.unravel_index(np.nanargmin(haversine), haversine.shape)
        for dimension, index in zip(lats.dims, place, strict=True):
            self._keep(dimension, np.array([index]))
        distance = 2 * _EARTH_KILOMETRES * np.arcsin(np.sqrt(min(haversine[place], 1)))
        self.notes.append(
            f"Took the point at {lats.values[place]:g}, {lons.values[place]:g}, which is "
            f"{distance:,.0f} km from {lat:g}, {lon:g}."
        )

    def _number(self, name: Hashable, text: str) -> float:
        try:
            if np.isfinite(number := float(text)):
                return number
        except ValueError:
            pass
        known = listed(labels_of(self._array, name), 5) if name in self.places else "numbers"
        raise InputError(f"{self._name} has no {name} of {quoted(text)}; it has {known}.")
