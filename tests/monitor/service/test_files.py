import csv
import gzip
import json
import os
import re
import signal

import httpx
import numpy as np
import pytest
from service_rig import free_port, shifting, until

from shiftwatch import monitor

ONCE = "--state", "shiftwatch.db", "--once"
MESSAGES = shifting(1300)


def replayed(path, **options):
    alerts = monitor.replay(path, **options).alerts
    assert alerts
    return [alert.to_dict() for alert in alerts]


def values(workdir, name="value"):
    return workdir.reader.series(name).values.tolist()


def sent(count):
    return [message["value"] for message in MESSAGES[:count]]


@pytest.mark.parametrize("source", ["a.csv", "-"])
def test_rows_end_as_replays_alerts(workdir, source):
    path = workdir.write("a.csv", MESSAGES)
    arguments = "watch", source, "--once", "--format", "jsonl", "--fail-on-alert"
    rows = workdir.run(*arguments, stdin=path, status=3).rows
    assert list({row["id"]: row for row in rows}.values()) == replayed(path)
    assert {"provisional", "confirmed"} <= {row["status"] for row in rows}
    assert not list(workdir.folder.glob("*.db*"))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_rows_appear_as_the_file_grows_until_a_signal(workdir, number):
    path = workdir.write("a.csv", [])
    process = workdir.start("watch", path, "--format", "csv", "--report", "report.html")
    workdir.write("a.csv", MESSAGES[:500])
    last = replayed(path)[-1]["id"]
    until(lambda: last in process.out)
    assert process.stop(number) == 0
    assert next(csv.DictReader(process.out.splitlines()))["stream"] == "value"
    assert last in (workdir.folder / "report.html").read_text()


def test_the_dashboard_is_served_while_watching(workdir):
    workdir.write("a.csv", MESSAGES[:30])
    process = workdir.start("watch", "a.csv", "--serve", free_port())
    url = until(lambda: re.search(r"dashboard is at (\S+)", process.err))[1]
    until(lambda: '"value"' in httpx.get(f"{url}api/streams", timeout=60).text)
    assert httpx.get(f"{url}healthz", timeout=60).status_code == 200
    assert process.stop() == 0


def test_a_sample_is_watched_to_its_end(workdir):
    rows = workdir.run("watch", "sample:nile", "--format", "jsonl").rows
    assert list({row["id"]: row for row in rows}.values()) == replayed("sample:nile")


def test_runs_from_cron_add_up_to_a_replay(workdir):
    for start in range(0, 1300, 260):
        path = workdir.write("a.csv", MESSAGES[start : start + 260])
        workdir.run("watch", "a.csv", *ONCE, "--recalibrate", "200")
    assert workdir.stored() == replayed(path, recalibrate=200)
    assert workdir.streams()["value"].recalibrations == 6
    assert workdir.run("watch", "./a.csv", *ONCE, "--recalibrate", "200").out == ""


def test_more_quiet_streams_than_a_round_stores_are_all_stored_in_the_end(workdir):
    with (workdir.folder / "a.csv").open("w") as file:
        file.write("step,stream,value\n")
        file.writelines(f"{t},s{n},{t % 3}.5\n" for t in range(10) for n in range(450))
    process = workdir.start("watch", "a.csv", "--state", workdir.state, "--key", "stream")
    until(lambda: [s.observations for s in workdir.streams().values()] == [10] * 450)
    assert process.stop() == 0


def test_the_stored_statistics_are_replays(workdir):
    for part in (MESSAGES[:40], MESSAGES[40:1050], MESSAGES[1050:]):
        path = workdir.write("a.csv", part)
        workdir.run("watch", "a.csv", *ONCE)
    expected, run = np.full((2, 1300), np.nan), monitor.replay(path)._streams["value"]
    for trace in run.traces:
        place = slice(trace.first_index, trace.first_index + len(trace.times))
        expected[0, place], expected[1, place] = trace.statistics["mean"], trace.thresholds["mean"]
    series = workdir.reader.series("value")
    np.testing.assert_allclose(
        [series.statistics["mean"], series.thresholds["mean"]], expected, 1e-6
    )
    assert series.calibrations == run.calibrations


