"""A newcomer's mistakes, on the command line and in Python, and consoles that are not ideal."""

import csv
import io
import os
import shlex
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from shiftwatch import connectors, monitor, offline

PROGRAM = [sys.executable, "-c", "from shiftwatch.monitor.cli import main; main()"]
NOISE = np.random.default_rng(0).standard_normal((300, 2))
FRAME = pd.DataFrame(NOISE, pd.date_range("2020", periods=300, name="date"), ["a", "b"])
LEVEL = (FRAME["a"] + 10 + 5 * (np.arange(300) >= 200)).rename("level")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LEVEL.to_csv("level.csv")
    FRAME.assign(site="north").to_csv("two.csv")
    (0 * LEVEL).to_csv("flat.csv")
    Path("empty.csv").touch()
    Path("folder").mkdir()
    Path("watch.toml").write_text('[[streams]]\nsource = "level.csv"\n')
    with closing(sqlite3.connect("other.db")) as database:
        database.execute("CREATE TABLE t (x)")


@pytest.fixture
def shiftwatch(command_line):
    return lambda line: command_line(*shlex.split(line))


@pytest.mark.parametrize(
    "command", ["read", "replay", "segment", "test robust-cusum", "power", "watch --once"]
)
@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("level.cvs", "Did you mean 'level.csv'?"),
        ("level", "Did you mean 'level.csv'?"),
        ("nile", "Did you mean sample:nile?"),
        ("^GSPC", "write yahoo:^GSPC"),
        ("www.example.org/a.csv", "put https:// before it"),
        ("smaple:nile", "Did you mean sample:?"),
        ("file:///level.csv", "without file://"),
        ("localhost:6379", "begins with its scheme"),
        ("empty.csv", "empty.csv is empty"),
        ("watch.toml", "watch --config"),
        ("other.db", "Give a state file to --state"),
        ("two.csv", "choose with --column"),
        ("level.csv --column levle", "Did you mean 'level'?"),
        ("level.csv --column date", "choose from level"),
        ("two.csv --column site", "choose from a, b"),
        ("level.csv --key level", "Give that to --column"),
        ("level.csv --date-format yyyy-mm-dd", "strptime's codes"),
        ("level.csv --date-format %Y-%Q", "strptime's codes"),
        ("level.csv --format json", "jsonl"),
    ],
)
def test_every_command_that_reads_gives_the_same_advice(shiftwatch, command, words, advice):
    status, out, err = shiftwatch(f"{command} {words}")
    assert (status, out) == (2, "")
    assert advice in err


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("level.csv", "shiftwatch replay SOURCE"),
        ("replay folder", "folder is a folder"),
        ("replay level.csv two.csv", "give a pattern in quotes"),
        ("replay two.csv --column a b", "--column a,b"),
        ("replay two.csv --column a --regressors A --detect regression", "cannot explain itself"),
        ("replay two.csv --column a --regressors z --detect regression", "no column 'z'. Its"),
        ("replay level.csv --report folder", "it is a folder"),
        ("power two.csv --column a --detect regression", "leave regression out"),
        ("power flat.csv", "observations that vary"),
        ("segment flat.csv", "constant"),
        ("segment level.csv --season yealry", "Did you mean yearly?"),
        ("segment level.csv --n-boot 0", "from 19 to"),
        ("test level.csv robust-cusum", "The method comes before the source"),
        ("test robust-cumsum level.csv", "Did you mean robust-cusum?"),
        ("test robust-cusum level.csv --n-boot 1000000000000", "from 19 to"),
        ("test jump level.csv --set overlap=no", "true or false"),
        ("test trend-inference level.csv --breaks ''", "such as 2020-"),
        ("alerts other.db", "--state FILE"),
        ("alerts --since 2021 --until 2020", "swap them"),
        ("serve --port 8050", "--serve 127.0.0.1:8050"),
        ("watch level.csv --once --state folder", "name a state file"),
        ("watch level.csv --once --state nowhere/a.db", "no folder nowhere"),
    ],
)
def test_bad_usage_is_told_what_to_do(shiftwatch, line, advice):
    status, out, err = shiftwatch(line)
    assert (status, out) == (2, "")
    assert advice in err


@pytest.mark.parametrize("line", ["help replay", "replay -h"])
def test_help_is_given_however_it_is_asked_for(shiftwatch, line):
    assert shiftwatch(line) == shiftwatch("replay --help")


