"""`replay` and `watch` with `--engine spark`."""

import json
import os
import shutil
import signal
import sys
from contextlib import nullcontext
from pathlib import Path

import cluster_rig as rig
import numpy as np
import pandas as pd
import pytest
from network_scenarios import stations
from service_rig import free_port, shifting, until

from shiftwatch import monitor
from shiftwatch.monitor.cli import main

SPARK = "--engine", "spark", "--master", "local[2]"
MESSAGES = shifting(1300)


def replayed(path, **options):
    alerts = monitor.replay(path, **options).alerts
    assert alerts
    return [alert.to_dict() for alert in alerts]


@pytest.fixture
def run_here(spark, monkeypatch, capsys, tmp_path):
    """Runs a command in this process, on the shared session, which saves the start of Java."""
    for module in ("session", "watch.engine"):
        name = f"shiftwatch.monitor.cluster.{module}.spark_session"
        monkeypatch.setattr(name, lambda *_: nullcontext(spark))
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["shiftwatch", *arguments])
        with pytest.raises(SystemExit) as end:
            main()
        output = capsys.readouterr()
        assert (end.value.code or 0) == status, output.err
        return output

    return run


def test_replay_prints_what_the_local_engine_does(run_here, tmp_path):
    pd.DataFrame(shifting(1300, "abc")).to_csv(tmp_path / "a.csv", index=False)
    arguments = "replay", "a.csv", "--format", "jsonl", "--report", "report.html"
    on_spark = run_here(*arguments, *SPARK)
    assert json.loads(on_spark.out.splitlines()[0])["id"] in (tmp_path / "report.html").read_text()
    assert on_spark == run_here(*arguments)
    refused = run_here("replay", "a.csv", "--transform", "log", *SPARK, status=2)
    assert "a logarithm needs positive values" in refused.err


def test_a_network_gives_the_local_alerts_in_a_replay_and_in_two_watches(run_here, workdir):
    table = stations(np.random.default_rng(0), 900, 4).round(3)
    table[800:, 1] += 2
    frame = pd.DataFrame(table, pd.date_range("2001", periods=900, name="time")).add_prefix("s")
    path, options = workdir.folder / "a.csv", ("--column", "all", "--network", *SPARK)
    for part in (frame[:810], frame):
        part.to_csv(path)
        run_here("watch", str(path), *options, "--once", "--state", str(workdir.state))
    expected = replayed(path, column="all", network=True)
    assert ("s1", "mean") in {(row["stream"], row["detector"]) for row in expected}
    assert workdir.stored() == expected
    printed = run_here("replay", str(path), *options, "--format", "jsonl").out
    assert list(map(json.loads, printed.splitlines())) == expected


def test_a_watch_survives_a_kill_and_reaches_the_store_and_the_notifier(master, workdir, webhook):
    (workdir.folder / "feed").mkdir()
    workdir.write("feed/1.csv", MESSAGES[:200])
    workdir.write("rough.csv", MESSAGES[:30])
    arguments = (
        "watch",
        "feed",
        "rough.csv",
        *SPARK,
        "--state",
        workdir.state,
        "--checkpoint",
        "kept",
    )
    arguments += "--notify", webhook.url
    process = workdir.start(*arguments)
    workdir.wait_for("feed", observations=200)
    workdir.wait_for("rough", observations=30)
    offsets = workdir.folder / "kept/spark/offsets"
    begun = len(list(offsets.glob("[0-9]")))
    workdir.write("feed/2.csv", MESSAGES[200:700])
    until((offsets / str(begun)).exists, "Spark to begin another batch")
    process.stop(signal.SIGKILL)

    late, malformed = MESSAGES[0], MESSAGES[30] | {"time": "noon"}
    workdir.write("rough.csv", [late, malformed, MESSAGES[30]])
    workdir.write("feed/3.csv", MESSAGES[700:])
    process = workdir.start(*arguments)
    workdir.wait_for("feed", observations=1300, recalibrations=1)
    workdir.wait_for("rough", observations=31)
    assert process.stop(signal.SIGINT) == 0
    assert "Traceback" not in process.err

    expected = replayed(
        pd.DataFrame(MESSAGES).drop(columns="stream").set_axis(["time", "feed"], axis=1)
    )
    assert workdir.stored() == expected
    sent = {event["id"]: event["status"] for event in webhook.events if event["event"] == "alert"}
    assert sent == {row["id"]: row["status"] for row in expected if row["detected_index"] >= 200}
    assert len(workdir.reader.rejections()) == 2
    assert workdir.reader.series("feed").statistics["mean"][-1] > 0


