import sqlite3
import threading
from contextlib import closing
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest
from service_rig import HOST, Redis, free_port, shifting, until

from shiftwatch import monitor
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.schedule import durations
from shiftwatch.monitor.service.config import read_config

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
MESSAGES = shifting(900)
CALM = shifting(900, every=1000)
A = '[[streams]]\nsource = "a.csv"\nname = "a"\n'
B = '[[streams]]\nsource = "b.csv"\nname = "b"\n'


def plan_of(text, tmp_path):
    (tmp_path / "c.toml").write_text(text)
    return read_config(tmp_path / "c.toml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "streams: list each source"),
        ("[streams]\nsource = 'a'", "[[streams]]"),
        ("[[streams]\n", "line 1"),
        (
            "[[streams]]\nsorce = 'a'",
            "streams[1].sorce: there is no such key. Did you mean source?",
        ),
        (A + B + "false_alarm = 3", "streams[2].false_alarm: false-alarm is 3"),
        (A + "detect = ['maen']", "streams[1].detect"),
        (A + "seed = 1\nregressors = 'x'", "streams[1].regressors"),
        (A + "column = 3", "streams[1].column: the value should be"),
        (A + "notify = 'ops'", "streams[1].notify: there is no notifier 'ops'"),
        (A + "group = 'g'", "streams[1].group"),
        (A + "silence = 'long'", "streams[1].silence"),
        (A + "min_change = 'much'", "streams[1].min_change"),
        (A + "[streams.keys.'x*']\ndetect = 'maen'", "streams[1].keys.x*.detect"),
        (A + "[streams.keys.'x*']\ncolumn = 'y'", "streams[1].keys.x*.column: there is no such"),
        (A + A, "streams[2].name"),
        ("[defaults]\nrecalibrate = '0 25 * * *'\n" + A, "defaults.recalibrate"),
        ("[retention]\nalerts = 0\n" + A, "retention.alerts"),
        ("[notifiers.ops]\nurl = '${UNSET_HOOK}'\n" + A, "notifiers.ops.url: the environment"),
        ("[notifiers.ops]\nurl = 'pigeon://hunter2'\n" + A, "notifiers.ops.url"),
        ("[notifiers]\nops = 'slack://hunter2'\n" + A, "notifiers.ops: this must be a table"),
        ("[[streams]]\nsource = 'redis://:hunter2@127.0.0.1'", "streams[1].source"),
    ],
)
def test_an_error_names_the_key_at_fault(text, words, tmp_path):
    with pytest.raises(SettingsError) as caught:
        plan_of(text, tmp_path)
    assert words in str(caught.value)
    assert "hunter2" not in str(caught.value)


def test_streams_take_the_defaults_and_share_a_groups_budget(tmp_path):
    text = "[defaults]\ndetect = 'mean'\ngroup = 'g'\n[groups.g]\nfalse_alarm = '1y'\n"
    a, b = plan_of(text + A + B + "detect = 'shock'", tmp_path).watches
    assert (a.settings.detect, b.settings.detect) == (("mean",), ("shock",))
    assert durations.seconds(a.settings.false_alarm) == pytest.approx(2 * durations.YEAR)
    (a,) = plan_of(text.replace("'1y'", "500\nsize = 40") + A, tmp_path).watches
    assert a.settings.false_alarm == "20000"


def test_a_new_password_is_no_new_source(tmp_path):
    text = "[[streams]]\nsource = 'redis://me:{}@127.0.0.1/0?stream=s'"
    (old,), (new,) = (plan_of(text.format(word), tmp_path).watches for word in ("one", "two"))
    assert (old.key, old.fingerprint) == (new.key, new.fingerprint)


@pytest.mark.parametrize("name", ["markets.toml", "climate.toml", "queue.toml"])
def test_the_examples_are_valid(name, monkeypatch):
    for variable in ("SHIFTWATCH_NOTIFY", "SHIFTWATCH_WEBHOOK"):
        monkeypatch.setenv(variable, f"http://{HOST}/hook")
    monkeypatch.setenv("REDIS_PASSWORD", "secret")
    plan = read_config(EXAMPLES / name)
    assert all(watch.notifiers for watch in plan.watches)


