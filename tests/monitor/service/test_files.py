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


def values(desk, name="value"):
    return desk.reader.series(name).values.tolist()


def sent(count):
    return [message["value"] for message in MESSAGES[:count]]


@pytest.mark.parametrize("source", ["a.csv", "-"])
def test_rows_end_as_replays_alerts(desk, source):
    path = desk.write("a.csv", MESSAGES)
    arguments = "watch", source, "--once", "--format", "jsonl", "--fail-on-alert"
    rows = desk.run(*arguments, stdin=path, status=3).rows
    assert list({row["id"]: row for row in rows}.values()) == replayed(path)
    assert {"provisional", "confirmed"} <= {row["status"] for row in rows}
    assert not list(desk.folder.glob("*.db*"))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_rows_appear_as_the_file_grows_until_a_signal(desk, number):
    path = desk.write("a.csv", [])
    process = desk.start("watch", path, "--format", "csv", "--report", "report.html")
    desk.write("a.csv", MESSAGES[:500])
    last = replayed(path)[-1]["id"]
    until(lambda: last in process.out)
    assert process.stop(number) == 0
    assert next(csv.DictReader(process.out.splitlines()))["stream"] == "value"
    assert last in (desk.folder / "report.html").read_text()


def test_the_dashboard_is_served_while_watching(desk):
    desk.write("a.csv", MESSAGES[:30])
    process = desk.start("watch", "a.csv", "--serve", free_port())
    url = until(lambda: re.search(r"dashboard is at (\S+)", process.err))[1]
    until(lambda: '"value"' in httpx.get(f"{url}api/streams", timeout=60).text)
    assert httpx.get(f"{url}healthz", timeout=60).status_code == 200
    assert process.stop() == 0


def test_a_sample_is_watched_to_its_end(desk):
    rows = desk.run("watch", "sample:nile", "--format", "jsonl").rows
    assert list({row["id"]: row for row in rows}.values()) == replayed("sample:nile")


def test_runs_from_cron_add_up_to_a_replay(desk):
    for start in range(0, 1300, 260):
        path = desk.write("a.csv", MESSAGES[start : start + 260])
        desk.run("watch", "a.csv", *ONCE, "--recalibrate", "200")
    assert desk.stored() == replayed(path, recalibrate=200)
    assert desk.streams()["value"].recalibrations == 6
    assert desk.run("watch", "./a.csv", *ONCE, "--recalibrate", "200").out == ""


def test_the_stored_statistics_are_replays(desk):
    for part in (MESSAGES[:40], MESSAGES[40:1050], MESSAGES[1050:]):
        path = desk.write("a.csv", part)
        desk.run("watch", "a.csv", *ONCE)
    expected, run = np.full((2, 1300), np.nan), monitor.replay(path)._streams["value"]
    for trace in run.traces:
        place = slice(trace.first_index, trace.first_index + len(trace.times))
        expected[0, place], expected[1, place] = trace.statistics["mean"], trace.thresholds["mean"]
    series = desk.reader.series("value")
    np.testing.assert_allclose(
        [series.statistics["mean"], series.thresholds["mean"]], expected, 1e-6
    )
    assert series.calibrations == run.calibrations


@pytest.mark.parametrize("event", ["renamed", "copied and truncated", "rewritten"])
def test_a_file_that_changes_while_the_service_is_down(desk, event):
    path = desk.write("a.csv", MESSAGES[:50])
    desk.run("watch", "a.csv", *ONCE)
    desk.write("a.csv", MESSAGES[50:60])
    if event == "rewritten":
        desk.write("a.csv", MESSAGES[30:70], mode="w")
    else:
        path.rename(desk.folder / "a.csv.1")
        path.write_text("time,value\n" if event == "renamed" else "")
        with path.open("a") as file:
            file.writelines(f"{m['time']},{m['value']}\n" for m in MESSAGES[60:70])
    desk.run("watch", "a.csv", *ONCE)
    desk.write("a.csv", MESSAGES[70:80])
    desk.run("watch", "a.csv", *ONCE)
    assert values(desk) == sent(80)
    assert desk.reader.rejections() == []


def test_rows_without_times_resume_too(desk):
    path = desk.folder / "a.csv"
    for text, mode in [
        ("value\n1\n2\n2\n4", "w"),
        ("4\n5\n", "a"),
        ("value\n7\n8\n", "w"),
        ("9\n", "a"),
    ]:
        with path.open(mode) as file:
            file.write(text)
        desk.run("watch", "a.csv", *ONCE)
    assert values(desk) == [1, 2, 2, 44, 5, 7, 8, 9]


def test_bad_lines_are_kept_aside_and_counted_once(desk):
    command = "watch", "a.csv", *ONCE, "--transform", "log"
    rows = [message | {"value": 1 + n % 3} for n, message in enumerate(MESSAGES[:40])]
    rows[31]["value"], rows[33]["value"] = "high", -1
    for part in (rows[:30], [*rows[30:35], rows[0]], rows[35:]):
        desk.write("a.csv", part)
        desk.run(*command)
    stream = desk.streams()["value"]
    assert (stream.observations, stream.rejected) == (38, 3)
    kept = desk.run("alerts", "--rejected", "--format", "jsonl").rows
    reasons = " ".join(row["reason"] for row in kept)
    assert all(words in reasons for words in ("'high'", "logarithm", "late"))


