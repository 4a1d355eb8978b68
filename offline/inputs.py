"""What callers pass, checked and turned into arrays."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral, Real
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shiftwatch.offline.errors import DataError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Seed = int | np.random.Generator | None

# Fourth powers of the data are summed; within these bounds they stay representable.
_SMALLEST_SPREAD, _LARGEST_VALUE = 1e-60, 1e60


@dataclass(frozen=True, eq=False)
class Sample:
    """Finite observations, a row each, with the pandas index they came with, if any."""

    values: Floats
    labels: Any = None
    names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def label(self, index: int) -> Any:
        """The label of an observation; its position when there are no labels."""
        label = index if self.labels is None else self.labels[index]
        return label.item() if isinstance(label, np.number) else label

    def axis(self) -> Any:
        return np.arange(len(self)) if self.labels is None else self.labels

    def positions(self, dates: Any, name: str) -> list[int]:
        """Where regimes start, given as labels or, failing that, as positions.

        A time that is not in the index means the first observation after it.
        """
        found = []
        for date in (
            dates if isinstance(dates, Iterable) and not isinstance(dates, str) else [dates]
        ):
            position = date
            if isinstance(date, Iterable) and not isinstance(date, str | tuple):
                raise DataError(f"{name} must be a flat list of times or positions.")
            if self.labels is not None and (not isinstance(date, Integral) or date in self.labels):
                try:
                    position = self.labels.slice_locs(date, None)[0]
                except (KeyError, TypeError, ValueError):
                    raise DataError(f"{name} holds {date!r}, which is not in the index.") from None
            if not isinstance(position, Integral) or not 0 < int(position) < len(self):
                raise DataError(
                    f"{name} holds {date}; each must lie after the first observation and no "
                    f"later than the last, {self.label(len(self) - 1)}."
                )
            found.append(int(position))
        return found


def as_table(data: ArrayLike, *, at_least: int, name: str = "the series") -> Sample:
    """One or more columns of finite numbers."""
    data = _with_labels(data)
    values = as_numbers(data, name)
    if values.ndim == 1:
        values = values[:, None]
    if values.ndim != 2 or values.shape[1] == 0:
        raise DataError(f"{name} must have a row per observation, not the shape {values.shape}.")
    if len(values) < at_least:
        raise DataError(f"{name} has {len(values)} observations; at least {at_least} are needed.")
    index = getattr(data, "index", None)
    columns = getattr(data, "columns", None)
    if columns is None:
        columns = [] if getattr(data, "name", None) is None else [getattr(data, "name", None)]
    sample = Sample(values, None if callable(index) else index, tuple(map(str, columns)))
    missing = np.flatnonzero(~np.isfinite(values).all(axis=1))
    if len(missing):
        raise DataError(
            f"{name} has NaN or infinity in {len(missing)} of {len(values)} rows, first at "
            f"{sample.label(int(missing[0]))}; drop or fill them."
        )
    if np.abs(values).max() > _LARGEST_VALUE or 0 < np.ptp(values, axis=0).max() < _SMALLEST_SPREAD:
        raise DataError(f"{name} is of a size beyond 1e-60 to 1e60; rescale it.")
    return sample


def as_series(data: ArrayLike, *, at_least: int, name: str = "the series") -> Sample:
    """One column of finite numbers that are not all the same."""
    table = as_table(data, at_least=at_least, name=name)
    if table.values.shape[1] != 1:
        raise DataError(f"{name} has {table.values.shape[1]} columns; this method takes one.")
    require_variation(table.values, name)
    return Sample(table.values[:, 0], table.labels, table.names)


def as_regressors(data: ArrayLike, response: Sample, name: str = "the regressors") -> Sample:
    """Columns that line up with the response, each with a name."""
    table = as_table(data, at_least=1, name=name)
    if len(table) != len(response):
        raise DataError(
            f"the series has {len(response)} observations and {name} {len(table)}; "
            "they must be equally long."
        )
    labelled = table.labels is not None and response.labels is not None
    if labelled and not table.labels.equals(response.labels):
        raise DataError(f"the series and {name} have different indexes; align them first.")
    names = table.names or tuple(f"x{j + 1}" for j in range(table.values.shape[1]))
    return Sample(table.values, response.labels, names)


def as_generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise DataError(f"rng must be a seed of 0 or more, or a Generator, not {rng!r}.") from None


def require_variation(values: Floats, name: str) -> None:
    """Refuse columns that are constant up to rounding."""
    if np.any(np.ptp(values, axis=0) <= 1e-14 * np.abs(values).max(axis=0)):
        raise DataError(f"{name} is constant; values that vary are needed.")


def require_noise(residuals: Floats, values: Floats, model: str) -> None:
    """Refuse a fit that is exact up to rounding."""
    if np.abs(residuals).max() <= 1e-10 * np.ptp(values) + 1e-14 * np.abs(values).max():
        raise DataError(f"{model} fits the series exactly; a test needs some noise around it.")


def require_choice(name: str, value: object, choices: Collection[str | None]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        raise DataError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}.")


def require_count(name: str, value: object, low: int, high: int | None = None) -> int:
    """A whole number from ``low`` to ``high``, both included."""
    if isinstance(value, Integral) and int(value) >= low and (high is None or int(value) <= high):
        return int(value)
    span = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise DataError(f"{name} must be a whole number {span}, not {value!r}.")


def require_replicates(n_boot: object) -> int:
    """Fewer can give no p-value of 5%, and more would fill the memory."""
    return require_count("n_boot", n_boot, 19, 10**7)


def require_between(
    name: str, value: object, low: float, high: float, *, closed: bool = False
) -> float:
    """A number strictly between the bounds, or equal to one of them if ``closed``."""
    number = float(value) if isinstance(value, Real) else np.nan
    if low < number < high or (closed and number in (low, high)):
        return number
    span = f"from {low:g} to {high:g}" if closed else f"above {low:g} and below {high:g}"
    raise DataError(f"{name} must be {span}, not {value!r}.")


def as_numbers(data: Any, name: str) -> Floats:
    """A fresh array of floats, of any shape, with NaN for what is missing."""
    if isinstance(data, str | PathLike):
        raise DataError(
            f"{name} must hold real numbers only, not the text {str(data)[:40]!r}. Options go by "
            "keyword, and shiftwatch.connectors.read(source).to_frame() reads a file."
        )
    data = _with_labels(data)
    try:
        raw = np.asarray(list(data) if isinstance(data, Iterator) else data)
        if raw.dtype.kind in "cmM":
            raise TypeError(f"its type is {raw.dtype}")
        if raw.dtype.kind in "US" or (
            raw.dtype.kind == "O" and any(isinstance(item, str | bytes) for item in raw.flat)
        ):
            raise TypeError("it holds text")
        if hasattr(data, "to_numpy") and raw.dtype.kind == "O":
            raw = data.to_numpy(na_value=np.nan)
        values = np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold real numbers only: {error}.") from None
    if np.ma.isMaskedArray(data):
        values[np.ma.getmaskarray(data)] = np.nan
    return values


def _with_labels(data: Any) -> Any:
    """An object of polars, Arrow or xarray as one of pandas; anything else as it is.

    Those frames have no index, so their one column of dates, if they have one, serves as that.
    """
    library = type(data).__module__.partition(".")[0]
    if library in ("builtins", "numpy", "pandas"):
        return data
    if library == "xarray":
        return data.to_pandas() if 1 <= len(data.dims) <= 2 else data
    import narwhals.stable.v2 as nw
    import pandas as pd

    other = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(other, nw.Series):
        return pd.Series(_plain(other), name=other.name or None)
    if other is data and library == "pyarrow" and hasattr(data, "schema"):
        other = nw.from_arrow(data, backend="pyarrow")
    other = other.collect() if isinstance(other, nw.LazyFrame) else other
    if not isinstance(other, nw.DataFrame):
        return data
    frame = pd.DataFrame({column.name: _plain(column) for column in other.iter_columns()})
    dated = [name for name, kind in other.schema.items() if kind in (nw.Date, nw.Datetime)]
    if len(dated) != 1:
        return frame
    times = pd.DatetimeIndex(frame.pop(dated[0]))
    zone = getattr(other.schema[dated[0]], "time_zone", None)
    return frame.set_axis(times.tz_localize("UTC").tz_convert(zone) if zone else times)


def _plain(column: Any) -> NDArray[Any]:
    """A narwhals series as floats with NaN for null, or as dates in UTC, or else as it comes."""
    import narwhals.stable.v2 as nw

    if column.dtype.is_numeric() or column.dtype == nw.Boolean:
        column = column.cast(nw.Float64)
    elif getattr(column.dtype, "time_zone", None):
        column = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    return np.asarray(column.to_numpy())