@pytest.mark.parametrize("event", ["renamed", "copied and truncated", "rewritten"])
def test_a_file_that_changes_while_the_service_is_down(workdir, event):
    path = workdir.write("a.csv", MESSAGES[:50])
    workdir.run("watch", "a.csv", *ONCE)
    workdir.write("a.csv", MESSAGES[50:60])
    if event == "rewritten":
        workdir.write("a.csv", MESSAGES[30:70], mode="w")
    else:
        path.rename(workdir.folder / "a.csv.1")
        path.write_text("time,value\n" if event == "renamed" else "")
        with path.open("a") as file:
            file.writelines(f"{m['time']},{m['value']}\n" for m in MESSAGES[60:70])
    workdir.run("watch", "a.csv", *ONCE)
    workdir.write("a.csv", MESSAGES[70:80])
    workdir.run("watch", "a.csv", *ONCE)
    assert values(workdir) == sent(80)
    assert workdir.reader.rejections() == []


def test_rows_without_times_resume_too(workdir):
    path = workdir.folder / "a.csv"
    for text, mode in [
        ("value\n1\n2\n2\n4", "w"),
        ("4\n5\n", "a"),
        ("value\n7\n8\n", "w"),
        ("9\n", "a"),
    ]:
        with path.open(mode) as file:
            file.write(text)
        workdir.run("watch", "a.csv", *ONCE)
    assert values(workdir) == [1, 2, 2, 44, 5, 7, 8, 9]


def test_bad_lines_are_kept_aside_and_counted_once(workdir):
    command = "watch", "a.csv", *ONCE, "--transform", "log"
    rows = [message | {"value": 1 + n % 3} for n, message in enumerate(MESSAGES[:40])]
    rows[31]["value"], rows[33]["value"] = "high", -1
    for part in (rows[:30], [*rows[30:35], rows[0]], rows[35:]):
        workdir.write("a.csv", part)
        workdir.run(*command)
    stream = workdir.streams()["value"]
    assert (stream.observations, stream.rejected) == (38, 3)
    kept = workdir.run("alerts", "--rejected", "--format", "jsonl").rows
    reasons = " ".join(row["reason"] for row in kept)
    assert all(words in reasons for words in ("'high'", "logarithm", "late"))


def test_a_folder_of_new_files(workdir):
    (workdir.folder / "in").mkdir()
    workdir.write("in/z.csv", MESSAGES[:30])
    workdir.write("in/y.csv", MESSAGES[30:60])
    workdir.run("watch", "in", *ONCE)
    packed = workdir.write("in/x.csv", MESSAGES[55:70])
    packed.with_suffix(".csv.gz").write_bytes(gzip.compress(packed.read_bytes()))
    packed.unlink()
    workdir.write("in/w.csv.part", MESSAGES[900:910])
    (rubbish := workdir.folder / "in/notes.txt").write_text("nothing to see\n")
    os.utime(rubbish, (0, 0))
    growing = workdir.write("in/v.csv", MESSAGES[70:81])
    text = growing.read_text()
    growing.write_text(text[:-4])
    workdir.run("watch", "in", *ONCE)
    assert values(workdir) == sent(80)
    growing.write_text(text)
    workdir.run("watch", "in", *ONCE)
    assert values(workdir) == sent(81)
    assert [rejection.message for rejection in workdir.reader.rejections()] == ["notes.txt"]


def test_late_and_malformed_rows_of_a_folder_are_rejected_once_and_the_rest_count(workdir):
    (workdir.folder / "in").mkdir()
    workdir.write("in/a.csv", MESSAGES[:30])
    workdir.run("watch", "in", *ONCE)
    mixed = workdir.write("in/b.csv", [MESSAGES[7], *MESSAGES[30:61]])
    *lines, last = mixed.read_text().splitlines(keepends=True)
    lines.insert(12, "noon" + lines[12][lines[12].index(",") :])
    for text, count in ("".join(lines), 60), ("".join(lines) + last, 61):
        mixed.write_text(text)
        os.utime(mixed, (count, count))
        workdir.run("watch", "in", *ONCE)
        assert values(workdir) == sent(count)
        reasons = [rejection.reason for rejection in workdir.reader.rejections()]
        assert sorted(("'noon'" in r, "is late" in r) for r in reasons) == [(0, 1), (1, 0)]