def test_a_folder_of_new_files(desk):
    (desk.folder / "in").mkdir()
    desk.write("in/z.csv", MESSAGES[:30])
    desk.write("in/y.csv", MESSAGES[30:60])
    desk.run("watch", "in", *ONCE)
    packed = desk.write("in/x.csv", MESSAGES[55:70])
    packed.with_suffix(".csv.gz").write_bytes(gzip.compress(packed.read_bytes()))
    packed.unlink()
    desk.write("in/w.csv.part", MESSAGES[900:910])
    (rubbish := desk.folder / "in/notes.txt").write_text("nothing to see\n")
    os.utime(rubbish, (0, 0))
    growing = desk.write("in/v.csv", MESSAGES[70:81])
    text = growing.read_text()
    growing.write_text(text[:-4])
    desk.run("watch", "in", *ONCE)
    assert values(desk) == sent(80)
    growing.write_text(text)
    desk.run("watch", "in", *ONCE)
    assert values(desk) == sent(81)
    assert [rejection.message for rejection in desk.reader.rejections()] == ["notes.txt"]


def test_late_and_malformed_rows_of_a_folder_are_rejected_once_and_the_rest_count(desk):
    (desk.folder / "in").mkdir()
    desk.write("in/a.csv", MESSAGES[:30])
    desk.run("watch", "in", *ONCE)
    mixed = desk.write("in/b.csv", [MESSAGES[7], *MESSAGES[30:61]])
    *lines, last = mixed.read_text().splitlines(keepends=True)
    lines.insert(12, "noon" + lines[12][lines[12].index(",") :])
    for text, count in ("".join(lines), 60), ("".join(lines) + last, 61):
        mixed.write_text(text)
        os.utime(mixed, (count, count))
        desk.run("watch", "in", *ONCE)
        assert values(desk) == sent(count)
        reasons = [rejection.reason for rejection in desk.reader.rejections()]
        assert sorted(("'noon'" in r, "is late" in r) for r in reasons) == [(0, 1), (1, 0)]


def test_late_rows_that_a_known_file_gains_are_rejected_once(desk):
    (desk.folder / "in").mkdir()
    for more, count, late in [
        (MESSAGES[:30], 30, []),
        (MESSAGES[30:35], 35, []),
        ([MESSAGES[7], *MESSAGES[35:40], MESSAGES[9]], 40, [7, 9]),
        (MESSAGES[40:45], 45, [7, 9]),
        ([MESSAGES[12]], 45, [7, 9, 12]),
    ]:
        desk.write("in/a.csv", more)
        desk.run("watch", "in", *ONCE)
        assert values(desk) == sent(count)
        kept = [float(each.message.split(",")[1]) for each in desk.reader.rejections()]
        assert sorted(kept) == sorted(sent(count)[row] for row in late)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_older_rows_in_a_file_that_is_written_anew_are_counted(desk, pack):
    (desk.folder / "in").mkdir()
    for rows in MESSAGES[10:30], MESSAGES[15:35], MESSAGES[12:40]:
        plain = desk.write("a.csv", rows, mode="w").read_bytes()
        (desk.folder / "in/a.csv").write_bytes(pack(plain))
        desk.run("watch", "in", *ONCE)
    assert values(desk) == sent(40)[10:]
    (rejection,) = desk.reader.rejections()
    assert rejection.reason.endswith("has gained rows that are late: 3.")


def test_a_file_is_known_after_a_move_and_not_by_its_name_alone(desk):
    for folder in ("in/1", "in/2", "in/done"):
        (desk.folder / folder).mkdir(parents=True)
    first = desk.write("in/1/a.csv", MESSAGES[:30])
    desk.run("watch", "in/*/*.csv", *ONCE)
    first.rename(desk.folder / "in/done/a.csv")
    desk.run("watch", "in/*/*.csv", *ONCE)
    assert not desk.reader.rejections()
    desk.write("in/2/a.csv", [MESSAGES[7], *MESSAGES[30:40]])
    desk.run("watch", "in/*/*.csv", *ONCE)
    assert values(desk) == sent(40)
    (rejection,) = desk.reader.rejections()
    assert "is late" in rejection.reason


@pytest.mark.parametrize("sources", [["*.csv"], ["a.csv", "b.csv"]])
def test_files_of_the_same_times_are_a_stream_each(desk, sources):
    for part in (MESSAGES[:30], MESSAGES[30:40]):
        desk.write("a.csv", part)
        desk.write("b.csv", part)
        desk.run("watch", *sources, *ONCE)
    assert values(desk, "a") == values(desk, "b") == sent(40)


