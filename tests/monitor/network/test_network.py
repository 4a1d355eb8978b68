"""Who is blamed, what is common, and that every driver agrees."""

import json
import re
import signal
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from network_faults import MONTHLY, trials
from network_scenarios import QUIET, layer_alone, stations
from scipy.stats import binom

from shiftwatch import monitor
from shiftwatch.detectors import StateError
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.network import saving
from shiftwatch.monitor.network.rows import PATIENCE, Rows
from shiftwatch.monitor.web.views.stored import Records

ECB = Path(__file__).parents[4] / "shared/data/providers/ecb_eurofxref-hist.csv"
NETWORKS = Path(__file__).parents[4] / "shared/events/networks"
OPTIONS = {"column": "all", "network": True, "recalibrate": "never", "false_alarm": 5000}


def frame_of(table):
    days = pd.date_range("2001-01-01", periods=len(table), name="time")
    return pd.DataFrame(table, days).add_prefix("s").round(3)


@pytest.fixture(scope="module")
def eventful():
    """A fault at 1100 and a warming of all at 1250. One station opens late, and one closes."""
    table = stations(np.random.default_rng(0), 1400, 7)
    table[1100:, 2] += 1
    table[1250:] += 12
    table[:300, 5] = table[900:, 6] = np.nan
    return frame_of(table)


@pytest.fixture(scope="module")
def replayed(eventful):
    return monitor.replay(eventful, **OPTIONS)


def by_id(alerts):
    return {alert.id: alert.to_dict() for alert in alerts}


def test_a_fault_is_its_stations_own_and_a_warming_is_common(eventful, replayed):
    later = [a for a in replayed.alerts if a.detected_at >= eventful.index[1100]]
    fault, *common = later
    assert (fault.stream, fault.detector, fault.status) == ("s2", "mean", "confirmed")
    assert (fault.after, fault.members) == (pytest.approx(1, abs=0.25), None)
    assert fault.began_between[0] <= eventful.index[1100] <= fault.began_between[1]
    assert fault.detected_index == eventful["s2"][: fault.detected_at].count() - 1
    assert re.search(r"s2 \+[\d.]+ against s\d, s\d", str(fault))
    assert {alert.stream for alert in common} == {"network"}
    assert max(len(alert.members) for alert in common) == 6


def test_no_alert_depends_on_a_later_row(eventful, replayed):
    def raised(alerts):
        return {a.id for a in alerts if a.detected_at <= eventful.index[1149]}

    assert raised(monitor.replay(eventful[:1150], **OPTIONS).alerts) == raised(replayed.alerts)


def test_a_monitor_gives_the_same_in_any_batches_and_after_saving(eventful, replayed):
    watcher = monitor.Monitor(**OPTIONS)
    for start, stop in pairwise([0, 10, 64, 700, 1095, 1125, 1245, 1270, 1400]):
        if stop - start > 30:
            watcher.update_many(eventful[start:stop])
        else:
            for (time, name), value in eventful[start:stop].stack().dropna().items():
                watcher.update(value, time, name)
        watcher = monitor.load(watcher.dump())
    watcher.flush()
    assert by_id(watcher.alerts) == by_id(replayed.alerts)
    assert "heatmap" in {trace.type for trace in watcher.plot("network").data}
    assert "reference" in {trace.name for trace in watcher.plot("s2").data}


def test_watch_gives_the_same_after_a_kill(workdir, eventful, replayed):
    path = workdir.folder / "a.csv"
    eventful[:1000].to_csv(path)
    options = "--column", "all", "--network", "--recalibrate", "never", "--false-alarm", "5000"
    arguments = "watch", "a.csv", "--state", "shiftwatch.db", *options
    process = workdir.start(*arguments)
    for start, stop in [(0, 1000), (1000, 1060), (1060, 1104), (1104, 1112)]:
        eventful[max(start, 1000) : stop].to_csv(path, mode="a", header=False)
        workdir.wait_for("s0", observations=eventful["s0"][:stop].count())
    process.stop(signal.SIGKILL)
    eventful[1112:].to_csv(path, mode="a", header=False)
    workdir.run(*arguments, "--once")
    assert {row["id"]: row for row in workdir.stored()} == by_id(replayed.alerts)
    records = Records(workdir.reader)
    assert records.of_network("network").heat.scores.shape == (1400, 7)
    faulty = records.of_stream(workdir.reader.stream("s2"))
    gaps = faulty.values - faulty.watched.expected
    assert np.nanmean(gaps[-280:-160]) == pytest.approx(1, abs=0.25)


def test_sources_that_name_one_network_are_watched_together(workdir):
    table = frame_of(np.random.default_rng(1).standard_normal((600, 6)))
    table.iloc[500:] += 0.8
    config = "[defaults]\nnetwork = 'book'\ncolumn = 'all'\nnetwork_false_alarm = 20000\n"
    for name, columns in [("a", table.columns[:3]), ("b", table.columns[3:])]:
        table[columns].to_csv(workdir.folder / f"{name}.csv")
        config += f"[[streams]]\nsource = '{name}.csv'\n"
    rows = workdir.run(*workdir.configure(config), "--once", "--format", "jsonl").rows
    assert {row["stream"] for row in rows} == {"book"}
    assert rows[-1]["members"] == list(table.columns)