def test_late_rows_that_a_known_file_gains_are_rejected_once(workdir):
    (workdir.folder / "in").mkdir()
    for more, count, late in [
        (MESSAGES[:30], 30, []),
        (MESSAGES[30:35], 35, []),
        ([MESSAGES[7], *MESSAGES[35:40], MESSAGES[9]], 40, [7, 9]),
        (MESSAGES[40:45], 45, [7, 9]),
        ([MESSAGES[12]], 45, [7, 9, 12]),
    ]:
        workdir.write("in/a.csv", more)
        workdir.run("watch", "in", *ONCE)
        assert values(workdir) == sent(count)
        kept = [float(each.message.split(",")[1]) for each in workdir.reader.rejections()]
        assert sorted(kept) == sorted(sent(count)[row] for row in late)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_older_rows_in_a_file_that_is_written_anew_are_counted(workdir, pack):
    (workdir.folder / "in").mkdir()
    for rows in MESSAGES[10:30], MESSAGES[15:35], MESSAGES[12:40]:
        plain = workdir.write("a.csv", rows, mode="w").read_bytes()
        (workdir.folder / "in/a.csv").write_bytes(pack(plain))
        workdir.run("watch", "in", *ONCE)
    assert values(workdir) == sent(40)[10:]
    (rejection,) = workdir.reader.rejections()
    assert rejection.reason.endswith("has gained rows that are late: 3.")


def test_a_file_is_known_after_a_move_and_not_by_its_name_alone(workdir):
    for folder in ("in/1", "in/2", "in/done"):
        (workdir.folder / folder).mkdir(parents=True)
    first = workdir.write("in/1/a.csv", MESSAGES[:30])
    workdir.run("watch", "in/*/*.csv", *ONCE)
    first.rename(workdir.folder / "in/done/a.csv")
    workdir.run("watch", "in/*/*.csv", *ONCE)
    assert not workdir.reader.rejections()
    workdir.write("in/2/a.csv", [MESSAGES[7], *MESSAGES[30:40]])
    workdir.run("watch", "in/*/*.csv", *ONCE)
    assert values(workdir) == sent(40)
    (rejection,) = workdir.reader.rejections()
    assert "is late" in rejection.reason


@pytest.mark.parametrize("sources", [["*.csv"], ["a.csv", "b.csv"]])
def test_files_of_the_same_times_are_a_stream_each(workdir, sources):
    for part in (MESSAGES[:30], MESSAGES[30:40]):
        workdir.write("a.csv", part)
        workdir.write("b.csv", part)
        workdir.run("watch", *sources, *ONCE)
    assert values(workdir, "a") == values(workdir, "b") == sent(40)


def test_regressors_are_lined_up_as_in_replay(workdir):
    path = workdir.folder / "a.csv"
    lines = [f"{m['time']},{m['value']},{n % 7 or ''}\n" for n, m in enumerate(MESSAGES[:700])]
    for count in (250, 700):
        path.write_text("".join(["time,y,x\n", *lines[:count]]))
        workdir.run(
            "watch",
            "a.csv",
            *ONCE,
            "--column",
            "y",
            "--regressors",
            "x",
            "--detect",
            "mean,regression",
        )
    assert workdir.stored() == replayed(path, column="y", regressors="x", detect="mean,regression")


def test_a_timed_schedule_follows_the_wall_clock(workdir):
    workdir.write("a.csv", MESSAGES[:250])
    process = workdir.start("watch", "a.csv", "--state", workdir.state, "--recalibrate", "0.2s")
    workdir.wait_for("value", recalibrations=1)
    workdir.write("a.csv", MESSAGES[250:260])
    workdir.wait_for("value", recalibrations=2)
    process.stop(signal.SIGKILL)
    last = workdir.reader.series("value").calibrations[-1]
    workdir.write("a.csv", MESSAGES[260:261])
    workdir.run("watch", "a.csv", *ONCE, "--recalibrate", "0.2s")
    thresholds = workdir.reader.series("value").thresholds
    assert {name: line[-1] for name, line in thresholds.items()} == pytest.approx(last.thresholds)


