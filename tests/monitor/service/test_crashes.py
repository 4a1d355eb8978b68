import sqlite3
import sys
from contextlib import closing

import pytest
from service_chaos import Trial
from service_crashes import run_with_kills
from service_rig import BROKERS, Mqtt, Redis, shifting

from shiftwatch import monitor

needs_mosquitto = pytest.mark.skipif(not Mqtt.program(), reason="needs mosquitto")
WATCH = "watch", "a.csv", "--state", "shiftwatch.db"


@pytest.mark.parametrize(
    "source", ["file", "redis", "kafka", pytest.param("mqtt", marks=needs_mosquitto)]
)
def test_kills_and_a_broker_restart_change_nothing(source, workdir):
    with closing(BROKERS[source](workdir.folder)) as broker:
        verdict = run_with_kills(workdir.launcher, broker, workdir.folder, kills=5)
    assert verdict.expected
    assert verdict.stored == verdict.expected
    assert (verdict.unseen, verdict.judged, verdict.rejected) == (set(), verdict.sent, 0)


def test_a_full_disk_acknowledges_nothing_and_loses_nothing(workdir):
    messages = shifting(1200, streams="abcdefgh")
    with closing(Redis(workdir.folder)) as broker:
        command = "watch", broker.address, "--state", workdir.state, "--once"
        broker.send(messages[:80])
        workdir.run(*command)
        acknowledged = broker.client.xinfo_groups("ticks")[0]["last-delivered-id"]
        broker.send(messages[80:])
        full = workdir.run(*command, status=1, largest_file=workdir.state.stat().st_size)
        assert "free some space" in full.err
        assert full.out == ""
        assert broker.client.xinfo_groups("ticks")[0]["last-delivered-id"] == acknowledged
        workdir.run(*command)
        expected = monitor.replay(broker.address).alerts
    assert {row["id"]: row for row in workdir.stored()} == {a.id: a.to_dict() for a in expected}


def garble(path):
    data = path.read_bytes()
    path.write_bytes(data[:8192] + b"\xff" * 40_000 + data[48_192:])


def statement(text):
    def run(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.execute(text)

    return run


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (garble, "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:50_000]), "damaged"),
        (lambda path: path.write_text("my thesis\n" * 100), "not a shiftwatch state file"),
        (statement("PRAGMA application_id = 0"), "not a shiftwatch state file"),
        (statement("PRAGMA user_version = 99"), "upgrade shiftwatch"),
    ],
)
def test_an_unusable_state_file_is_left_as_it_is(workdir, harm, words):
    workdir.write("a.csv", shifting(100))
    workdir.run(*WATCH, "--once")
    harm(workdir.state)
    before = workdir.state.read_bytes()
    assert words in workdir.run(*WATCH, "--once", status=1).err
    assert workdir.state.read_bytes() == before


def test_a_damaged_snapshot_is_not_replaced(workdir):
    workdir.write("a.csv", shifting(100))
    workdir.run(*WATCH, "--once")
    statement("UPDATE snapshots SET data = substr(data, 1, 200)")(workdir.state)
    for _ in range(2):
        assert "restore a backup" in workdir.run(*WATCH, "--once", status=1).err


def test_a_second_process_is_refused(workdir):
    workdir.write("a.csv", shifting(30))
    first = workdir.start(*WATCH)
    workdir.wait_for("value", observations=30)
    assert "in use by another" in workdir.run(*WATCH, status=1).err
    assert not workdir.reader.health().stopped
    assert first.stop() == 0
    assert workdir.reader.health().stopped


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_random_trouble_leaves_every_row_and_every_alert_accounted_for(workdir, webhook):
    with closing(Redis(workdir.folder)) as broker:
        account = Trial(workdir.launcher, broker, webhook, workdir.folder, seed=0).run(30)
    assert account.is_sound, account
    assert account.alerts and account.fates["rejected"]