def test_regressors_are_lined_up_as_in_replay(desk):
    path = desk.folder / "a.csv"
    lines = [f"{m['time']},{m['value']},{n % 7 or ''}\n" for n, m in enumerate(MESSAGES[:700])]
    for count in (250, 700):
        path.write_text("".join(["time,y,x\n", *lines[:count]]))
        desk.run(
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
    assert desk.stored() == replayed(path, column="y", regressors="x", detect="mean,regression")


def test_a_timed_schedule_follows_the_wall_clock(desk):
    desk.write("a.csv", MESSAGES[:250])
    process = desk.start("watch", "a.csv", "--state", desk.state, "--recalibrate", "0.2s")
    desk.wait_for("value", recalibrations=1)
    desk.write("a.csv", MESSAGES[250:260])
    desk.wait_for("value", recalibrations=2)
    process.stop(signal.SIGKILL)
    last = desk.reader.series("value").calibrations[-1]
    desk.write("a.csv", MESSAGES[260:261])
    desk.run("watch", "a.csv", *ONCE, "--recalibrate", "0.2s")
    thresholds = desk.reader.series("value").thresholds
    assert {name: line[-1] for name, line in thresholds.items()} == pytest.approx(last.thresholds)


def test_alerts_filters_by_stream_time_and_status(desk):
    for name in "ab":
        desk.write(f"{name}.csv", MESSAGES)
    desk.run("watch", "a.csv", "b.csv", *ONCE)
    every = desk.run("alerts", "--format", "jsonl").rows
    middle = every[len(every) // 2]["detected_at"]
    for options, test in [
        (("--stream", "b"), lambda row: row["stream"] == "b"),
        (("--status", "confirmed"), lambda row: row["status"] == "confirmed"),
        (("--since", middle), lambda row: row["detected_at"] >= middle),
        (("--until", middle), lambda row: row["detected_at"] <= middle),
        (("--until", middle[:10]), lambda row: True),
        (("--since", "7d"), lambda row: False),
    ]:
        assert desk.run("alerts", "--format", "jsonl", *options).rows == [*filter(test, every)]
    assert "only a, b" in desk.run("alerts", "--stream", "c", status=2).err
    assert "give a date" in desk.run("alerts", "--since", "soon", status=2).err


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
def test_a_mistake_ends_with_its_cause(desk, arguments, words):
    path = desk.write("a.csv", MESSAGES[:60])
    err = desk.run(*arguments, status=2, stdin=path).err
    assert words in err
    assert "hunter2" not in err


def test_a_json_log_is_json_to_the_end(desk):
    lines = desk.run("watch", "absent.csv", "--log-format", "json", status=2).err.splitlines()
    assert [json.loads(line)["level"] for line in lines] == ["error"]


@pytest.mark.parametrize("source", ["in/a.csv", "in"])
@pytest.mark.parametrize("place", [20, 45, 49])
def test_a_row_from_2099_costs_only_itself(desk, source, place):
    (desk.folder / "in").mkdir()
    rows = [*MESSAGES[:place], {"time": "2099-01-01T00:00:00Z", "value": 0}, *MESSAGES[place:60]]
    for part in rows[:40], rows[40:50], rows[50:55], rows[55:]:
        desk.write("in/a.csv", part)
        desk.run("watch", source, *ONCE)
    assert values(desk) == sent(60)
    assert ["2099" in rejection.reason for rejection in desk.reader.rejections()] == [True]


@pytest.mark.parametrize("source", ["in/a.csv", "in"])
def test_a_bad_line_that_was_skipped_live_is_skipped_when_the_file_is_read_again(desk, source):
    (desk.folder / "in").mkdir()
    desk.write("in/a.csv", MESSAGES[:30])
    desk.run("watch", source, *ONCE)
    os.utime(desk.write("in/a.csv", [MESSAGES[30] | {"value": "high"}, *MESSAGES[30:40]]), (0, 0))
    for more in (), ("--time", "time"):
        desk.run("watch", source, *ONCE, *more)
        assert values(desk) == sent(40)


@pytest.mark.parametrize("event", ["replaced", "rotated twice"])
@pytest.mark.parametrize("first", [60, 80])
def test_rows_that_left_with_a_file_while_the_service_was_down_are_a_gap(desk, event, first):
    path = desk.write("a.csv", MESSAGES[:60])
    desk.run("watch", "a.csv", *ONCE)
    if event == "rotated twice":
        os.utime(path.rename(desk.folder / "a.csv.2"), (0, 0))
        desk.write("a.csv.1", MESSAGES[60:first])
    desk.write("a.csv", MESSAGES[first:100], mode="w")
    desk.run("watch", "a.csv", *ONCE)
    assert values(desk) == sent(60) + sent(100)[first:]
    assert [gap.stream for gap in desk.reader.gaps()] == ["value"] * (first > 60)


def test_the_table_has_a_line_for_a_shock_and_none_for_its_end(desk):
    rows = shifting(400, every=1000)
    rows[300]["value"] = 1e4
    command = "watch", desk.write("a.csv", rows), "--once", "--detect", "shock"
    assert desk.run(*command, "--format", "jsonl").rows[-1]["ended_at"]
    assert desk.run(*command).out.count("10,000") == 1
