import signal
import sqlite3
from contextlib import closing

import pytest
from service_rig import Mqtt, Redis, Webhook, shifting, until

from shiftwatch import monitor

CALM = shifting(900, every=1000)
SHIFTED = [m | {"value": m["value"] + 9 * (n >= 300) + 9 * (n >= 700)} for n, m in enumerate(CALM)]
QUIET = "[defaults]\nfalse_alarm = 1e7\nrecalibrate = 'never'\n"


def config(webhook, *entries):
    return f"[notifiers.ops]\nurl = '{webhook.url}'\n{QUIET}" + "\n".join(entries) + "\n"


def entry(name, source=None):
    return f"[[streams]]\nname = '{name}'\nsource = '{source or name + '.csv'}'"


def keyed(rows, *names):
    return [row | {"stream": name} for row in rows for name in names]


def alerted(webhook):
    return starts(said(webhook, "alert"))


def starts(alerts):
    return {(alert["stream"], round(alert["began_index"], -1)) for alert in alerts}


def said(webhook, *kinds):
    return [event for event in webhook.events if event["event"] in kinds]


def troubles(workdir):
    return [trouble.kind for trouble in workdir.reader.health().troubles]


def reload(workdir, process, text, answer="reloaded the config"):
    before = process.err.count(answer)
    workdir.configure(text)
    process.signal(signal.SIGHUP)
    until(lambda: process.err.count(answer) > before, answer, 60)


@pytest.fixture
def redis(workdir):
    with closing(Redis(workdir.folder)) as broker:
        yield broker


def test_a_muted_stream_is_watched_and_stored_and_not_sent(workdir, webhook):
    def write(rows, count):
        for name in "ab":
            workdir.write(f"{name}.csv", rows)
        for name in "ab":
            workdir.wait_for(name, observations=count)

    for name in "ab":
        workdir.write(f"{name}.csv", SHIFTED[:200])
    process = workdir.start(*workdir.configure(config(webhook, entry("a"), entry("b"))))
    write([], 200)
    assert "Muted a until" in workdir.run("streams", "mute", "a*", "--for", "2h").err
    listed = workdir.run("streams", "--format", "jsonl").rows
    assert [(row["stream"], bool(row["muted_until"])) for row in listed] == [("a", 1), ("b", 0)]
    write(SHIFTED[200:650], 650)
    workdir.run("streams", "--state", workdir.state, "unmute", "a")
    write(SHIFTED[650:], 900)
    assert process.stop() == 0
    assert alerted(webhook) == {("b", 300), ("a", 700), ("b", 700)}
    assert ("a", 300) in starts(workdir.stored())


def test_a_silence_that_outlasts_its_muting_is_sent_then(workdir, webhook):
    workdir.write("a.csv", CALM[:30])
    workdir.run(*workdir.configure(config(webhook, entry("a"))), "--once")
    workdir.run("streams", "mute", "a", "--for", "1h")
    workdir.start(*workdir.configure(config(webhook, entry("a"), "silence = '1ms'")))
    workdir.wait_for("a", state="silent")
    assert workdir.reader.notifiers()[0].waiting + len(webhook.events) == 0
    workdir.run("streams", "mute", "a", "--for", "1ms")
    until(lambda: said(webhook, "silent"))


@pytest.mark.parametrize("is_running", [True, False])
def test_reset_and_remove_let_a_stream_begin_again_even_at_earlier_times(
    workdir, redis, is_running
):
    command = "watch", redis.address, "--state", workdir.state
    redis.send(keyed(CALM[100:150], "a", "b", "c"))
    process = workdir.start(*command)
    workdir.wait_for("c", observations=50)
    if not is_running:
        process.stop()
    workdir.run("streams", "reset", "a")
    workdir.run("streams", "remove", "b")
    assert workdir.streams().keys() == {"a", "c"}
    if not is_running:
        workdir.start(*command)
    workdir.wait_for("a", observations=0, problem=None)
    until(lambda: '"b"' not in position(workdir), "the source to forget", 60)
    redis.send(keyed(CALM[:5], "a", "b"))
    workdir.wait_for("b", observations=5)
    assert [stream.observations for stream in workdir.streams().values()] == [5, 5, 50]