def test_streams_without_peers_are_watched_as_before():
    table = np.random.default_rng(2).standard_normal((500, 4))
    table[300:, 1] += 3
    together = monitor.replay(frame_of(table), **OPTIONS)
    alone = monitor.replay(frame_of(table), **OPTIONS | {"network": False})
    assert by_id(together.alerts) == by_id(alone.alerts) != {}
    assert "s1: network: it has no useful peer, and is watched alone" in together.notes


@pytest.mark.parametrize("noise", QUIET)
def test_quiet_networks_keep_the_rate(noise):
    alerts = layer_alone(QUIET[noise](np.random.default_rng(0), 2000, 20), false_alarm=1000)
    assert len(alerts) <= 1.3 * 2000 * 20 / 1000


@pytest.mark.parametrize("holes", [0, 0.4])
def test_one_budget_holds_for_streams_that_swing_together(holes):
    rng, rows, networks, arl = np.random.default_rng(0), 2000, 6, 400
    tables = [QUIET["GARCH, a factor"](rng, rows, 20) for _ in range(networks)]
    tables = [np.where(rng.random(table.shape) < holes, np.nan, table) for table in tables]
    alerts = sum(len(layer_alone(table, network_false_alarm=arl)) for table in tables)
    assert 0 < alerts <= 1.3 * rows * networks / arl


@pytest.mark.parametrize(
    "fault",
    [lambda x: x + 2, lambda x: 1.8 * x + 32, lambda x: np.full_like(x, x[0]), lambda x: x - 999],
    ids=["a step", "another unit", "stuck", "a code for missing"],
)
def test_a_fault_adds_no_alerts_at_other_stations(fault):
    added = 0
    for seed in range(4):
        table = stations(np.random.default_rng(seed), 1150, 8)
        untouched = layer_alone(table, false_alarm=5000)
        table[900, 3] = np.nanmean(table[900])
        table[900:, 3] = fault(table[900:, 3])
        faulty = layer_alone(table, false_alarm=5000)
        added += sum(a.stream != "s3" for a in faulty) - sum(a.stream != "s3" for a in untouched)
    assert added <= 1


def test_a_station_that_opens_borrows_a_season_and_one_that_outlives_its_peers_is_watched():
    table = stations(np.random.default_rng(0), 1500, 6)
    table[:900, 0] = np.nan
    table[1400:, np.arange(6) != 1] = np.nan
    table[1420:, 1] += 20
    alerts = monitor.replay(frame_of(table), **OPTIONS).alerts
    assert "s0" not in {alert.stream for alert in alerts}
    assert any(alert.stream == "s1" and alert.detected_index > 1300 for alert in alerts)


@pytest.mark.skipif(not NETWORKS.exists(), reason="needs ../shared/events")
def test_half_a_degree_is_found_at_the_met_offices_stations():
    frame = pd.read_csv(NETWORKS / "uk_tmean_monthly.csv", index_col=0, parse_dates=True)
    ticks = frame.index.as_unit("us").asi8
    delays, added = np.array(list(trials(ticks, frame.to_numpy(), MONTHLY, 0.5))).T
    assert np.isfinite(delays).mean() >= 0.8
    assert added.mean() <= 0.25


@pytest.mark.parametrize(("size", "count", "delay"), [(0.25, 20, 50), (1, 3, 15)])
def test_pooling_finds_a_change_that_is_faint_in_each_stream(size, count, delay):
    rng, runs, soon, exact = np.random.default_rng(0), 12, 0, 0
    for _ in range(runs):
        table = rng.standard_normal((460, 50))
        table[380:, :count] += size
        alerts = layer_alone(table, network_false_alarm=2000)
        for alert in [a for a in alerts if a.members and a.detected_index >= 380][:1]:
            soon += alert.detected_index < 380 + delay
            exact += alert.members == ("s0", "s1", "s2")
    assert soon >= binom.ppf(0.01, runs, 0.5)
    assert count != 3 or exact >= binom.ppf(0.01, runs, 0.8)


@pytest.mark.skipif(not ECB.exists(), reason="needs ../shared/data")
def test_the_ecbs_rates():
    alerts = monitor.replay(ECB, column="all", network=True, recalibrate="never").alerts

    def within(month):
        return [alert for alert in alerts if f"{alert.detected_at:%Y-%m}" == month]

    assert len(within("2020-03")) <= 4
    assert max(len(alert.members or ()) for alert in within("2020-03")) >= 8
    assert "CHF" in {alert.stream for alert in within("2015-01")}
    assert "GBP" in {alert.stream for alert in within("2016-06")}