@pytest.mark.parametrize("name", ["format-1"])
def test_a_checkpoint_of_every_format_goes_on_through_other_settings_and_a_reset(
    run_here, workdir, monkeypatch, name
):
    shutil.copytree(Path(__file__).parent / name, workdir.folder, dirs_exist_ok=True)
    # Without its first rows the file cannot be learned from again, so the state must be in use.
    path = workdir.folder / "gauge.csv"
    path.write_text("date,level\n2020-10-27,1000\n")
    arguments = "watch", "gauge.csv", *SPARK, "--checkpoint", ".", "--once", "--format", "jsonl"
    raised = map(json.loads, run_here(*arguments).out.splitlines())
    assert 300 in [row["detected_index"] for row in raised]

    path.write_text("date,level\n2020-10-28,3\n")
    run_here(*arguments, "--detect", "mean")
    series = workdir.reader.series("level")
    assert len(series.values) == 302
    assert [name for name, line in series.statistics.items() if line[-1] >= 0] == ["mean"]

    run_here("streams", "reset", "level")
    pd.DataFrame(shifting(500, ["level", "b", "c"])).to_csv(path, index=False)
    monkeypatch.setattr("shiftwatch.monitor.cluster.watch.engine._STREAMS_A_TASK", 1)
    output = run_here(*arguments, "--detect", "mean", "--key", "stream")
    rows = {row["id"]: row for row in map(json.loads, output.out.splitlines())}
    assert rows == {row["id"]: row for row in replayed(path, detect="mean")}
    assert (workdir.folder / "spark/commits/4").exists()  # three streams did not fit in one batch


def test_ctrl_c_while_java_starts_leaves_nothing_behind(master, workdir):
    workdir.write("a.csv", MESSAGES)
    process = workdir.start("replay", "a.csv", *SPARK, environment={"TMPDIR": str(workdir.folder)})
    until(lambda: any(log.stat().st_size for log in workdir.folder.glob("shiftwatch-spark-*.log")))
    [java] = rig.children_of(process.pid, "spark")
    assert process.stop(signal.SIGINT) == 130
    with pytest.raises(ProcessLookupError):
        os.kill(java, 0)
    assert "Traceback" not in process.err
    assert not list(workdir.folder.glob("shiftwatch-spark-*"))


@pytest.mark.usefixtures("master")
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("replay a.csv --master local", "--master goes with --engine spark"),
        ("watch a.csv --checkpoint kept", "--checkpoint goes with --engine spark"),
        ("replay a.csv --engine spark --master 127.0.0.1:7077", "spark://HOST:PORT"),
        ("replay a.csv --engine spark --master local[0]", "local[N] for N cores"),
        ("replay a.csv --engine spark --jobs 2", "use --master local[N]"),
        ("watch - --engine spark", "watches files and folders"),
        ("watch a.csv --engine spark --master yarn --check", "every machine sees"),
        ("watch a.csv --engine spark --checkpoint s3://bucket/kept --check", "is a URL"),
        ("watch a.csv --engine spark --checkpoint a.csv", "takes a folder"),
        ("watch a.csv --engine spark --checkpoint .", "holds other files"),
    ],
)
def test_bad_usage_says_what_to_do(workdir, arguments, words):
    workdir.write("a.csv", MESSAGES[:30])
    assert words in workdir.run(*arguments.split(), status=2).err


@pytest.mark.usefixtures("master")
def test_a_queue_is_sent_to_the_function(workdir):
    queue = f"redis://127.0.0.1:{free_port()}/0?stream=ticks"
    assert "spark_alerts" in workdir.run("watch", queue, *SPARK, status=2).err


@pytest.mark.usefixtures("master")
@pytest.mark.parametrize("command", ["replay", "watch"])
def test_a_master_that_is_not_there_is_named(workdir, command):
    workdir.write("a.csv", MESSAGES[:30])
    url = f"spark://127.0.0.1:{free_port()}"
    process = workdir.run(command, "a.csv", "--engine", "spark", "--master", url, status=1)
    assert f"cannot reach the Spark master {url}" in process.err


@pytest.mark.usefixtures("master")
def test_missing_java_gives_the_command(workdir):
    no_java = {"JAVA_HOME": str(workdir.folder)}
    process = workdir.run("replay", "a.csv", *SPARK, status=2, environment=no_java)
    assert "apt-get install default-jre-headless" in process.err


def test_a_missing_extra_gives_the_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pyspark", None)
    monkeypatch.setattr(sys, "argv", ["shiftwatch", "replay", "a.csv", *SPARK])
    with pytest.raises(SystemExit, match="2"):
        main()
    assert "[spark]" in capsys.readouterr().err


@pytest.mark.usefixtures("master")
def test_a_checkpoint_and_its_state_file_go_only_with_each_other(workdir):
    shutil.copytree(Path(__file__).parent / "format-1", workdir.folder / "kept")
    workdir.write("a.csv", MESSAGES[:30])
    workdir.run("watch", "a.csv", "--state", "local.db", "--once")
    for arguments, words in [
        (("--state", "kept/shiftwatch.db"), "add --engine spark"),
        (("--state", "kept/shiftwatch.db", *SPARK, "--checkpoint", "new"), "another checkpoint"),
        (("--state", "new.db", *SPARK, "--checkpoint", "kept"), "another state file"),
        (("--state", "local.db", *SPARK), "leave out --engine spark"),
    ]:
        assert words in workdir.run("watch", "a.csv", *arguments, status=2).err
    label = workdir.folder / "kept/shiftwatch.json"
    for text, words in [('{"format": 99}', "upgrade shiftwatch"), ("{", "restore a backup")]:
        label.write_text(text)
        assert words in workdir.run("watch", "a.csv", *SPARK, "--checkpoint", "kept", status=1).err