def position(workdir):
    with closing(sqlite3.connect(workdir.state)) as db:
        return db.execute("SELECT position FROM sources").fetchone()[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["streams", "mute", "value"], "--for 2h"),
        (["streams", "mute", "value", "--for", "long"], "give a duration"),
        (["streams", "reset"], "name the streams"),
        (["streams", "remove", "value", "x*"], "no stream 'x*', only value"),
        (["alerts", "--resend"], "give --refused"),
        (["alerts", "--gaps", "--refused"], "only one"),
        (["watch", "a.csv", "--min-change", "-1"], "at least 0"),
    ],
)
def test_a_mistake_changes_nothing(workdir, arguments, words):
    workdir.write("a.csv", CALM[:5])
    workdir.run("watch", "a.csv", "--state", workdir.state, "--once")
    assert words in workdir.run(*arguments, status=2).err
    assert workdir.streams()["value"].observations == 5


def test_sighup_reloads_and_a_bad_config_leaves_the_old_in_force(workdir, webhook):
    for name in "ab":
        workdir.write(f"{name}.csv", SHIFTED[:200])
    process = workdir.start(*workdir.configure(config(webhook, entry("a"))))
    workdir.wait_for("a", observations=200)
    reload(workdir, process, config(webhook, entry("a"), "detect = 'maen'"), "not reloaded")
    workdir.write("a.csv", SHIFTED[200:650])
    until(lambda: alerted(webhook) and said(webhook, "failing"))
    assert troubles(workdir) == ["config"]
    with closing(Webhook()) as other:
        reload(workdir, process, config(other, entry("b"), entry("a"), "detect = 'mean'"))
        workdir.write("a.csv", SHIFTED[650:])
        workdir.wait_for("a", observations=900)
        workdir.wait_for("b", observations=200)
        until(lambda: ("a", 700) in alerted(other) and said(other, "recovered"))
        reload(workdir, process, config(other, entry("absent")))
        workdir.wait_for("absent.csv", state="failing")
        assert process.stop() == 0
    assert alerted(webhook) == {("a", 300)}


def test_keys_have_settings_of_their_own(workdir, webhook, redis):
    keys = """
        [streams.keys.'big-*']
        min_change = 20
        [streams.keys.'q/own']
        notify = []
        detect = 'mean'
        [streams.keys.'*']
        min_change = 5
    """
    command = *workdir.configure(config(webhook, entry("q", redis.address), keys)), "--once"
    workdir.run(*command)
    redis.send(keyed(SHIFTED[:400], "big-1", "own", "other"))
    printed = workdir.run(*command, "--format", "jsonl").rows
    assert alerted(webhook) == {("q/other", 300)}
    assert {row["stream"] for row in printed} == {"q/own", "q/other"}
    assert {row["stream"] for row in workdir.stored()} == {"q/big-1", "q/own", "q/other"}
    assert list(workdir.reader.series("q/own").statistics) == ["mean"]
    assert workdir.streams()["q/big-1"].unacknowledged == 0


def test_replay_takes_the_same_least_change():
    values = [row["value"] + 20 * (n >= 700) for n, row in enumerate(SHIFTED)]
    found = [monitor.replay(values, false_alarm=10**7, min_change=n).alerts for n in (5, 15)]
    assert [{round(alert.began_index, -1) for alert in each} for each in found] == [
        {300, 700},
        {700},
    ]


def test_streams_beyond_max_streams_are_counted_and_leave_no_state(workdir, webhook, redis):
    command = "watch", redis.address, "--state", workdir.state, "--notify", webhook.url, "--once"
    redis.send(keyed(CALM[:2], *map(str, range(500))))
    for _ in range(2):
        workdir.run(*command, "--max-streams", "5")
    assert (len(workdir.streams()), workdir.reader.sources()[0].rejected) == (5, 990)
    assert len(position(workdir)) < 1000
    assert (
        [event["kind"] for event in said(webhook, "failing")]
        == troubles(workdir)
        == ["max_streams"]
    )

    redis.send(keyed(CALM[2:3], *map(str, range(5))))
    assert "2 will not be watched" in workdir.run(*command, "--max-streams", "3", "--check").out
    workdir.run(*command, "--max-streams", "3")
    assert [stream.observations for stream in workdir.streams().values()] == [3, 3, 3, 2, 2]
    workdir.run(*command)
    assert (troubles(workdir), len(said(webhook, "recovered"))) == (
        [],
        len(said(webhook, "failing")),
    )


def test_a_first_message_from_the_future_costs_only_itself(workdir, redis):
    for rows in [CALM[0] | {"time": "2021-09-13T00:00:00Z"}], CALM[:10]:
        redis.send(rows)
        workdir.run("watch", redis.address, "--state", workdir.state, "--once")
    assert workdir.reader.series("a").values.tolist() == [row["value"] for row in CALM[:10]]
    assert workdir.reader.sources()[0].rejected == 1