@settings(max_examples=60)
@given(seed=st.integers(0, 999), holes=st.sampled_from([0.0, 0.2, 0.9]))
def test_rows_are_the_same_whatever_the_order_within_a_time(seed, holes):
    rng = np.random.default_rng(seed)
    is_there = rng.random((80, 5)) >= holes
    is_there[: rng.integers(60), 0] = is_there[10 : rng.integers(10, 70), 1] = False
    whole, piecemeal, blocks = Rows(), Rows(), []
    for column, ticks in enumerate(map(np.flatnonzero, is_there.T)):
        whole.add(f"s{column}", ticks, ticks + column / 8)
    for tick, row in enumerate(is_there):
        for column in rng.permutation(np.flatnonzero(row)):
            piecemeal.add(f"s{column}", np.array([tick]), np.array([tick + column / 8]))
            blocks.append(piecemeal.release(99))
        assert piecemeal.released >= is_there[: tick + 1].any(axis=1).sum() - PATIENCE
    blocks.append(piecemeal.release(99, is_last=True))
    found = [block.values[np.isfinite(block.values)] for block in blocks if block]
    expected = whole.release(99, is_last=True).values
    assert sorted(np.concatenate(found)) == sorted(expected[np.isfinite(expected)])


def test_a_row_waits_no_longer_than_the_lateness():
    rows = Rows(lateness=10)
    for name, last in [("a", 50), ("b", 50), ("c", 20)]:
        rows.add(name, np.arange(last + 1), np.zeros(last + 1))
    assert rows.release(99).ticks[-1] == 39
    rows.add("c", np.arange(21, 51), np.zeros(30))
    assert (rows.release(99).ticks[-1], rows.late) == (50, 19)


def test_a_stream_that_comes_after_the_others_is_complained_of(eventful):
    watcher = monitor.Monitor(network=True)
    watcher.update_many(eventful["s0"][:50])
    with pytest.warns(RuntimeWarning, match="after their peers' rows"):
        watcher.update_many(eventful["s1"][:50])


@pytest.mark.parametrize("seed", range(4))
def test_flat_stretches_ties_and_wild_values_break_nothing(seed):
    rng = np.random.default_rng(seed)
    table = np.round(QUIET["t3, a factor"](rng, 900, 5).cumsum(axis=seed % 2) * 3) + 300 * seed
    for column in table.T:
        for start in rng.integers(900, size=3):
            column[start : start + rng.integers(150)] = rng.choice([0, 7, 1e12, np.nan])
        column[rng.integers(900, size=2)] = rng.choice([1e100, -1e15, 1e-300])
    alerts = layer_alone(table, false_alarm=200)
    assert alerts
    assert np.isfinite([[alert.before, alert.after] for alert in alerts]).all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: table[["s0", "s1"]], {}, "at least 3 streams, and this has 2"),
        (lambda table: table.assign(s3=table["s3"][::7]), {}, "7 times as often as s3"),
        (lambda table: table.rename(columns={"s0": "network"}), {}, "rename"),
        (lambda table: table, {"network": False, "network_false_alarm": 99}, "add network"),
        (lambda table: table, {"network_false_alarm": 3}, "from 50"),
        (lambda table: table, {"regressors": "s0", "detect": "regression"}, "peers itself"),
    ],
)
def test_what_is_no_network_is_refused(eventful, change, options, message):
    with pytest.raises(SettingsError, match=message):
        monitor.replay(change(eventful[:140]), **OPTIONS | options)


def test_damaged_bytes_are_refused():
    with pytest.raises(StateError):
        saving.load(saving.dump([np.arange(3.0)])[:-3])


def test_the_views_have_a_heat_map_and_a_stream_beside_its_reference(eventful, replayed):
    [cells] = [trace for trace in replayed.plot("network").data if trace.type == "heatmap"]
    after_fault = np.array(cells.z, float)[:, 190:205].mean(axis=1)
    assert cells.y[np.nanargmax(after_fault)] == "s2"
    [line] = [trace for trace in replayed.plot("s2").data if trace.name == "reference"]
    gaps = eventful["s2"] - pd.Series(np.array(line.y, float), pd.to_datetime(line.x))
    assert [gaps[900:1100].mean(), gaps[1100:1240].mean()] == pytest.approx([0, 1], abs=0.25)


def test_segment_lists_each_stations_own_breaks(command_line, tmp_path):
    table = stations(np.random.default_rng(3), 1500, 6)
    table[500:, 1] += 2
    table[900:, 2] -= 1
    frame_of(table).to_csv(path := tmp_path / "a.csv")
    options = "--column", "all", "--network", "--alpha", "0.001", "--format", "jsonl"
    rows = map(json.loads, command_line("segment", path, *options)[1].splitlines())
    sizes = [(row["stream"], row["after"] - row["before"]) for row in rows]
    assert sizes == [("s1", pytest.approx(2, abs=0.15)), ("s2", pytest.approx(-1, abs=0.15))]
    assert re.search(r"s1 .* level \+(1\.9|2)", command_line("segment", path, *options[:5])[1])
