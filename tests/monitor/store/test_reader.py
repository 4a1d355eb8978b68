import shutil
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.alert import Alert
from shiftwatch.monitor.pipeline.outcome import Outcome, Trace
from shiftwatch.monitor.service.config import read_config
from shiftwatch.monitor.service.service import Service
from shiftwatch.monitor.service.streams.local import LocalEngine
from shiftwatch.monitor.settings import Settings
from shiftwatch.monitor.store.controls import Controls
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
            store.alerts.save_alert(alert(n), [])
    reader = StoreReader(store.path)
    assert ids(reader.alerts()) == "98765432"
    assert ids(reader.alerts(streams=["a"], limit=2, offset=1)) == "64"
    assert ids(reader.alerts(since=3, until=5)) == "43"
    assert reader.count_alerts(statuses=["retracted"]) == 0


def test_an_acknowledgement_outlasts_a_change_of_status(store):
    reader = StoreReader(store.path)
    with store.transaction():
        store.alerts.save_alert(alert(1, status="provisional"), [])
    assert [Controls(store.path).acknowledge("New gauge", ids=[n]) for n in "21"] == [0, 1]
    with store.transaction():
        store.alerts.save_alert(alert(1), [])
    (stored,) = reader.alerts(acknowledged=True)
    assert (stored.alert, stored.note) == (alert(1), "New gauge")


def test_a_transaction_shows_whole_or_not_at_all(store):
    reader = StoreReader(store.path)

    def fail_halfway():
        with store.transaction():
            store.alerts.save_alert(alert(1), [])
            assert reader.alerts() == []
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert reader.alerts() == []


def test_tidying_changes_no_observation_that_it_keeps(store):
    values, done = np.random.default_rng(0).normal(size=5000), 0
    with store.transaction():
        stream = store.streams.add_stream("k", "a", SECONDS, Settings.parse()).id
        for size in [1, 2, 1500, *[7] * 300, 1397]:
            store.streams.log(
                stream, done, np.arange(done, done + size), values[done : done + size]
            )
            done += size
            store.streams.save_snapshot(stream, done, b"")
            times, rows = store.streams.logged_since(stream, 1, max(done - 100, 0))
            assert rows[:, 0].tolist() == values[times].tolist() == values[:done][-100:].tolist()


def test_health_tells_a_stall_from_a_stop(store, monkeypatch):
    reader, now = StoreReader(store.path), time.time()
    with store.transaction():
        store.sources.register("k", "a.csv", "", keeps_state=False)
        store.beat()
        store.sources.set_source_problem("k", "it is gone")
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
    (folder / "gauge.csv").write_text("date,level\n2023-02-24,1000\n")
    raised = []
    with closing(Store(plan.state, plan.retention)) as store:
        Service(plan, store, LocalEngine(store), raised.extend, once=True).run()
    assert reader.stream("gauge").observations == 1151
    assert 1150 in [alert.detected_index for alert in raised]
    assert {stored.alert.id for stored in alerts} < {stored.alert.id for stored in reader.alerts()}


def test_a_migration_keeps_everything_and_a_reader_needs_none(tmp_path):
    state = shutil.copy(Path(__file__).parent / "format-1/shiftwatch.db", tmp_path)

    def everything():
        reader = StoreReader(state)
        series = reader.series("gauge")
        assert list(series.statistics) == ["mean", "variance", "shock"]
        lines = [series.values, series.prepared, *series.statistics.values()]
        listed = reader.alerts(), reader.streams(), reader.notifiers(), reader.rejections()
        return listed, np.array(lines).tobytes()

    old_bytes, before = Path(state).read_bytes(), everything()
    assert Path(state).read_bytes() == old_bytes
    Store(Path(state), Retention()).close()
    assert Path(state).read_bytes()[60:64] == (2).to_bytes(4)  # SQLite's user_version
    assert everything() == before


def test_traces_keep_their_own_detectors_and_baseline(store):
    def trace(first, names, expected):
        ones = np.ones(10)
        statistics = {name: ones * len(name) for name in names}
        thresholds = dict.fromkeys(names, 9.0)
        return Trace(first, ones, ones, statistics, thresholds, "none", ones * expected)

    traces = [trace(0, ["mean"], np.nan), trace(10, ["stuck"], 5), trace(20, ["stuck"], 6)]
    with store.transaction():
        stream = store.streams.add_stream("k", "a", SECONDS, Settings.parse()).id
        store.streams.log(stream, 0, np.arange(30), np.zeros(30))
        store.streams.record(stream, [Outcome(traces=traces)])
        store.streams.set_progress(stream, 30, "steady", 29, 0, None, np.zeros(1))
        store.streams.apply_retention(stream, 30)
    series = StoreReader(store.path).series("a")
    np.testing.assert_equal(series.expected[::10], [np.nan, 5, 6])
    np.testing.assert_equal(
        {name: line[::10] for name, line in series.statistics.items()},
        {"mean": [4, np.nan, np.nan], "stuck": [np.nan, 5, 5]},
    )
