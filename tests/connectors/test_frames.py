"""Frames of polars and Arrow, which must give what those of pandas give."""

from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from shiftwatch import detectors, offline
from shiftwatch.connectors import read

MAKERS = {
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
    "batch": pa.RecordBatch.from_pandas,
}
every_library = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


@every_library
@pytest.mark.parametrize("zone", [None, "Asia/Kolkata"])
def test_names_times_keys_and_nulls_are_kept(make, zone, streams_of):
    frame = pd.DataFrame(
        {
            "time": pd.date_range("2021-03-15 09:30", periods=3, tz=zone).repeat(2),
            "symbol": pd.Categorical(["a", "b"] * 3),
            "close": [1.5, 2, None, 4, 5, -999],
            "volume": pd.array([1, None, 3, 4, 5, 6], "Int64"),
            "halted": pd.array([True, None, False] * 2, "boolean"),
            "remark": ["x", None] * 3,
        }
    )
    expected = streams_of(read(frame, column="all").batches())
    assert (len(expected), expected["b/close"][-1][1]) == (6, -999)
    assert streams_of(read(make(frame), column="all").batches()) == expected


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_dates_and_decimals(make, streams_of):
    days = [date(2021, 3, 15), None, date(2021, 3, 17), date(2021, 3, 18), date(2021, 3, 19)]
    data = make({"day": days, "price": [Decimal("1.5"), Decimal(2), None, Decimal(3), Decimal(4)]})
    assert streams_of(read(data).batches()) == {
        "price": [("2021-03-15", 1.5), ("2021-03-18", 3), ("2021-03-19", 4)]
    }


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (pl.Series("level", [4, None, 6]), "level"),
        (pa.chunked_array([[4], [None, 6]]), "value"),
        (pa.array([4, None, 6]), "value"),
    ],
)
def test_a_single_column(data, name, streams_of):
    assert streams_of(read(data).batches()) == {name: [(0, 4), (2, 6)]}


@every_library
def test_offline_methods_and_detectors_take_the_dates_for_an_index(make):
    values = np.random.default_rng(0).normal(size=200) + 4 * (np.arange(200) >= 120)
    times = pd.date_range("2021-01-01", periods=200, tz="Europe/Oslo")
    frame = pd.DataFrame({"time": times, "level": values})
    assert offline.classical_cusum(make(frame)).break_at == times[120]
    (change,) = detectors.MeanShift().update_many(make(frame))
    assert str(change) == str(*detectors.MeanShift().update_many(values))


def test_offline_methods_name_a_null():
    with pytest.raises(ValueError, match="NaN or infinity in 1 of 20 rows, first at 19"):
        offline.classical_cusum(pl.Series([*range(19), None]))