def test_a_tilde_in_a_path_is_the_home_folder(shiftwatch, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(Path("folder").resolve()))
    assert shiftwatch("segment level.csv --report=~/page.html")[0] == 0
    assert Path("folder/page.html").is_file()


def start(line, encoding="utf-8", **how):
    """Output is buffered, as it is for users, so that a write can also fail at the very end."""
    variables = os.environ | {"PYTHONIOENCODING": encoding, "PYTHONUNBUFFERED": ""}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*PROGRAM, *line.split()], env=variables, **pipes | how)


@pytest.mark.parametrize("line", ["read level.csv", "read level.csv --format jsonl", "--help"])
def test_a_closed_pipe_ends_the_command_in_silence(line):
    reader, writer = os.pipe()
    os.close(reader)
    process = start(line, stdout=writer)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == (b"", 1)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_reported_once():
    with Path("/dev/full").open("wb") as full:
        process = start("read level.csv", stdout=full)
    said = process.communicate()[1]
    assert said == b"error: No space left on device; free some, or write elsewhere.\n"
    assert process.returncode == 1


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX descriptors")
def test_notes_stay_out_of_the_results_when_standard_error_is_closed():
    process = start("read level.csv --time none --format csv", preexec_fn=lambda: os.close(2))
    assert len(process.communicate()[0].splitlines()) == 301
    assert process.returncode == 0


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("command", ["read", "replay", "segment"])
def test_ctrl_c_halfway_ends_in_silence(command):
    # Tests that run in the background of a shell would hand down that the signal is ignored.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = start(f"{command} -", stdin=subprocess.PIPE, preexec_fn=heed)
    process.stdin.write(b"1\n" * 2**20)  # more than a pipe holds, so it is reading by now
    process.send_signal(signal.SIGINT)
    assert process.communicate() == (b"", b"")
    assert process.returncode == 130


def test_a_console_without_greek_gets_words_in_straight_columns():
    (FRAME["a"] * np.repeat([1, 5], 150)).to_csv("spread.csv")
    header, *rows = (
        start("segment spread.csv", "cp1252").communicate()[0].decode("ascii").splitlines()
    )
    [row] = [row for row in rows if " -> " in row]
    assert "sigma" in row
    assert header.index("  p") == row.index("  <0.0001")


def test_csv_is_in_utf_8_whatever_the_locale():
    LEVEL.rename("水位").to_csv("river.csv", encoding="utf-8")
    printed = start("read river.csv --format csv", "cp1252").communicate()[0].decode("utf-8")
    assert {row["stream"] for row in csv.DictReader(io.StringIO(printed))} == {"水位"}


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"column": 1.5}, "name of a column"),
        ({"key": True}, "name of a column"),
        ({"date_format": 5}, "strptime's codes"),
        ({"detect": None}, "choose from mean"),
        ({"detect": 3.5}, "give names"),
        ({"detect": "regression", "regressors": NOISE[:, 0]}, "give names"),
    ],
)
def test_python_options_of_the_wrong_type_are_explained(options, advice):
    with pytest.raises((connectors.InputError, monitor.SettingsError), match=advice):
        monitor.replay(LEVEL, **options)


@pytest.mark.parametrize(
    "options",
    [{"column": None, "regressors": None}, {"column": 2, "time": 1}, {"seed": np.int64(0)}],
)
def test_python_options_with_a_plain_meaning_are_taken(options):
    assert monitor.replay("level.csv", **options).alerts == monitor.replay("level.csv").alerts


@pytest.mark.parametrize("mode", ["r", "rb"])
def test_an_open_file_is_read_like_its_path(mode):
    with Path("level.csv").open(mode) as file:
        assert connectors.read(file).to_frame().equals(connectors.read("level.csv").to_frame())
    with pytest.raises(connectors.InputError, match="Give its path"):
        connectors.read(file)


def test_offline_methods_tell_text_from_data():
    with pytest.raises(offline.DataError, match=r"connectors\.read"):
        offline.segment("level.csv")
    with pytest.raises(offline.DataError, match="Options go by keyword"):
        offline.robust_cusum(LEVEL, "variance")
    with pytest.raises(offline.DataError, match="flat list"):
        offline.contrast_interval(LEVEL, [[100, 150], 200])
    assert offline.segment(iter(LEVEL), kinds="level, slope").breaks[0].began_index == 200