def test_check_touches_no_state_and_can_send_a_test(workdir, webhook):
    command = workdir.configure(f"[notifiers.ops]\nurl = '{webhook.url}'\n" + A)
    assert "a.csv does not exist yet" in workdir.run(*command, "--check").out
    assert webhook.events == []
    workdir.run(*command, "--check", "--send-test")
    assert [event["event"] for event in webhook.events] == ["test"]
    webhook.refusals.append(403)
    assert (
        "ops: the webhook answered 403"
        in workdir.run(*command, "--check", "--send-test", status=1).err
    )
    assert not workdir.state.exists()


def test_a_stream_starts_again_only_if_it_is_read_otherwise(workdir):
    for name in "ab":
        workdir.write(f"{name}.csv", MESSAGES[:100])
    workdir.run(*workdir.configure(A + B), "--once")
    for name in "ab":
        workdir.write(f"{name}.csv", MESSAGES[100:130], mode="w")
    log = workdir.run(
        *workdir.configure(B + "time = 'time'\n" + A + "detect = 'mean'"), "--once"
    ).err
    assert "b starts again" in log
    assert "a starts again" not in log
    assert {name: s.observations for name, s in workdir.streams().items()} == {"a": 130, "b": 30}


@pytest.mark.parametrize("change", ["false_alarm = 5000", "detect = 'mean'", "time = 'time'"])
def test_a_shift_that_arrives_during_a_change_of_config_is_sent_and_nothing_twice(
    workdir, webhook, change
):
    text = f"[notifiers.ops]\nurl = '{webhook.url}'\n{A}"
    rows = [m | {"value": m["value"] + 9 * (n >= 300) + 9 * (n >= 700)} for n, m in enumerate(CALM)]
    for part in (rows[:200], rows[200:650]):
        workdir.write("a.csv", part)
        workdir.run(*workdir.configure(text), "--once")
    before = len(webhook.events)
    assert 300 in [event["began_index"] for event in webhook.events]
    workdir.write("a.csv", rows[650:])
    for _ in range(2):
        workdir.run(*workdir.configure(text + change), "--once")
    after = [event for event in webhook.events[before:] if not event["ended_at"]]
    assert (700, "confirmed") in [(event["began_index"], event["status"]) for event in after]
    assert min(event["detected_index"] for event in after) >= 550
    assert workdir.streams()["a"].observations == 900


def test_settings_that_refuse_the_stored_observations_leave_them_as_they_are(workdir):
    workdir.write("a.csv", CALM[:100])
    workdir.run(*workdir.configure(A), "--once")
    refusal = workdir.run(*workdir.configure(A + "transform = 'log'"), "--once", status=2).err
    assert "do not fit the new settings" in refusal
    workdir.write("a.csv", CALM[100:110])
    workdir.run(*workdir.configure(A), "--once")
    assert workdir.streams()["a"].observations == 110


def test_history_is_stored_but_not_sent(workdir, webhook):
    command = workdir.configure(f"[notifiers.ops]\nurl = '{webhook.url}'\n" + A)
    workdir.write("a.csv", MESSAGES[:500])
    workdir.run(*command, "--once")
    assert workdir.stored()
    assert webhook.events == []
    workdir.write("a.csv", MESSAGES[500:])
    webhook.refusals += [500] * 3 + [503] * 10
    assert "kept for the next run" in workdir.run(*command, "--once", status=1).err
    webhook.refusals.clear()
    workdir.run(*command, "--once")
    new = {row["id"] for row in workdir.stored() if row["detected_index"] >= 500}
    assert new
    assert {event["id"] for event in webhook.events} == new


