"""Data in memory, samples, other packages' schemes, and providers' own files."""

import json
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from shiftwatch.connectors import InputError, read
from shiftwatch.connectors.samples import SAMPLES
from shiftwatch.connectors.tables import bulk

VALUES = [1.5, float("nan"), -999.0, 4.0]


@pytest.mark.parametrize(
    "data",
    [
        VALUES,
        tuple(VALUES),
        [1.5, None, -999, 4],
        np.array(VALUES),
        np.array(VALUES, np.float32)[:, None],
        pd.Series(VALUES),
        pd.Series(VALUES, dtype="Float64"),
        pd.Series(VALUES, index=[7, 3, 9, 1]),
        pd.Series(VALUES, index=list("abcd")),
        pd.DataFrame({"value": VALUES}),
    ],
)
def test_containers_give_the_same_stream(data, streams_of):
    assert streams_of(read(data).batches()) == {"value": [(0, 1.5), (2, -999), (3, 4)]}


@pytest.mark.parametrize(
    ("index", "label"),
    [
        (pd.date_range("2021-03-15", periods=4), "2021-03-15"),
        (pd.date_range("2021-03-15", periods=4, freq="h", tz="Asia/Tokyo"), "2021-03-14 15:00 UTC"),
        (pd.date_range("2021-03-15", periods=4)[::-1], "2021-03-15"),
        (pd.date_range("2021-03-15", periods=4).date, "2021-03-15"),
        (pd.date_range("2021-03-15", periods=4, freq="ns"), "2021-03-15 00:00:00"),
        (pd.period_range("1984Q2", periods=4, freq="Q"), "1984-Q2"),
        (pd.RangeIndex(1871, 1875), "1871"),
        (pd.RangeIndex(100, 104), "100"),
        (pd.RangeIndex(44280, 44284), "44280"),
        (pd.MultiIndex.from_product([[1990], range(2, 6)], names=["year", "month"]), "1990-02"),
    ],
)
def test_the_index_is_the_time(index, label):
    reading = read(pd.Series([1, 2, 3, 4], index, name="year"))
    times = next(reading.batches()).times
    assert (reading.axis.label(times[0]), len(set(times))) == (label, 4)


def test_a_long_frame(streams_of):
    frame = pd.DataFrame({"at": pd.to_datetime(["2021-03-15"] * 2), "who": [1, 2], "x": [3, 4]})
    found = streams_of(read(frame, key="who", time="at", column=["x"]).batches())
    assert {name: rows[0][1] for name, rows in found.items()} == {"1": 3, "2": 4}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "empty"),
        ([1, float("inf")], "position 1: the value is infinite"),
        ([1, "two", 3], "position 1: 'two'"),
        ([float("nan")] * 3, "no values"),
        (np.zeros((2, 2, 2)), "one or two dimensions"),
        (np.random.default_rng(0).normal(size=(5, 2)), "2 numeric columns"),
        (3.5, "Cannot read this float"),
        ([1 + 2j], "not a number"),
    ],
)
def test_faulty_data(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize("name", SAMPLES)
def test_samples_have_their_name_and_a_calendar(name):
    reading = read(f"sample:{name}")
    assert reading.streams == (name,)
    assert reading.observations >= 100
    assert 1700 <= reading.to_frame().index[0].year <= 2015


def test_the_nile_sample():
    nile = read("sample:nile").to_frame()["nile"]
    assert (nile["1871-01-01"], nile["1970-01-01"]) == (1120, 740)


def test_the_el_nino_sample_runs_month_by_month():
    temperature = read("sample:elnino").to_frame()["elnino"]
    assert (temperature["1950-02-01"], temperature["1951-01-01"]) == (24.2, 24.19)


def test_samples_without_their_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "arch", None)
    with pytest.raises(InputError, match=r'pip install "\.\[samples\]"'):
        read("sample:sp500")


def test_another_package_adds_a_scheme(tmp_path, monkeypatch, streams_of):
    (tmp_path / "counting.py").write_text("def load(source):\n    return range(int(source[6:]))\n")
    info = tmp_path / "counting-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: counting\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[shiftwatch.sources]\ncount = counting:load\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert streams_of(read("count:2").batches()) == {"value": [(0, 0), (1, 1)]}


def test_a_large_ordered_file_is_never_in_memory_whole(save, monkeypatch):
    monkeypatch.setattr(bulk, "_BLOCKS_A_RUN", 1)
    rows = 1_500_000
    path = save("step,level\n" + "".join(map("{},1.5\n".format, range(rows))))
    tracemalloc.start()
    assert sum(len(batch.times) for batch in read(path).batches()) == rows
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * 16 * rows  # a time and a value take 16 bytes


def test_providers_files(reference_data, streams_of):
    folder = reference_data / "providers"
    for name, main in json.loads((folder / "expected.json").read_text(encoding="utf-8")).items():
        for expected in (main, *main.get("also", ())):
            reading = read(folder / name, column=[expected["column"]] if expected["column"] else [])
            (rows,), (summary,) = streams_of(reading.batches()).values(), reading.summaries()
            assert {
                "column": expected["column"],
                "n": len(rows),
                "first": list(rows[0]),
                "last": list(rows[-1]),
                "sum": pytest.approx(sum(value for _, value in rows)),
                "n_missing": summary.missing,
                "min": summary.lowest,
                "max": summary.highest,
            } == {fact: value for fact, value in expected.items() if fact != "also"}, name


def test_data_in_memory_takes_a_date_format(streams_of):
    frame = pd.DataFrame({"day": ["01/02/2021", "01/03/2021"], "a": [1, 2], "b": [3, 4]})
    reading = read(frame, column="b", date_format="%d/%m/%Y")
    assert streams_of(reading.batches()) == {"b": [("2021-02-01", 3), ("2021-03-01", 4)]}
