"""shiftwatch segment and shiftwatch test."""

import csv
import json

import numpy as np
import pandas as pd
import pytest

from shiftwatch import offline
from shiftwatch.monitor.cli.commands.test import METHODS


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    late = np.arange(200) >= 120
    x = rng.standard_normal(200)
    columns = {
        "x": x,
        "y": np.where(late, 4 + 2 * x, -x) + rng.standard_normal(200),
        "step": 10 + 6 * late + rng.standard_normal(200),
        "price": 100 * np.exp(np.cumsum(rng.standard_normal(200) * np.where(late, 0.08, 0.01))),
        "flat": 1.0,
    }
    return pd.DataFrame(columns, pd.date_range("2020-01-01", periods=200, name="date"))


@pytest.fixture
def shiftwatch(table, tmp_path, monkeypatch, command_line):
    """Runs a command line beside data.csv; gives its status, output and notes."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        table.to_csv("data.csv")
        return command_line(*line.split())

    return run


def records(outcome):
    status, output, notes = outcome
    assert status == 0, notes
    return [json.loads(line) for line in output.splitlines()]


def test_segment_rows_have_the_promised_fields(shiftwatch):
    (row,) = records(shiftwatch("segment data.csv --column step --format jsonl"))
    assert row == {
        "stream": "step",
        "kind": "level",
        "began_at": "2020-04-30",
        "began_index": 120,
        "began_between": ["2020-04-30", "2020-04-30"],
        "before": pytest.approx(10, abs=0.3),
        "after": pytest.approx(16, abs=0.3),
        "pvalue": pytest.approx(0, abs=1e-6),
        "against": "dependent noise",
        "clustering_pvalue": None,
        "ended_at": None,
        "cycle": None,
    }
    (same,) = csv.DictReader(
        shiftwatch("segment data.csv --column step --format csv")[1].splitlines()
    )
    assert list(same) == list(row)
    assert same["began_between"] == "2020-04-30/2020-04-30"


def test_segment_prints_regimes_with_slopes_in_calendar_units(shiftwatch, table):
    days = np.arange(len(table))
    table["bend"] = table.step - 6 * (days >= 120) + 0.5 * np.maximum(days - 100, 0)
    flat, rising = records(shiftwatch("segment data.csv --column bend --regimes --format jsonl"))
    assert (flat["began_at"], flat["slope"], flat["slope_unit"]) == ("2020-01-01", 0, "day")
    assert flat["observations"] == rising["began_index"] == pytest.approx(101, abs=3)
    assert rising["slope"] == pytest.approx(0.5, abs=0.02)
    breaks, regimes = shiftwatch("segment data.csv --column bend")[1].split("\n\n")
    assert f"slope 0 → {rising['slope']:.4g} per day" in breaks
    assert [line.split()[1] for line in regimes.splitlines()[1:]] == [
        flat["began_at"],
        rising["began_at"],
    ]


def test_indexes_count_the_rows_of_read(shiftwatch, table):
    table.loc[table.index[[3, 50]], "price"] = np.nan
    times = [
        row["time"] for row in records(shiftwatch("read data.csv --column price --format jsonl"))
    ]
    common = "data.csv --column price --transform log-return --format jsonl"
    (found,) = records(shiftwatch(f"segment {common}"))
    assert (found["kind"], found["began_at"]) == ("variance", times[found["began_index"]])
    assert found["began_index"] == pytest.approx(118, abs=4)
    (tested,) = records(shiftwatch(f"test robust-cusum {common} --feature variance"))
    assert tested["break_at"] == times[tested["break_index"]]


def test_the_table_marks_doubt_and_alpha_drops_it(shiftwatch, table):
    table["step"] = np.cumsum(table.x + np.repeat([0.15, -0.15], 100))
    assert "noise could explain it" in shiftwatch("segment data.csv --column step")[1]
    status, output, notes = shiftwatch("segment data.csv --column step --alpha 0.001")
    assert (status, [line.split()[1] for line in output.splitlines()]) == (
        0,
        ["from", "2020-01-01"],
    )
    assert "step: no breaks in 200 observations" in notes


def test_one_unusable_stream_does_not_stop_the_others(shiftwatch):
    status, output, notes = shiftwatch("segment data.csv --column flat --column step")
    assert status == 0
    assert "2020-04-30" in output
    assert "Skipped flat: the series is constant" in notes


def test_segment_a_regression_curve(shiftwatch):
    line = "segment data.csv --column y --regressors x --n-boot 199 --format jsonl"
    (row,) = records(shiftwatch(line))
    assert (row["kind"], row["began_index"]) == ("curve", pytest.approx(120, abs=3))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_reached_and_answers_as_in_python(shiftwatch, table, method):
    more, flags = {
        "curve-cusum": ([table.x], "--regressors x"),
        "contrast-interval": ([[120]], "--breaks 2020-04-30"),
    }.get(method, ([], ""))
    function = getattr(offline, method.replace("-", "_"))
    seed = {"rng": 0} if "rng" in (function.__kwdefaults__ or {}) else {}
    (row,) = records(shiftwatch(f"test {method} data.csv --column y {flags} --format jsonl"))
    assert row["pvalue"] == pytest.approx(function(table.y, *more, **seed).pvalue)


def test_keywords_regressors_and_gaps(shiftwatch, table):
    table.loc[table.index[7], "x"] = np.nan
    line = "test kvb_wald data.csv --column y --regressors x,step --set restriction=x --set value=1"
    (row,) = records(shiftwatch(f"{line} --format jsonl"))
    kept = table.dropna()
    expected = offline.kvb_wald(kept.y, kept[["x", "step"]], restriction="x", value=1)
    assert (row["hypothesis"], row["statistic"]) == ("x = 1", pytest.approx(expected.statistic))
    assert [each["name"] for each in row["coefficients"]] == ["intercept", "x", "step"]
    _, output, notes = shiftwatch(f"{line} --format csv")
    assert [row["coefficient_name"] for row in csv.DictReader(output.splitlines())][2] == "step"
    assert "left out 1 row" in notes


def test_columns_together(shiftwatch):
    line = "test robust-cusum data.csv --column x --column step --format jsonl"
    assert [row["stream"] for row in records(shiftwatch(line))] == ["x", "step"]
    (row,) = records(shiftwatch(f"{line} --joint"))
    assert (row["stream"], row["break_index"]) == ("x, step", 120)


def test_a_wandering_series_gets_advice(shiftwatch, table):
    table["step"] = np.cumsum(table.x + 0.5) - 50
    assert "--transform diff" in shiftwatch("test robust-cusum data.csv --column step")[2]
    assert "transform diff." in shiftwatch("segment data.csv --column step --transform auto")[2]
    assert "--transform diff" not in shiftwatch("test unit-root data.csv --column step")[2]


@pytest.mark.parametrize("command", ["segment", "test robust-cusum"])
def test_the_report_is_self_contained(shiftwatch, table, tmp_path, command):
    table["<b>step"] = table.step
    assert shiftwatch(f"{command} data.csv --column <b>step --report page.html")[0] == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "2020-04-30" in page
    assert "\\u003cb>step" in page
    assert "<b>step" not in page
    assert "<script src" not in page


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("test cusum data.csv --column y", "choose from autocovariance-cusum"),
        ("test robust-cusum data.csv --column flat", "flat: the series is constant"),
        ("test robust-cusum data.csv --column y --set window=500", "window must be"),
        ("test robust-cusum data.csv --column y --set windw=5", "no option windw"),
        ("test robust-cusum data.csv --column y --set window", "NAME=VALUE"),
        ("test jump data.csv --column y --regressors x", "takes no --regressors"),
        ("test jump data.csv --column y --joint", "only robust-cusum"),
        ("test curve-cusum data.csv --column y", "--regressors NAME"),
        ("test contrast-interval data.csv --column y", "--breaks TIMES"),
        ("test trend-inference data.csv --column y --breaks soon", "not a time"),
        ("test trend-inference data.csv --column y --breaks 2031", "no later than the last"),
        ("test kvb-wald data.csv --regressors x", "choose the column to explain"),
        ("test kvb-wald data.csv --column y --regressors z", "z"),
        ("segment data.csv --column y --transform log", "positive values"),
        ("segment data.csv --column y --alpha 5", "alpha must be"),
        ("segment data.csv --column y --season yearly", "3 cycles"),
        ("segment data.csv --column y --regressors x,step", "one regressor"),
        ("segment absent.csv", "absent.csv"),
    ],
)
def test_a_mistake_gets_one_message(shiftwatch, line, message):
    status, output, notes = shiftwatch(line)
    assert (status, output) == (2, "")
    assert message in notes
    assert "Traceback" not in notes