def test_a_trim_is_said_everywhere_and_a_stream_outlasts_it_and_new_settings(
    workdir, webhook, redis
):
    text = config(webhook, entry("q", redis.address))
    redis.send(SHIFTED[:200])
    workdir.run(*workdir.configure(text), "--once")
    redis.send(SHIFTED[200:400])
    redis.client.xtrim("ticks", 170, approximate=False)
    log = workdir.run(*workdir.configure(text + "false_alarm = 1e6"), "--once").err
    assert "30 messages unread" in log
    assert [gap["size"] for gap in said(webhook, "gap")] == [30]
    assert [gap["size"] for gap in workdir.run("alerts", "--gaps", "--format", "jsonl").rows] == [
        30
    ]
    assert (workdir.reader.sources()[0].lost, alerted(webhook)) == (30, {("q/a", 270)})


def test_a_failing_source_is_announced_once_and_so_is_its_recovery(workdir, webhook):
    command = *workdir.configure(config(webhook, entry("a"))), "--once"
    path = workdir.write("a.csv", CALM[:30])
    workdir.run(*command)
    path.rename(workdir.folder / "away")
    for _ in range(2):
        workdir.run(*command, status=2)
    assert troubles(workdir) == ["source"]
    (workdir.folder / "away").rename(path)
    workdir.run(*command)
    failing, recovered = webhook.events
    assert (failing["event"], failing["source"]) == ("failing", "a.csv")
    assert (recovered["event"], recovered["id"], troubles(workdir)) == (
        "recovered",
        failing["id"],
        [],
    )


def test_a_stream_whose_rows_are_mostly_rejected_is_failing_until_they_are_not(workdir, webhook):
    command = *workdir.configure(config(webhook, entry("a"))), "--once"
    states = []
    for rows in CALM[100:130], [CALM[0], *CALM[130:140]], CALM[:20], CALM[140:180]:
        workdir.write("a.csv", rows)
        workdir.run(*command)
        states.append((workdir.streams()["a"].state == "failing", troubles(workdir)))
    assert states == [(False, []), (False, []), (True, ["rows"]), (False, [])]
    assert [(e["event"], e["stream"]) for e in webhook.events] == [
        ("failing", "a"),
        ("recovered", "a"),
    ]


def test_refused_notifications_are_listed_and_sent_again(workdir, webhook):
    command = *workdir.configure(config(webhook, entry("a"))), "--once"
    webhook.judge = lambda body: 400
    for rows in SHIFTED[:200], SHIFTED[200:400]:
        workdir.write("a.csv", rows)
        workdir.run(*command)
    listed = workdir.run("alerts", "--refused", "--format", "jsonl").rows
    assert {row["id"] for row in listed} == {row["id"] for row in workdir.stored()} != set()
    webhook.judge = lambda body: 200
    workdir.run("alerts", "--refused", "--resend")
    workdir.run(*command)
    assert [event["text"] for event in webhook.events] == [row["text"] for row in listed]


def test_an_emptied_state_file_is_said(workdir, webhook):
    command = workdir.configure(config(webhook, entry("a")))
    workdir.write("a.csv", CALM[:30])
    workdir.state.touch()
    assert "0 bytes" in workdir.run(*command, "--check").out
    assert "it is empty" in workdir.run("streams", status=1).err
    assert "0 bytes" in workdir.run(*command, "--once").err
    assert [event["event"] for event in webhook.events] == ["gap"]


def test_check_says_what_a_config_will_do_to_the_state(workdir, webhook):
    for name in "abcd":
        workdir.write(f"{name}.csv", CALM[:30])
    workdir.run(*workdir.configure(config(webhook, *map(entry, "abcd"))), "--once")
    before = workdir.state.read_bytes()
    text = config(webhook, entry("a"), entry("b"), "seed = 1", entry("c", "d.csv"), entry("e"))
    lines = (
        workdir.run(*workdir.configure(text), "--check").out.partition("will do to")[2].splitlines()
    )
    expected = ["a: goes on", "b will relearn", "c will start again", "e: new", "d.csv: no longer"]
    assert all(words in line for words, line in zip(expected, lines[1:-1], strict=True))
    assert "relearn" not in lines[1]
    assert workdir.state.read_bytes() == before


@pytest.mark.skipif(not Mqtt.program(), reason="needs mosquitto")
def test_an_mqtt_entry_keeps_its_session_through_a_change_of_topic(workdir, webhook):
    with closing(Mqtt(workdir.folder)) as broker:
        workdir.run(*workdir.configure(config(webhook, entry("q", broker.address))), "--once")
        broker.send(CALM[:5])
        workdir.run(
            *workdir.configure(config(webhook, entry("q", broker.address + "/#"))), "--once"
        )
    assert workdir.streams()["q/a"].observations == 5
