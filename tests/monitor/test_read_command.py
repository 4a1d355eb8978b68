import csv
import io
import json

import pytest
import typer
from typer.testing import CliRunner

from shiftwatch.monitor.cli.commands.read import read

PRICES = "Prices\nDate;Open;Close\n17.03.2021;1,5;2,5\n16.03.2021;1,5;n/a\n15.03.2021;1,5;1,25\n"


@pytest.fixture
def run():
    app = typer.Typer()
    app.command()(read)

    def run(text, *options):
        return CliRunner().invoke(app, ["-", *options], input=text, catch_exceptions=False)

    return run


def test_the_default_shows_what_was_understood(run):
    lines = [" ".join(line.split()) for line in run(PRICES).stdout.splitlines()]
    assert {
        "time Date (dates, day first)",
        "not read Open",
        "skipped 1 line above the data (line 1)",
        "Close 2 2021-03-15 2021-03-17 every 2 days 1.25 2.5 1 0",
        "The rows run newest first; read them oldest first.",
    } <= set(lines)


def test_jsonl_has_the_rows_and_standard_error_the_notes(run):
    result = run(PRICES, "--format", "jsonl")
    assert list(map(json.loads, result.stdout.splitlines())) == [
        {"stream": "Close", "time": "2021-03-15", "value": 1.25},
        {"stream": "Close", "time": "2021-03-17", "value": 2.5},
    ]
    assert "skipped 1 missing value" in result.stderr


def test_csv_output_reads_back_as_it_was(run):
    written = run(PRICES, "--format", "csv", "--column", "open", "--column", "close").stdout
    assert len(written.splitlines()) == 6
    assert run(written, "--format", "csv").stdout == written


def test_a_name_that_is_a_formula_stays_text(run):
    written = run("year,who,x\n1990,=SUM(A1),-1\n", "--key", "who", "--format", "csv").stdout
    assert list(csv.reader(io.StringIO(written)))[1] == ["'=SUM(A1)", "1990-01-01", "-1.0"]


def test_time_options_reach_the_reader(run):
    options = "--time", "b", "--date-format", "%m/%d/%Y", "--format", "jsonl"
    assert (
        json.loads(run("a,b,x\n2021-01-01,01/02/2021,5\n", *options).stdout)["time"] == "2021-01-02"
    )


def test_it_says_what_the_baseline_is(run):
    rows = (
        f"{2000 + t // 12}-{t % 12 + 1:02},{9 * (t % 12 == 6) + t * 7 % 11 / 10}"
        for t in range(120)
    )
    said = run("month,sales\n" + "\n".join(rows)).stdout.splitlines()[-1]
    assert said.startswith("sales: baseline: transform: ")
    assert "a yearly cycle in mean" in said