def test_failing_parts_hold_up_no_other_and_show_no_secret(workdir, webhook):
    dead = f"{HOST}:{free_port()}"
    command = workdir.configure(
        f"""
        [notifiers]
        good = {{ url = "{webhook.url}" }}
        dead = {{ url = "http://{dead}/${{TOKEN}}" }}
        chat = {{ url = "json://me:${{TOKEN}}@{dead}/${{TOKEN}}" }}
        [[streams]]
        source = "redis://:${{TOKEN}}@{dead}/0?stream=s"
        [[streams]]
        source = "http://{dead}/${{TOKEN}}/a.csv?api_key=hunter2-too"
        {B}{A}"""
    )
    workdir.write("a.csv", MESSAGES[:100])
    process = workdir.start(*command, environment={"TOKEN": "hunter2-secret"})
    workdir.wait_for("a", observations=100)
    workdir.write("a.csv", MESSAGES[100:500])
    until(lambda: webhook.events)
    until(lambda: sum(bool(notifier.failures) for notifier in workdir.reader.notifiers()) == 2)
    until(lambda: sum(stream.state == "failing" for stream in workdir.streams().values()) == 3)
    assert workdir.reader.health().stalled is None
    workdir.write("b.csv", MESSAGES[:10])
    workdir.wait_for("b", observations=10, problem=None)
    assert process.stop() == 0
    assert "hunter2" not in process.err + process.out
    assert not any(b"hunter2" in path.read_bytes() for path in workdir.folder.glob("*.db*"))


def test_a_polled_feed_learns_and_then_notifies(workdir, webhook):
    handler = partial(SimpleHTTPRequestHandler, directory=workdir.folder)
    with HTTPServer((HOST, 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://{HOST}:{server.server_port}/a.csv"
        command = "watch", address, "--state", workdir.state, "--notify", webhook.url, "--once"
        for part in (MESSAGES[:500], MESSAGES[500:], []):
            workdir.write("a.csv", part)
            workdir.run(*command)
        expected = monitor.replay(address).alerts
        server.shutdown()
    assert workdir.stored() == [alert.to_dict() for alert in expected]
    assert {e["id"] for e in webhook.events} == {a.id for a in expected if a.detected_index >= 500}
    assert "Cannot fetch" in workdir.run(*command, status=1).err


def test_a_stream_that_does_not_fit_fails_alone(workdir):
    with closing(Redis(workdir.folder)) as broker:
        broker.send([{"stream": "counted", "time": 1, "value": 1}, *MESSAGES[:30]])
        process = workdir.start(
            "watch", broker.address, "--state", workdir.state, "--false-alarm", "1y"
        )
        workdir.wait_for("counted", state="failing", rejected=1)
        broker.send(MESSAGES[30:40])
        workdir.wait_for("a", observations=40)
        assert process.stop() == 0


def test_two_sources_cannot_share_a_streams_name(workdir):
    for name in "ab":
        workdir.write(f"{name}.csv", MESSAGES[:30])
    command = workdir.configure("[[streams]]\nsource = 'a.csv'\n[[streams]]\nsource = 'b.csv'")
    assert "give one of them a name" in workdir.run(*command, "--once", status=2).err
    assert workdir.streams()["value"].observations == 30


def test_silence_is_reported_once_and_so_is_its_end(workdir, webhook):
    command = workdir.configure(f"[notifiers.ops]\nurl = '{webhook.url}'\n{A}silence = '0.1s'")
    workdir.write("a.csv", MESSAGES[:30])
    process = workdir.start(*command)
    workdir.wait_for("a", state="silent")
    until(lambda: webhook.events)
    process.stop()
    workdir.run(*command, "--once")
    workdir.write("a.csv", MESSAGES[30:31])
    workdir.run(*workdir.configure(f"[notifiers.ops]\nurl = '{webhook.url}'\n{A}"), "--once")
    assert [event["event"] for event in webhook.events] == ["silent", "resumed"]


def test_retention_bounds_what_is_kept(workdir):
    messages = shifting(12_000)
    command = workdir.configure(f"[retention]\nobservations = 500\n{A}recalibrate = 'never'")
    kept = []
    for start in range(0, 12_000, 3000):
        workdir.write("a.csv", messages[start : start + 3000])
        workdir.run(*command, "--once")
        with closing(sqlite3.connect(workdir.state)) as db:
            query = "SELECT sum(count) FROM {}"
            kept += [db.execute(query.format(t)).fetchone()[0] for t in ("observations", "traces")]
    series = workdir.reader.series("a")
    assert 500 <= len(series.values) < 500 + 1024
    assert series.values.tolist() == [m["value"] for m in messages[series.first_index :]]
    assert max(kept) < 500 + 1024
