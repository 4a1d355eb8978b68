"""`shiftwatch replay` and `shiftwatch power`, as a user runs them."""

import csv
import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from shiftwatch.detectors.catalogue import DETECTORS
from shiftwatch.monitor.cli import main
from shiftwatch.monitor.cli.options import Detect


@pytest.fixture
def shiftwatch(command_line):
    return command_line


@pytest.fixture
def stepped(tmp_path):
    level = 10 + np.random.default_rng(0).standard_normal(300) - 20 * (np.arange(300) >= 200)
    path = tmp_path / "stepped.csv"
    frame = pd.DataFrame({"date": pd.date_range("2020", periods=300), "=level": level})
    frame.to_csv(path, index=False)
    return path


def test_the_table_is_for_people_and_notes_go_to_standard_error(shiftwatch):
    status, out, err = shiftwatch("replay", "sample:nile")
    assert status == 0
    assert "mean down  mean 1,1" in out
    assert "began about 1899" in out
    assert "transform: none" in err


def test_jsonl_and_csv_agree_and_indexes_count_the_rows_of_read(shiftwatch, stepped):
    [row] = map(json.loads, shiftwatch("replay", stepped, "--format", "jsonl")[1].splitlines())
    [line] = csv.DictReader(io.StringIO(shiftwatch("replay", stepped, "--format", "csv")[1]))
    observations = shiftwatch("read", stepped, "--format", "jsonl")[1].splitlines()
    assert list(line) == list(row)
    assert (line["id"], line["stream"]) == (row["id"], "'=level")
    assert (row["detector"], row["direction"], row["began_at"]) == ("mean", "down", "2020-07-19")
    assert json.loads(observations[row["began_index"]])["time"] == row["began_at"]


def test_newest_first_on_standard_input_gives_the_same_alerts(shiftwatch, stepped):
    header, *lines = stepped.read_text().splitlines()
    piped = subprocess.run(
        [sys.executable, "-c", f"from {main.__module__} import main; main()", "replay", "-"],
        input="\n".join([header, *reversed(lines)]),
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    assert piped.stdout == shiftwatch("replay", stepped)[1]


def test_fail_on_alert(shiftwatch, stepped):
    assert shiftwatch("replay", stepped, "--fail-on-alert")[0] == 3
    assert shiftwatch("replay", "sample:nile", "--detect", "shock", "--fail-on-alert")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--column", "levl"], "levl"),
        (["--detect", "maen"], "Did you mean mean?"),
        (["--detect", "regression"], "needs 1 to 11 other columns in --regressors"),
        (["--regressors", "x"], "none of the detectors uses regressors"),
        (["--false-alarm", "0.05"], "observations per false alert"),
        (["--false-alarm", "10d"], "only 10 observations"),
        (["--transform", "logs"], "Did you mean log?"),
        (["--transform", "log"], "at 2020-07-19; a logarithm needs positive values"),
        (["--season", "daily"], "too far apart"),
        (["--season", "monthly"], "or a period"),
        (["--recalibrate", "often"], "a cron line"),
        (["--time", "none", "--column", "=level", "--false-alarm", "1y"], "has no dates"),
    ],
)
def test_a_bad_option_gives_one_message_and_status_2(shiftwatch, stepped, arguments, message):
    status, out, err = shiftwatch("replay", stepped, *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_bad_file_gives_its_cause_and_line(shiftwatch, stepped, tmp_path):
    lines = stepped.read_text().splitlines()
    lines[41] = "2020-02-10,oops"
    stepped.write_text("\n".join(lines))
    (tmp_path / "empty.csv").touch()
    for name, message in [("stepped", "line 42"), ("empty", "empty"), ("absent", "absent.csv")]:
        status, _, err = shiftwatch("replay", tmp_path / f"{name}.csv")
        assert status == 2
        assert message in err


def test_the_help_names_every_detector():
    assert all(name in Detect.__metadata__[0].help for name in DETECTORS)


def test_power_measures_the_rate_and_larger_changes_show_sooner(shiftwatch, stepped):
    options = ["--false-alarm", 500, "--recalibrate", "never", "--format", "jsonl"]
    options += ["--detect", "mean,variance"]  # a short history's replicates have few shocks
    status, out, _ = shiftwatch("power", stepped, *options)
    rows = [json.loads(line) for line in out.splitlines()]
    delays = [row["median_delay"] for row in rows if row["kind"] == "mean"]
    assert status == 0
    assert delays == sorted(delays, reverse=True)
    assert delays[-1] <= 5
    assert 300 < rows[0]["measured_arl"] < 1200
    assert rows[0]["sigma"] == pytest.approx(1, abs=0.25)
