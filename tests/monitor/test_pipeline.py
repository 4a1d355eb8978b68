"""The pipeline's invariants, and its alerts on series whose truth is known."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

from shiftwatch import monitor
from shiftwatch.connectors import TimeAxis
from shiftwatch.detectors import MeanShift, StateError
from shiftwatch.monitor.alert import FACTS
from shiftwatch.monitor.pipeline import saving
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline import DataError
from shiftwatch.offline.models.yardstick import YARDSTICK

DAY = 86_400_000_000
DAYS = TimeAxis(1_000_000, "day")
N = 2600


def eventful(kind):
    """A season to learn or a transform to choose, and changes of every sort."""
    rng, t = np.random.default_rng(0), np.arange(N)
    noise = rng.standard_normal(N) * (1 + 2 * (t // 450 % 2)) + 25 * np.isin(t, [300, 2300])
    if kind == "price":
        return 100 * np.exp(0.01 * noise.cumsum())
    return noise + 12 * np.cos(2 * np.pi * t / 365.25) + 5 * (t >= 1200) - 9 * (t >= 2000)


def rows(pipeline, values, start=0, stop=N):
    outcome = pipeline.feed(DAY * np.arange(start, stop), values[start:stop])
    return [alert.to_dict() for alert in outcome.alerts]


def fresh(recalibrate=700, **options):
    return Pipeline("s", DAYS, Settings.parse(recalibrate=recalibrate), **options)


def quickly(series, **options):
    return monitor.replay(series, recalibrate="never", **options).alerts


def kinds(alerts):
    return [(a.detector, a.direction, a.status, a.detected_index, a.began_index) for a in alerts]


@pytest.fixture(scope="module", params=["price", "season"])
def whole(request):
    values = eventful(request.param)
    expected = rows(fresh(), values)
    assert len(expected) >= 10
    return values, expected


@settings(max_examples=6)
@given(cuts=st.lists(st.integers(0, N) | st.integers(0, 60) | st.integers(695, 775), max_size=6))
def test_batching_and_saving_change_nothing(whole, cuts):
    values, expected = whole
    pipeline, found = fresh(), []
    for start, stop in pairwise([0, *sorted(cuts), N]):
        found += rows(pipeline, values, start, stop)
        pipeline = saving.load(saving.dump(pipeline))
    assert found == expected


def test_one_observation_at_a_time_gives_the_same_so_nothing_looks_ahead(whole):
    values, expected = whole
    pipeline = fresh()
    assert [row for t in range(N) for row in rows(pipeline, values, t, t + 1)] == expected


def test_a_slow_bootstrap_on_another_thread_gives_the_same(whole):
    values, expected = whole
    with ThreadPoolExecutor(1) as pool:
        pipeline = fresh(submit=lambda job: pool.submit(lambda: time.sleep(0.05) or job()))
        assert rows(pipeline, values) == expected


def test_a_break_starts_provisional_a_fact_confirmed_and_none_goes_back(whole):
    updates = {}
    for row in whole[1]:
        updates.setdefault(row["id"], []).append(row)
        earliest, latest = row["began_between"]
        assert earliest <= row["began_at"] <= latest <= row["detected_at"]
        assert row["ended_at"] is None or row["ended_at"] > row["began_at"]
        assert row["direction"] == ("up" if row["after"] > row["before"] else "down")
    for seen in updates.values():
        statuses = [row["status"] for row in seen]
        assert statuses == sorted(statuses, key=["provisional", "confirmed", "retracted"].index)
        assert seen[0]["detector"] not in FACTS or statuses[0] == "confirmed"


@pytest.mark.parametrize(
    ("schedule", "first_days"),
    [
        ("200d", ["1970-07-20", "1971-02-05"]),
        ("0 0 1 1,7 *", ["1970-07-01", "1971-01-01", "1971-07-01"]),
        ("250", ["1970-09-08", "1971-05-16"]),
        ("never", []),
    ],
)
def test_schedules_follow_the_datas_own_time(schedule, first_days):
    pipeline, started = fresh(schedule), []
    for t, value in enumerate(np.random.default_rng(0).standard_normal(580)):
        pipeline.feed(np.array([DAY * t]), np.array([value]))
        started.append(pipeline.recalibration.started_at)
    assert [DAYS.iso(DAY * n) for n in sorted(set(started) - {0})] == first_days


def test_auto_recalibrates_less_often_while_the_threshold_holds_still():
    values = np.random.default_rng(0).standard_normal(20_000)
    calibrations = fresh("auto").feed(DAY * np.arange(20_000), values).calibrations
    assert calibrations[0].index == 1100
    assert sum(len(calibration.thresholds) for calibration in calibrations) < 0.6 * 3 * 19


def test_a_failed_bootstrap_is_reported_and_monitoring_goes_on(monkeypatch):
    monkeypatch.setattr(MeanShift, "recalibrate", lambda self: 1 / 0)
    outcome = fresh(300).feed(DAY * np.arange(N), eventful("season"))
    assert "recalibration failed" in outcome.failures[0]
    assert outcome.alerts


@pytest.mark.parametrize("stop", [10, 400, 1210, 2305])
def test_another_layout_of_the_stages_resumes_and_raises_nothing_twice(whole, monkeypatch, stop):
    values, expected = whole
    pipeline = fresh()
    early = rows(pipeline, values, 0, stop)
    state = saving.dump(pipeline)
    monkeypatch.setattr(saving, "_FINGERPRINT", "that of a later release")
    resumed = saving.load(state)
    assert resumed.observations == stop
    late = rows(resumed, values, stop)
    raised = {row["id"] for row in early}
    assert all(row["id"] in raised or row["detected_index"] >= stop for row in late)
    assert not [row for row in late if row in early]

    def lasting(updates):
        final = {row["id"]: row for row in updates}.values()
        return [
            r["began_index"] for r in final if r["status"] == "confirmed" and r["pvalue"] < 1e-3
        ]

    found = np.array(lasting(early + late))
    assert np.mean([abs(found - index).min() <= 20 for index in lasting(expected)]) >= 0.8


def test_refused_input_leaves_the_pipeline_as_it_was():
    pipeline = fresh()
    rows(pipeline, eventful("price"), 0, 100)
    state = saving.dump(pipeline)
    for times, values in [([5], [1.0]), ([101, 100], [1.0, 1.0]), ([100, 101], [1.0, np.nan])]:
        with pytest.raises(DataError):
            pipeline.feed(DAY * np.array(times), np.array(values))
    assert saving.dump(pipeline) == state
    with pytest.raises(StateError, match="damaged"):
        saving.load(state[:-9])


def test_named_detectors_share_the_budget():
    pipeline = Pipeline("s", DAYS, Settings.parse(false_alarm="5y", detect="mean,shock,episode"))
    rows(pipeline, eventful("season"), 0, 100)
    assert sum(1 / d.arl for d in pipeline.detection.detectors.values()) == pytest.approx(
        1 / 1826.2, 1e-3
    )


@pytest.mark.parametrize("noise", ["iid", "ar.5", "t3", "skew"])
def test_false_alerts_keep_the_rate_and_false_breaks_are_mostly_retracted(noise):
    rng = np.random.default_rng(1)
    alerts = [a for _ in range(6) for a in monitor.replay(YARDSTICK[noise](rng, 10_000)).alerts]
    assert len(alerts) <= binom.isf(0.001, 60_000, 1.5 / 2000)
    breaks = [alert for alert in alerts if alert.detector not in FACTS]
    assert sum(a.status == "retracted" for a in breaks) >= binom.ppf(0.001, len(breaks), 0.8)
    assert all(alert.status == "confirmed" for alert in alerts if alert.detector in FACTS)


def share_of(runs, at_least, holds):
    rng = np.random.default_rng(2)
    assert sum(holds(rng) for _ in range(runs)) >= binom.ppf(0.001, runs, at_least)


def around(series):
    return [alert for alert in quickly(series) if 400 <= alert.detected_index < 500]


@pytest.mark.parametrize("size", [1, -1, 3, -3, 10, 1000])
def test_one_shift_is_one_confirmed_alert_whose_interval_covers_it(size):
    def holds(rng):
        alerts = around(rng.standard_normal(700) + size * (np.arange(700) >= 400))
        if [(a.detector, a.status) for a in alerts] != [("mean", "confirmed")]:
            return False
        earliest, latest = alerts[0].began_between
        return earliest <= 400 <= latest and abs(alerts[0].after - size) < 0.8

    share_of(30, 0.85, holds)


def test_a_spike_is_a_shock_and_nothing_else():
    def holds(rng):
        alerts = around(rng.standard_normal(500) - 20 * (np.arange(500) == 400))
        return kinds(alerts) == [("shock", "down", "confirmed", 400, 400)]

    share_of(30, 0.9, holds)


def test_a_tripled_spread_is_one_alert_in_deviations():
    def holds(rng):
        alerts = around(2 * rng.standard_normal(700) * np.where(np.arange(700) < 400, 1, 3))
        return [(a.detector, round(a.before), 4 < a.after < 9) for a in alerts] == [
            ("variance", 2, True)
        ]

    share_of(30, 0.85, holds)


@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (1, 1e9)])
@pytest.mark.parametrize("kind", ["price", "season"])
def test_units_and_offset_change_nothing(kind, factor, offset):
    values = np.log(eventful(kind)) - 4.7 if kind == "price" else eventful(kind)
    series = pd.Series(100 * values, pd.date_range("2001", periods=N))
    assert kinds(quickly(factor * series + offset)) == kinds(quickly(series))


def test_with_every_tenth_value_missing_the_same_break_is_found():
    values = np.random.default_rng(3).standard_normal(600) + 3 * (np.arange(600) >= 403)
    series = pd.Series(values, pd.date_range("2001", periods=600))
    gappy = series.mask(np.arange(600) % 10 == 5)
    [whole], [holed] = ([a for a in quickly(s) if a.status == "confirmed"] for s in (series, gappy))
    assert abs(whole.began_at - holed.began_at) <= pd.Timedelta(days=1)
    assert holed.began_at == gappy.dropna().index[holed.began_index]


def test_irregular_times_and_a_long_gap_raise_no_shock_and_dates_are_the_inputs():
    rng = np.random.default_rng(4)
    gaps = rng.uniform(0.5, 1.5, 900)
    gaps[600] = 400
    walk = (
        np.sqrt(gaps) * rng.standard_normal(900) * np.where(np.arange(900) < 750, 1, 4)
    ).cumsum()
    times = (pd.Timestamp("2001") + pd.to_timedelta(gaps.cumsum(), unit="D")).round("s")
    alerts = quickly(pd.Series(walk, times))
    assert not [a for a in alerts if 600 <= a.detected_index < 620]
    assert (alerts[-1].detector, alerts[-1].direction) == ("variance", "up")
    assert all(time in times for a in alerts for time in (a.began_at, *a.began_between))


@pytest.mark.parametrize(
    "values", [np.zeros(3000), np.full(3000, 0.1), 0.1 * np.arange(3000), 1.001 ** np.arange(3000)]
)
def test_a_series_without_noise_is_quiet(values):
    assert monitor.replay(pd.Series(values, pd.date_range("2001", periods=3000))).alerts == []


@pytest.mark.parametrize("levels", [(0.25, 0.5, 0.75, 0.1), (1e-9, 3.3e6, 3.3e6 + 0.1, -7.0)])
def test_every_step_of_a_staircase_is_dated_exactly(levels):
    alerts = quickly(np.repeat(levels, 3000))
    assert [alert.began_index for alert in alerts] == [3000, 6000, 9000]


def test_a_step_between_two_constants_is_one_alert():
    [alert] = quickly(np.repeat([5.0, 7.0], 200))
    assert (alert.detector, alert.began_index, alert.before, alert.after) == ("mean", 200, 5, 7)


def test_every_container_gives_the_same_answer():
    values = eventful("price")[:700]
    answers = [
        kinds(quickly(v)) for v in (values, values.tolist(), values[:, None], pd.Series(values))
    ]
    assert answers[0]
    assert all(answer == answers[0] for answer in answers)


def test_to_frame_has_the_columns_of_jsonl_even_when_empty():
    run = monitor.replay("sample:nile")
    assert (
        list(run.to_frame())
        == list(run.alerts[0].to_dict())
        == list(monitor.replay([1, 2]).to_frame())
    )
    assert run.to_frame()["began_at"][0] == run.alerts[0].began_at


@pytest.mark.parametrize("detector", ["regression", "coefficient", "correlation", "curve"])
def test_regressors_reach_their_detectors_by_name(detector):
    market, noise = np.random.default_rng(5).standard_normal((2, 900))
    frame = pd.DataFrame(
        {"stock": np.where(np.arange(900) < 600, 0, 2) * market + noise, "market": market}
    )
    frame.loc[50, "market"] = np.nan
    alerts = quickly(frame, column="stock", regressors="market", detect=detector, false_alarm=10**5)
    assert (alerts[0].detector, alerts[0].status) == (detector, "confirmed")
    assert "market" in alerts[0].quantity
    assert abs(alerts[0].began_at - 600) < 40


def test_the_trend_detector_sees_levels_even_when_the_others_see_differences():
    t = np.arange(700)
    values = (
        -5 + 0.2 * t - 0.5 * np.maximum(t - 500, 0) + np.random.default_rng(6).standard_normal(700)
    )
    [alert] = [a for a in quickly(values, detect="trend") if a.status == "confirmed"]
    assert alert.quantity == "slope per step"
    assert (alert.before, alert.after) == pytest.approx((0.2, -0.3), abs=0.15)
