"""`Monitor`, against `replay` and `watch`."""

import copy
import gc
import json
import re
import runpy
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import polars
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from service_rig import shifting, until

from shiftwatch import monitor
from shiftwatch.detectors import StateError
from shiftwatch.monitor.embedded import watcher as watcher_module
from shiftwatch.offline import DataError

STEP = np.random.default_rng(0).normal(size=300) + 5 * (np.arange(300) >= 200)
START = datetime(2024, 5, 1, tzinfo=UTC)


def rows_of(result):
    return [alert.to_dict() for alert in result.alerts]


@settings(max_examples=5, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    seed=st.integers(0, 99),
    cuts=st.lists(st.integers(1, 1399), min_size=2, max_size=4, unique=True).map(sorted),
    ways=st.lists(st.sampled_from(["ticks", "pandas", "polars"]), min_size=5, max_size=5),
    options=st.sampled_from(
        [{}, {"recalibrate": 150}, {"resample": "14s", "aggregate": "mean"}, {"false_alarm": "1h"}]
    ),
)
def test_monitor_replay_and_watch_agree_however_the_data_is_cut_and_saved(
    workdir, seed, cuts, ways, options
):
    frame = pd.DataFrame(shifting(700, "ab", seed, every=170))
    expected = rows_of(monitor.replay(frame, **options))
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    for old in workdir.folder.glob("shiftwatch.db*"):
        old.unlink()
    (file := workdir.folder / "a.csv").write_text("time,stream,value\n")
    watcher, news = monitor.Monitor(**options), []
    for start, end, way in zip([0, *cuts], [*cuts, len(frame)], ways, strict=False):
        part = frame[start:end]
        if way == "ticks":
            for moment, stream, value in part.itertuples(index=False):
                news += watcher.update(value, time=moment, stream=stream)
        else:
            news += watcher.update_many(part if way == "pandas" else polars.from_pandas(part))
        watcher = monitor.load(watcher.dump())
        part.to_csv(file, mode="a", header=False, index=False)
        workdir.run("watch", "a.csv", "--state", workdir.state, "--once", *flags)
    assert expected
    assert rows_of(watcher) == expected
    by_id = {row["id"]: row for row in expected}
    assert {alert.id: alert.to_dict() for alert in news} == by_id
    assert {row["id"]: row for row in workdir.stored()} == by_id


@pytest.mark.parametrize(
    ("first", "step", "form"),
    [
        ("2020-01-01", "D", lambda t: t),
        ("2020-01-01", "D", lambda t: t.date()),
        ("2020-01-01", "h", lambda t: t.to_pydatetime()),
        ("2020-01-01", "MS", lambda t: t.to_period("M")),
        ("2020-01-01", "1500ns", lambda t: t.to_datetime64()),
        ("2020-01-01T00:00+02:00", "min", lambda t: t.to_pydatetime()),
        ("2020-01-01T00:00Z", "500ms", lambda t: t.timestamp()),
        ("2020-01-01T00:00Z", "s", lambda t: np.int64(t.value // 10**6)),
        ("2020-01-01T00:00Z", "1500ns", lambda t: t.value),
    ],
)
def test_each_form_of_time_gives_the_alerts_of_replay(first, step, form):
    series = pd.Series(STEP, pd.date_range(first, periods=300, freq=step, unit="ns"))
    one, many = monitor.Monitor(), monitor.Monitor()
    for moment, value in series.items():
        one.update(value, form(moment))
    many.update_many(STEP, [form(moment) for moment in series.index])
    assert rows_of(one) == rows_of(many) == rows_of(monitor.replay(series)) != []


@pytest.mark.parametrize("wrap", [list, np.array, pd.Series, polars.Series])
def test_values_without_times_count_on_past_those_that_are_missing(wrap):
    values = np.where(np.arange(300) % 50 == 7, np.nan, STEP)
    watcher = monitor.Monitor()
    for part in np.split(values[:290], [7, 8, 100]):
        watcher.update_many(wrap(part.tolist()))
    for value in values[290:]:
        watcher.update(value)
    assert rows_of(watcher) == rows_of(monitor.replay(values)) != []
    watcher.update(None)
    assert (watcher.streams["value"]["missing"], watcher.streams["value"]["observations"]) == (
        7,
        294,
    )


@pytest.mark.parametrize("is_dated", [True, False])
def test_row_numbers_that_look_like_years_stay_row_numbers(is_dated):
    frame = pd.DataFrame({"x": np.tile(STEP, 6)})
    if is_dated:
        frame["date"] = pd.date_range("2020-01-01", periods=1800)
    watcher = monitor.Monitor(recalibrate="never")
    watcher.update_many(frame[:1600])
    watcher.update_many(frame[1600:])
    assert rows_of(watcher) == rows_of(monitor.replay(frame, recalibrate="never"))


def test_rounds_wide_frames_and_regressors():
    times = pd.date_range("2020-01-01", periods=300)
    frame = pd.DataFrame({"y": STEP, "x": STEP[::-1] - 5 * (np.arange(300) < 100)}, times)
    rounds, wide = monitor.Monitor(), monitor.Monitor(column="all")
    for moment, row in frame.iterrows():
        rounds.update_many(row.to_dict(), time=moment)
    for part in (frame[:1], frame[1:]):
        wide.update_many(part)
    assert rows_of(rounds) == rows_of(wide) == rows_of(monitor.replay(frame, column="all"))

    options = {"column": "y", "regressors": "x", "detect": "regression"}
    watcher = monitor.Monitor(**options)
    watcher.update_many(frame[:150])
    for moment, row in frame[150:].iterrows():
        watcher.update(row.tolist(), moment)
    assert rows_of(watcher) == rows_of(monitor.replay(frame, **options)) != []


def test_ticks_shuffled_within_the_lateness_wait_through_a_dump():
    times = [START + timedelta(seconds=n) for n in range(300)]
    watcher = monitor.Monitor(lateness=timedelta(seconds=5))
    for count, n in enumerate(
        np.argsort(np.arange(300) + np.random.default_rng(1).uniform(0, 5, 300))
    ):
        watcher.update(STEP[n], times[n])
        watcher = copy.deepcopy(watcher) if count % 97 == 5 else watcher
    assert watcher.streams["value"]["waiting"] == 5
    watcher.flush()
    assert rows_of(watcher) == rows_of(monitor.replay(pd.Series(STEP, times)))


@pytest.mark.parametrize("options", [{}, {"lateness": "2s"}])
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda w, t: w.update(np.inf, t, "a"), "finite"),
        (lambda w, t: w.update(-1.0, t, "a"), "transform='diff'"),
        (lambda w, t: w.update(-1.0, t, "new"), "positive"),
        (lambda w, t: w.update("high", t, "a"), "real numbers"),
        (lambda w, t: w.update([1, 2], t, "a"), "update_many"),
        (lambda w, t: w.update(1.0, START, "a"), "is late.*lateness='1min'"),
        (lambda w, t: w.update(1.0, "soon", "a"), "cannot be read"),
        (lambda w, t: w.update(1.0, pd.NaT, "a"), "cannot be read"),
        (lambda w, t: w.update(1.0, None, "a"), "now gets no time"),
        (lambda w, t: w.update(1.0, t.replace(tzinfo=None), "a"), "without a zone"),
        (lambda w, t: w.update_many({"a": 1.0, "b": np.inf}, t), "finite"),
        (lambda w, t: w.update_many([1.0, 2.0], [t], "a"), "each of the 2"),
    ],
)
def test_a_bad_or_late_value_changes_nothing(options, call, message):
    watcher = monitor.Monitor(transform="log", **options)
    for n in range(40):
        watcher.update_many({"a": 9 + STEP[n], "b": 9 - STEP[n]}, START + timedelta(seconds=n))
    before = watcher.dump()
    with pytest.raises(DataError, match=message):
        call(watcher, START + timedelta(seconds=40))
    assert watcher.dump() == before


