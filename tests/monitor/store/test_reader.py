import shutil
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.alert import Alert
from shiftwatch.monitor.service.config import read_config
from shiftwatch.monitor.service.local import LocalEngine
from shiftwatch.monitor.service.service import Service
from shiftwatch.monitor.settings import Settings
from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.store.writer import Retention, Store

SECONDS = TimeAxis(1)


def alert(n, **changes):
    ticks = (n,) * 4
    made = Alert(
        str(n), "ab"[n % 2], "mean", "confirmed", "up", n, n, "mean", 0, 1, 0, ticks, SECONDS, False
    )
    return replace(made, **changes)


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path / "s.db", Retention(observations=100, alerts=8))) as store:
        yield store


def ids(found):
    return "".join(stored.alert.id for stored in found)


def test_alerts_are_filtered_paged_and_bounded(store):
    with store.transaction():
        for n in range(10):
            store.save_alert(alert(n), [])
    reader = StoreReader(store.path)
    assert ids(reader.alerts()) == "98765432"
    assert ids(reader.alerts(streams=["a"], limit=2, offset=1)) == "64"
    assert ids(reader.alerts(since=3, until=5)) == "43"
    assert reader.count_alerts(statuses=["retracted"]) == 0


def test_an_acknowledgement_outlasts_a_change_of_status(store):
    reader = StoreReader(store.path)
    with store.transaction():
        store.save_alert(alert(1, status="provisional"), [])
    assert reader.acknowledge("2") is None
    reader.acknowledge("1", "New gauge")
    with store.transaction():
        store.save_alert(alert(1), [])
    (stored,) = reader.alerts(acknowledged=True, search="new g")
    assert (stored.alert, stored.note) == (alert(1), "New gauge")


def test_a_transaction_shows_whole_or_not_at_all(store):
    reader = StoreReader(store.path)

    def fail_halfway():
        with store.transaction():
            store.save_alert(alert(1), [])
            assert reader.alerts() == []
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert reader.alerts() == []


def test_tidying_changes_no_observation_that_it_keeps(store):
    values, done = np.random.default_rng(0).normal(size=5000), 0
    with store.transaction():
        stream = store.add_stream("k", "a", SECONDS, Settings.parse()).id
        for size in [1, 2, 1500, *[7] * 300, 1397]:
            store.log(stream, done, np.arange(done, done + size), values[done : done + size])
            done += size
            store.save_snapshot(stream, done, b"")
            times, rows = store.logged_since(stream, 1, max(done - 100, 0))
            assert rows[:, 0].tolist() == values[times].tolist() == values[:done][-100:].tolist()


def test_health_tells_a_stall_from_a_stop(store, monkeypatch):
    reader, now = StoreReader(store.path), time.time()
    with store.transaction():
        store.enrol("k", "a.csv", "")
        store.beat()
        store.set_source_problem("k", "it is gone")
    assert "it is gone" in reader.health().stalled
    monkeypatch.setattr(time, "time", lambda: now + 1000)
    assert "no sign of life" in reader.health().stalled
    with store.transaction():
        store.beat(stopped=True)
    assert (reader.health().stopped, reader.health().stalled) == (True, None)


@pytest.mark.parametrize("name", ["format-1"])
def test_a_state_file_of_every_format_opens_and_goes_on(name, tmp_path):
    folder = shutil.copytree(Path(__file__).parent / name, tmp_path / name)
    plan = read_config(folder / "shiftwatch.toml")
    reader = StoreReader(plan.state)
    alerts = reader.alerts()
    assert [stored.note for stored in alerts if stored.acknowledged_at] == ["A new gauge."]
    assert reader.stream("gauge").observations == len(reader.series("gauge").values) == 1150
    assert (len(reader.rejections()), reader.stream("gauge").recalibrations) == (1, 1)
    assert reader.notifiers()[0].waiting

    # Without its first rows the file cannot be learned from again, so the state must be in use.
    (folder / "gauge.csv").write_text("date,level\n2030-01-01,1000\n")
    raised = []
    with closing(Store(plan.state, plan.retention)) as store:
        Service(plan, store, LocalEngine(store), raised.extend, once=True).run()
    assert reader.stream("gauge").observations == 1151
    assert 1150 in [alert.detected_index for alert in raised]
    assert {stored.alert.id for stored in alerts} < {stored.alert.id for stored in reader.alerts()}
