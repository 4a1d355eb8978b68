"""Tables in lists, arrays, data frames and Parquet files."""

from collections.abc import Iterator, Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from shiftwatch.connectors.cells.words import is_year
from shiftwatch.connectors.errors import InputError, needing_extra
from shiftwatch.connectors.files.blob import Blob
from shiftwatch.connectors.tables.table import CHUNK_ROWS, Column, Log, Rows, Table, sample_of


def memory_table(data: Any, name: str) -> Table:
    """The table in a list, an array, a Series or a DataFrame."""
    frame = _as_frame(data)
    if frame.empty:
        raise InputError("The data are empty.")
    header, rows, zoned = _contents(frame, first_row=0)
    table = Table.whole(Log(name, "position"), "value", "data in memory", header, rows)
    table.datetime_columns, table.is_file = zoned, False
    if frame.shape[1] == 1:
        table.value_column = len(header) - 1
    return table


def _as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame("" if data.name is None else data.name)
    if (frame := _from_other_library(data)) is not None:
        return frame
    if isinstance(data, Iterator):
        data = list(data)
    if isinstance(data, np.ndarray) and data.ndim == 2 and len(data) == 1:
        data = data.T
    try:
        frame = pd.DataFrame(data)
    except (ValueError, TypeError):
        if isinstance(data, Mapping):
            return _as_frame(pd.Series(data))
        raise InputError(
            f"Cannot read this {type(data).__name__} as a series. Give a list, an array of one "
            "or two dimensions, a Series or a DataFrame."
        ) from None
    return frame


def _from_other_library(data: Any) -> pd.DataFrame | None:
    """A frame or a series of polars, Arrow and the like. Their own `to_pandas` needs pyarrow."""
    other = nw.from_native(data, pass_through=True, allow_series=True)
    if other is data and hasattr(data, "__arrow_c_stream__") and hasattr(data, "schema"):
        other = nw.from_arrow(data, backend="pyarrow")  # record batches, and readers of them
    if isinstance(other, nw.LazyFrame):
        other = other.collect()
    if isinstance(other, nw.Series):
        other = other.to_frame()
    if not isinstance(other, nw.DataFrame):
        return None
    return pd.DataFrame({name: _pandas_column(other[name]) for name in other.columns})


def _pandas_column(column: "nw.Series[Any]") -> "pd.Series[Any]":
    kind = column.dtype
    if kind == nw.Date:
        column = column.cast(nw.Datetime("us"))
    elif isinstance(kind, nw.Datetime) and kind.time_zone:
        in_utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return pd.Series(pd.DatetimeIndex(in_utc.to_numpy(), tz="UTC"))
    elif kind in (nw.Boolean, nw.Decimal):
        column = column.cast(nw.Float64)
    elif not (kind.is_numeric() or kind == nw.Datetime):
        return pd.Series(column.to_list(), dtype=object)
    return pd.Series(column.to_numpy())


def _contents(frame: pd.DataFrame, first_row: int) -> tuple[list[str], Rows, dict[int, bool]]:
    """The names and columns of a frame and its index, and which of them have zones."""
    numbered = isinstance(frame.columns, pd.RangeIndex)
    named: list[tuple[str, Any]] = list(_index_columns(frame.index))
    for place, label in enumerate(frame.columns):
        name = " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)
        named.append(("" if numbered and frame.shape[1] == 1 else name, frame.iloc[:, place]))
    values = [pd.Series(column).infer_objects() for _, column in named]
    rows = Rows([_column(each) for each in values], np.arange(len(frame)) + first_row)
    zoned = {
        place: values[place].dtype.kind == "M" and values[place].dt.tz is not None
        for place, column in enumerate(rows.columns)
        if not isinstance(column, list) and column.dtype.kind == "M"
    }
    return [name for name, _ in named], rows, zoned


def _index_columns(index: "pd.Index[Any]") -> Iterator[tuple[str, "pd.Index[Any]"]]:
    for level in range(index.nlevels):
        labels = index.get_level_values(level)
        if labels.name is not None:
            yield str(labels.name), labels
        elif isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
            yield "time", labels
        elif labels.dtype.kind not in "iuf":
            yield "", labels
        elif len(labels) and labels.is_unique and is_year(labels.min()) and is_year(labels.max()):
            yield "year", labels
        elif labels.dtype.kind != "f" and labels.is_monotonic_increasing and labels.is_unique:
            yield "index", labels


def _column(values: "pd.Series[Any]") -> Column:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if values.dtype.kind == "M" and not str(values.dtype).startswith("date3"):
        if values.dt.tz is not None:
            values = values.dt.tz_convert("UTC").dt.tz_localize(None)
        return values.to_numpy(f"datetime64[{values.dt.unit}]")
    if values.dtype.kind in "iu" and not values.hasnans:
        return values.to_numpy()
    if values.dtype.kind in "iufb":
        return values.to_numpy(np.float64, na_value=np.nan)
    absent = values.isna().tolist()
    return ["" if gone else str(value) for value, gone in zip(values, absent, strict=True)]


def parquet_table(blob: Blob) -> Table:
    """The table in a Parquet file, read a part at a time."""
    with needing_extra(f"{blob.name} is Parquet, which", "parquet"):
        import pyarrow
        import pyarrow.parquet
    # Loading the engine teaches pyarrow the types, such as periods, that pandas stores.
    pd.io.parquet.get_engine("pyarrow")  # type: ignore[attr-defined]

    def parts() -> Iterator[tuple[list[str], Rows, dict[int, bool]]]:
        row = 1
        try:
            with blob.open() as file:
                for batch in pyarrow.parquet.ParquetFile(file).iter_batches(CHUNK_ROWS):
                    frame = batch.to_pandas()
                    if isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0:
                        frame.index += row - 1
                    yield _contents(frame, row)
                    row += len(frame)
        except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{blob.name} is damaged Parquet ({error}). Save it again.") from None

    first = next(parts(), None)
    if first is None:
        raise InputError(f"{blob.name} has no rows of data.")
    header, rows, zoned = first
    return Table(
        Log(blob.name, "row"),
        blob.stem,
        "Parquet",
        header,
        sample_of(rows),
        lambda: (rows for _, rows, _ in parts()),
        typed=True,
        datetime_columns=zoned,
    )