def test_update_does_not_wait_for_a_bootstrap_and_threads_end_with_the_monitor():
    def bootstrapping():
        return [t for t in threading.enumerate() if t.name.startswith("shiftwatch-bootstrap")]

    gc.collect()
    until(lambda: not bootstrapping(), "earlier monitors to end", 20)
    watcher, release = monitor.Monitor(recalibrate=200, jobs=1), threading.Event()
    watcher._threads.submit(lambda: release.wait(60))  # the bootstrap queues behind this
    watcher.update_many(STEP[:210])
    running = watcher._streams["value"].pipeline.recalibration.running
    assert not running.done()
    release.set()
    del watcher, running
    until(lambda: not bootstrapping(), "its thread to end", 20)


def test_threads_may_share_a_monitor():
    def feed(name):
        for value in STEP:
            watcher.update(value, stream=name)
            time.sleep(0)

    with monitor.Monitor(recalibrate=100) as watcher, ThreadPoolExecutor(3) as pool:
        list(pool.map(feed, "abc"))
    frame = pd.DataFrame(dict.fromkeys("abc", STEP))
    assert rows_of(watcher) == rows_of(monitor.replay(frame, column="all", recalibrate=100))


def test_small_changes_are_left_out_as_in_replay():
    values = np.r_[STEP, 50 + STEP[:100]]
    watcher = monitor.load(monitor.Monitor(min_change=20).dump())
    news = watcher.update_many(values)
    assert rows_of(watcher) == rows_of(monitor.replay(values, min_change=20))
    assert min(alert.detected_index for alert in news) == 300


def test_only_the_latest_alerts_are_kept(monkeypatch):
    monkeypatch.setattr(watcher_module, "ALERTS_KEPT", 2)
    watcher = monitor.Monitor()
    watcher.update_many(pd.DataFrame(shifting(1000, every=170)))
    assert len(monitor.replay(pd.DataFrame(shifting(1000, every=170))).alerts) > 2
    assert len(watcher.alerts) == 2
    assert watcher.alerts[-1].detected_index > 680


def test_states_plots_and_notebooks():
    watcher = monitor.Monitor()
    assert "0 streams" in watcher._repr_html_()
    watcher.update(1.0, stream="<b>")
    watcher.update_many(STEP[:215], stream="step")
    assert (watcher.state("<b>"), watcher.state("step")) == ("learning", "changed")
    with pytest.raises(monitor.SettingsError, match="choose from step"):
        watcher.state("stpe")
    assert watcher.plot().layout.title.text.startswith("step")
    assert json.loads(watcher.plot("<b>").to_json())["data"]
    assert "&lt;b&gt;" in watcher._repr_html_()
    assert "216 observations in 2 streams" in repr(watcher)
    run = monitor.replay(STEP)
    assert run.alerts[-1]._repr_html_().partition("<tbody>")[2] in run._repr_html_()
    assert monitor.__version__ == version("shiftwatch")


def test_damaged_bytes_are_refused():
    watcher = monitor.Monitor()
    watcher.update_many(STEP)
    for data in (watcher.dump()[:-9], b"my thesis"):
        with pytest.raises(StateError):
            monitor.load(data)


def test_the_asyncio_example_finds_the_wild_price(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/asyncio_feed.py"), run_name="__main__")
    assert re.search("^USDJPY .* up", capsys.readouterr().out, re.MULTILINE)