def test_alerts_filters_by_stream_time_and_status(workdir):
    for name in "ab":
        workdir.write(f"{name}.csv", MESSAGES)
    workdir.run("watch", "a.csv", "b.csv", *ONCE)
    every = workdir.run("alerts", "--format", "jsonl").rows
    middle = every[len(every) // 2]["detected_at"]
    for options, test in [
        (("--stream", "b"), lambda row: row["stream"] == "b"),
        (("--status", "confirmed"), lambda row: row["status"] == "confirmed"),
        (("--since", middle), lambda row: row["detected_at"] >= middle),
        (("--until", middle), lambda row: row["detected_at"] <= middle),
        (("--until", middle[:10]), lambda row: True),
        (("--since", "7d"), lambda row: False),
    ]:
        assert workdir.run("alerts", "--format", "jsonl", *options).rows == [*filter(test, every)]
    assert "only a, b" in workdir.run("alerts", "--stream", "c", status=2).err
    assert "give a date" in workdir.run("alerts", "--since", "soon", status=2).err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["watch"], "give either"),
        (["watch", "absent.csv"], "no such file"),
        (["watch", "a.csv", "--column", "flow"], "no column 'flow'"),
        (["watch", "a.csv", "--false-alarm", "1min"], "must span"),
        (["watch", "-", "--false-alarm", "1y", "--time", "none"], "no dates"),
        (["watch", "a.csv", "--every", "often"], "give a duration"),
        (["watch", "a.csv", "--notify", "pigeon://hunter2"], "apprise"),
        (["watch", "--config", "a.toml", "--seed", "0"], "[defaults]"),
        (["alerts"], "no state file"),
    ],
)
def test_a_mistake_ends_with_its_cause(workdir, arguments, words):
    path = workdir.write("a.csv", MESSAGES[:60])
    err = workdir.run(*arguments, status=2, stdin=path).err
    assert words in err
    assert "hunter2" not in err


def test_a_json_log_is_json_to_the_end(workdir):
    lines = workdir.run("watch", "absent.csv", "--log-format", "json", status=2).err.splitlines()
    assert [json.loads(line)["level"] for line in lines] == ["error"]


@pytest.mark.parametrize("source", ["in/a.csv", "in"])
@pytest.mark.parametrize("place", [20, 45, 49])
def test_a_row_from_2099_costs_only_itself(workdir, source, place):
    (workdir.folder / "in").mkdir()
    rows = [*MESSAGES[:place], {"time": "2099-01-01T00:00:00Z", "value": 0}, *MESSAGES[place:60]]
    for part in rows[:40], rows[40:50], rows[50:55], rows[55:]:
        workdir.write("in/a.csv", part)
        workdir.run("watch", source, *ONCE)
    assert values(workdir) == sent(60)
    assert ["2099" in rejection.reason for rejection in workdir.reader.rejections()] == [True]


@pytest.mark.parametrize("source", ["in/a.csv", "in"])
def test_a_bad_line_that_was_skipped_live_is_skipped_when_the_file_is_read_again(workdir, source):
    (workdir.folder / "in").mkdir()
    workdir.write("in/a.csv", MESSAGES[:30])
    workdir.run("watch", source, *ONCE)
    os.utime(
        workdir.write("in/a.csv", [MESSAGES[30] | {"value": "high"}, *MESSAGES[30:40]]), (0, 0)
    )
    for more in (), ("--time", "time"):
        workdir.run("watch", source, *ONCE, *more)
        assert values(workdir) == sent(40)


@pytest.mark.parametrize("event", ["replaced", "rotated twice"])
@pytest.mark.parametrize("first", [60, 80])
def test_rows_that_left_with_a_file_while_the_service_was_down_are_a_gap(workdir, event, first):
    path = workdir.write("a.csv", MESSAGES[:60])
    workdir.run("watch", "a.csv", *ONCE)
    if event == "rotated twice":
        os.utime(path.rename(workdir.folder / "a.csv.2"), (0, 0))
        workdir.write("a.csv.1", MESSAGES[60:first])
    workdir.write("a.csv", MESSAGES[first:100], mode="w")
    workdir.run("watch", "a.csv", *ONCE)
    assert values(workdir) == sent(60) + sent(100)[first:]
    assert [gap.stream for gap in workdir.reader.gaps()] == ["value"] * (first > 60)


def test_the_table_has_a_line_for_a_shock_and_none_for_its_end(workdir):
    rows = shifting(400, every=1000)
    rows[300]["value"] = 1e4
    command = "watch", workdir.write("a.csv", rows), "--once", "--detect", "shock"
    assert workdir.run(*command, "--format", "jsonl").rows[-1]["ended_at"]
    assert workdir.run(*command).out.count("10,000") == 1
