"""The order stage, against pandas and a plain sort."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shiftwatch import monitor
from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.order.advice import LateRows
from shiftwatch.monitor.order.bars import MOST_EMPTY
from shiftwatch.monitor.order.stage import Order
from shiftwatch.monitor.settings import AGGREGATES, Settings

SECOND = 1_000_000
AXIS = TimeAxis(SECOND, utc=True)


def through(times, values, cuts=(), axis=AXIS, **options):
    """The observations, and how late each tick was, with a dump and a load at each cut."""
    settings, parts = Settings.parse(**options), []
    order = Order("x", axis, settings)
    pieces = np.split(np.array(times, np.int64), cuts), np.split(np.array(values, float), cuts)
    for piece in zip(*pieces, strict=True):
        parts.append(order.take(*piece))
        state, order = json.dumps(order.dump()), Order("x", axis, settings)
        order.load(json.loads(state))
    parts.append(order.release(is_last=True))
    times, rows, late_by = map(np.concatenate, zip(*parts, strict=True))
    return times.tolist(), rows[:, 0].tolist(), late_by.tolist()


@st.composite
def ticks(draw):
    rows = st.tuples(st.integers(0, 9), st.integers(0, 6), st.floats(-1e3, 1e3))
    steps, delays, values = zip(*draw(st.lists(rows, min_size=1, max_size=60)), strict=True)
    cuts = draw(st.lists(st.integers(0, len(steps)), max_size=8))
    return (np.cumsum(steps) - delays) * SECOND, np.array(values), sorted(cuts)


@given(ticks(), st.integers(0, 6), st.booleans())
def test_ticks_within_the_lateness_are_sorted_and_the_rest_are_late(ticks, lateness, corrections):
    times, values, cuts = ticks
    behind = np.maximum.accumulate(times) - times
    is_late = behind > lateness * SECOND
    kept = sorted(zip(times[~is_late], values[~is_late], strict=True), key=lambda row: row[0])
    kept = list(dict(kept).items()) if corrections else kept
    *found, late_by = through(times, values, cuts, lateness=f"{lateness}s", corrections=corrections)
    assert list(zip(*found, strict=True)) == kept
    assert late_by == (behind * is_late).tolist()


@given(ticks(), st.sampled_from(AGGREGATES))
def test_bars_are_those_of_pandas_less_the_open_one_however_they_are_cut(ticks, aggregate):
    times, values, cuts = ticks
    options = {"lateness": "6s", "resample": "4s", "aggregate": aggregate}
    found = through(times, values, cuts, **options)
    assert found == through(times, values, **options)
    series = pd.Series(values, AXIS.index(times)).sort_index(kind="stable")
    bars = series.resample("4s").agg(aggregate).iloc[:-1].dropna()
    assert list(AXIS.index(found[0])) == list(bars.index)
    assert found[1] == pytest.approx(bars.tolist(), abs=1e-9)


def test_a_bar_closes_only_when_no_latecomer_can_fall_in_it():
    order = Order("x", AXIS, Settings.parse(resample="10s", lateness="3s", aggregate="sum"))
    given = [order.take(np.array([t * SECOND]), np.ones(1)).rows for t in (1, 12, 9, 13)]
    assert [rows.tolist() for rows in given] == [[], [], [], [[2.0]]]


def test_an_outage_is_missing_even_from_a_count():
    times = np.array([0, 2, MOST_EMPTY + 4, MOST_EMPTY + 5]) * SECOND
    found = through(times, np.ones(4), [2], resample="1s", aggregate="count")
    assert found[:2] == ([0, SECOND, 2 * SECOND, times[2]], [1, 0, 1, 1])


@pytest.mark.parametrize(
    ("length", "rule", "label"),
    [
        ("1w", "W-MON", "1968-12-30"),
        ("1mo", "MS", "1969-01"),
        ("3mo", "QS", "1969-Q1"),
        ("1y", "YS", "1969"),
    ],
)
def test_long_bars_follow_the_calendar(length, rule, label):
    days = pd.Series(1.0, pd.date_range("1969-01-01", "1973-02-03", tz="UTC", unit="us"))
    times, counts, _ = through(days.index.asi8, days, [400], resample=length, aggregate="sum")
    bars = days.resample(rule, label="left", closed="left").sum().iloc[:-1]
    assert (times, counts) == (bars.index.asi8.tolist(), bars.tolist())
    assert Order("x", AXIS, Settings.parse(resample=length)).axis.label(times[0]) == label


def test_a_stream_without_dates_counts_its_own_steps():
    found = through([1, 0, 2, 3, 4], [1, 0, 2, 3, 4], axis=TimeAxis(), lateness=1, resample=2)
    assert found[:2] == ([0, 2], [1, 3])


def test_replay_of_ticks_is_replay_of_their_bars():
    rng = np.random.default_rng(0)
    gaps = np.r_[rng.exponential(10, 2400), rng.exponential(40, 200)]
    ticks = pd.Series(1.0, pd.Timestamp("2024-03-01") + pd.to_timedelta(gaps.cumsum() // 1, "s"))
    run = monitor.replay(ticks, resample="1min", aggregate="count")
    bars = ticks.resample("1min").count().iloc[:-1]
    assert [a.to_dict() for a in run.alerts] == [a.to_dict() for a in monitor.replay(bars).alerts]
    assert any(alert.direction == "down" for alert in run.alerts)
    assert any("has not closed" in note for note in run.notes)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("sample:nile", {"lateness": "soon"}, "such as 5s"),
        ("sample:nile", {"lateness": 5}, "give it a unit"),
        ("sample:nile", {"resample": "0s"}, "such as 1min"),
        ("sample:sp500", {"resample": "100y"}, "no bar of sp500 has closed"),
        ("sample:nile", {"aggregate": "sum"}, "as in resample='1min'"),
        ("sample:nile", {"resample": "2y", "aggregate": "men"}, "Did you mean mean"),
        ("sample:nile", {"corrections": "yes"}, "True or False"),
        ([1.0, 2.0], {"resample": "1min"}, "has no dates"),
    ],
)
def test_mistakes_are_named(source, options, message):
    with pytest.raises(monitor.SettingsError, match=message):
        monitor.replay(source, **options)


def test_advice_waits_for_a_habit_and_passes_over_a_wrong_clock():
    rows = LateRows()
    rows.add(5000, [1.5] * 20)
    assert rows.news(has_dates=True, is_last=False) == []
    rows.add(0, [1.5] * 40 + [86_400.0])
    assert rows.news(has_dates=True, is_last=False) == [
        "61 of 5,061 rows (1%) came late and were rejected; --lateness 2s would have kept most."
    ]
    assert rows.news(has_dates=True, is_last=True) == []
