"""What the baseline makes of a series: its scale, its trend and its seasons."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import binom

from shiftwatch import monitor
from shiftwatch.monitor.alert import FACTS, is_new_regime
from shiftwatch.offline.models.yardstick import YARDSTICK

RUNS = 25


def normal(rng, n):
    return rng.standard_normal(n)


def dated(values, freq="D"):
    return pd.Series(values, pd.date_range("2000", periods=len(values), freq=freq), name="x")


def said(topic, series, **options):
    notes = monitor.replay(series, recalibrate="never", **options).notes
    return next(note.split(f"{topic}: ")[1] for note in notes if f"{topic}: " in note)


@pytest.mark.parametrize(
    ("expected", "draw"),
    [
        ("log-return", lambda r: 100 * np.exp(0.01 * normal(r, 500).cumsum())),
        ("log-return", lambda r: pd.Series(np.exp(0.01 * normal(r, 90).cumsum()), name="Close")),
        ("diff", lambda r: normal(r, 500).cumsum() - 1),
        ("none", lambda r: 100 + normal(r, 500)),
        ("none", lambda r: YARDSTICK["ar.9"](r, 1100)),
        ("none", lambda r: normal(r, 300) + 10 * (np.arange(300) > 40)),
        ("none", lambda r: YARDSTICK["ar.5"](r, 400) + 5 * (np.arange(400) > 200)),
        ("none", lambda r: normal(r, 1000) + 4 * (np.arange(1000) // 170)),
        ("none", lambda r: 0.01 * np.arange(900) + normal(r, 900)),
        ("log (", lambda r: np.exp(0.4 * YARDSTICK["ar.9"](r, 900))),
        ("diff", lambda r: dated((5 + 0.04 * normal(r, 900).cumsum()).round(2), "B")),
        ("diff", lambda r: dated(60 + 0.4 * normal(r, 600).cumsum()).round(1).rename("Water temp")),
        ("log-return", lambda r: (100 + 0.004 * normal(r, 900).cumsum()).round(2)),
    ],
)
def test_the_transform(expected, draw):
    rng = np.random.default_rng(0)
    right = sum(said("transform", draw(rng)).startswith(expected) for _ in range(RUNS))
    assert right >= binom.ppf(0.001, RUNS, 0.95)


def test_a_price_that_goes_negative_is_differenced_from_then_on():
    price = 60 * np.exp(0.02 * normal(np.random.default_rng(1), 2500).cumsum())
    assert said("transform", price).startswith("log-return")
    price[2400] = -37
    run = monitor.replay(price, recalibrate="never")
    assert "transform: diff" in run.notes[0]
    assert any(a.detector == "shock" and a.detected_index == 2400 for a in run.alerts)


def wave(n, period):
    return np.cos(2 * np.pi * np.arange(n) / period)


@pytest.mark.parametrize(
    ("expected", "freq", "n", "signal", "spread"),
    [
        ("a yearly cycle in mean", "D", 3000, lambda n: 5 * wave(n, 365.25), lambda n: 1),
        ("a yearly cycle in mean", "MS", 400, lambda n: 8 * (np.arange(n) % 12 == 11), lambda n: 1),
        ("a yearly cycle in mean", "QS", 200, lambda n: 4 * wave(n, 4), lambda n: 1),
        ("a yearly cycle in mean", "W", 800, lambda n: 5 * wave(n, 52.18), lambda n: 1),
        ("a yearly cycle in variance", "D", 4000, lambda n: 0, lambda n: 1 + 0.6 * wave(n, 365.25)),
        ("a weekly cycle in mean", "D", 700, lambda n: 4 * (np.arange(n) % 7 < 2), lambda n: 1),
        ("a weekly cycle in mean", "B", 700, lambda n: 4 * (np.arange(n) % 5 == 0), lambda n: 1),
        ("a daily cycle in mean", "h", 2000, lambda n: 5 * wave(n, 24), lambda n: 1),
        ("a daily cycle in mean", "5min", 4000, lambda n: 5 * wave(n, 288), lambda n: 1),
    ],
)
def test_a_cycle_is_found_and_a_shift_beneath_it_is_the_one_alert(
    expected, freq, n, signal, spread
):
    rng, start = np.random.default_rng(2), 3 * n // 4
    series = dated(signal(n) + spread(n) * normal(rng, n) + 2 * (np.arange(n) >= start), freq)
    run = monitor.replay(series.mask(rng.random(n) < 0.03), recalibrate="never")
    assert expected in run.notes[-1]
    confirmed = [a for a in run.alerts if is_new_regime(a) and a.began_at > series.index[n // 2]]
    assert [(a.detector, a.direction) for a in confirmed] == [("mean", "up")]
    assert abs(series.index.get_loc(confirmed[0].began_at) - start) <= 15
    assert confirmed[0].after - confirmed[0].before == pytest.approx(2, abs=0.8)


@pytest.mark.parametrize("noise", ["iid", "ar.9", "garch", "walk", "rare"])
def test_no_season_is_found_where_there_is_none(noise):
    rng = np.random.default_rng(3)
    others = {"walk": lambda r, n: normal(r, n).cumsum(), "rare": lambda r, n: r.random(n) // 0.98}
    draw = (YARDSTICK | others)[noise]
    false = sum("removed" in said("season", dated(draw(rng, 2500))) for _ in range(RUNS))
    assert false <= binom.isf(0.001, RUNS, 0.02)


@pytest.mark.parametrize("rise_a_year", [0.3, 1, 10])
def test_a_steady_trend_under_a_season_is_no_stream_of_alerts(rise_a_year):
    n = 20 * 365
    values = (
        5 * wave(n, 365.25) + rise_a_year * np.arange(n) / 365 + normal(np.random.default_rng(4), n)
    )
    learned = [a for a in monitor.replay(dated(values)).alerts if a.detected_index > 5 * 365]
    assert len(learned) <= binom.isf(0.001, 15 * 365, 1 / 2000)
    assert sum(a.status == "confirmed" and a.detector not in FACTS for a in learned) <= 1


def test_it_says_how_long_it_must_learn():
    assert "a yearly cycle needs 2 years" in said(
        "season", dated(normal(np.random.default_rng(5), 400))
    )


def test_a_period_in_observations_needs_no_dates():
    values = 5 * (np.arange(600) % 10 == 0) + normal(np.random.default_rng(6), 600)
    assert "a 10-observation cycle in mean" in said("season", values, season=10)


def alerts(series, **options):
    return monitor.replay(series, recalibrate="never", **options).alerts


def standing(series, since=0):
    return [a for a in alerts(series) if a.status != "retracted" and a.detected_index >= since]


def breaks(series, since=0):
    return [a for a in standing(series, since) if a.detector not in FACTS]


def mostly(holds, runs=8, share=0.85):
    rng = np.random.default_rng(7)
    assert sum(bool(holds(rng)) for _ in range(runs)) >= binom.ppf(0.002, runs, share)


def test_a_flow_is_watched_in_logs_and_its_flood_told_in_its_own_units():
    def holds(rng):
        flow = 200 * np.exp(wave(2500, 365.25) + 0.15 * YARDSTICK["ar.9"](rng, 2500))
        flow[2000:2010] *= 30
        [flood] = [a for a in alerts(dated(flow)) if 2000 <= a.detected_index < 2030]
        is_possible = flow.min() <= flood.before < flood.after <= flow.max()
        return is_possible and "return" not in str(flood) and flood.peak == flow[2000:2010].max()

    mostly(holds)


def test_a_yield_that_rises_and_moves_more_is_no_calm():
    def holds(rng):
        moves = np.r_[0.008 * normal(rng, 600), 0.02 + 0.03 * normal(rng, 150)]
        found = standing(dated((0.6 + moves.cumsum()).round(2), "B"), 600)
        return found and all(a.direction == "up" and "%" not in str(a) for a in found)

    mostly(holds)


def test_every_first_hike_of_a_policy_rate_is_news():
    rate = np.repeat([2.0, 1.5, 1.0, 0.25, 0.5], [200, 60, 90, 900, 100])
    hike = standing(dated(rate, "B"))[-1]
    assert (hike.began_index, hike.before, hike.after) == (1250, 0.25, 0.5)
    assert "stuck" not in [alert.detector for alert in alerts(dated(rate, "B"))]


def test_the_level_of_a_slow_bounded_series_is_still_watched():
    def holds(rng):
        ice = 12 + 4 * wave(4000, 365.25) + 0.04 * lfilter([1], [1, -0.99], normal(rng, 4000))
        ice[3300:3500] -= 2 * np.sin(np.arange(200) * np.pi / 200)
        return any(
            a.direction == "down" and a.detected_index < 3420 for a in standing(dated(ice), 3300)
        )

    mostly(holds, runs=5)


def test_one_absurd_tick_changes_no_units_and_is_one_alert():
    def holds(rng):
        price = 100 * np.exp(0.01 * normal(rng, 900).cumsum())
        price[250] = 1e12
        run = monitor.replay(dated(price, "B"), recalibrate="never")
        near = [a.detector for a in run.alerts if 250 <= a.detected_index < 330]
        later = [a for a in run.alerts if a.detected_index >= 250]
        return near == ["shock"] and all("return" in a.quantity for a in later)

    mostly(holds)


def test_steps_on_a_trend_are_steps():
    def holds(rng):
        time = np.arange(800)
        found = breaks(-0.03 * time + 0.5 * normal(rng, 800) + 5 * (time // 200), 150)
        return [(a.detector, a.direction, a.began_index) for a in found] == [
            ("mean", "up", index) for index in (200, 400, 600)
        ]

    mostly(holds)


def test_a_bend_is_a_trend_alert_in_units_a_year():
    def holds(rng):
        years = np.arange(1200) / 12
        found = breaks(dated(years + 2 * np.maximum(years - 70, 0) + normal(rng, 1200), "MS"), 400)
        return [(a.detector, a.quantity, round(a.before), a.after > 2) for a in found] == [
            ("trend", "slope per year", 1, True)
        ]

    mostly(holds)


@pytest.mark.parametrize(("freq", "period", "n"), [("D", 365.25, 4400), ("MS", 12, 500)])
def test_a_swing_that_falls_to_a_third_is_one_season_alert(freq, period, n):
    def holds(rng):
        swing = np.where(np.arange(n) < n // 2, 12, 4) * wave(n, period)
        found = standing(dated(15 + swing + normal(rng, n), freq), n // 2)
        lasting = [alert for alert in found if alert.detector not in FACTS]
        told = [(a.quantity, round(a.before / 4), round(a.after / 4)) for a in lasting]
        return told == [("yearly swing", 6, 2)] and len(found) <= 3

    mostly(holds, runs=5)


@pytest.mark.parametrize("zone", ["Europe/London", "America/Chicago"])
def test_an_office_follows_summer_time(zone):
    times = pd.date_range("2023-01-09", "2023-11-30", freq="h", tz=zone)
    is_open = (times.hour >= 8) & (times.hour < 18) & (times.day_of_week < 5)
    load = pd.Series(20 + 30 * is_open + normal(np.random.default_rng(8), len(times)), times)
    switches = np.flatnonzero(np.diff([time.utcoffset() for time in times]))
    after = [a for a in standing(load) for s in switches if s <= a.detected_index < s + 336]
    assert len(after) <= 1


@pytest.mark.parametrize(("period", "freq"), [(80, "D"), (12.42, "h")])
def test_a_cycle_off_the_calendar_is_found(period, freq):
    n = 3000
    series = dated(6 * wave(n, period) + normal(np.random.default_rng(9), n), freq)
    assert f"cycle of {period:.3g}" in said("season", series)
    shifted = breaks(series + 2 * (np.arange(n) >= 2500), 1000)
    assert [(a.detector, abs(a.began_index - 2500) < 10) for a in shifted] == [("mean", True)]


def test_a_yearly_cycle_shows_in_six_noisy_years():
    def holds(rng):
        n = 6 * 365
        noise = 10 * YARDSTICK["ar.5"](rng, n) - 10 * (np.arange(n) % 7 < 2)
        return "yearly cycle in mean" in said("season", dated(70 + 14 * wave(n, 365.25) + noise))

    mostly(holds)


def test_a_markets_nights_and_its_busy_open_are_no_changes():
    days = pd.bdate_range("2024-01-08", periods=40)
    times = (
        days.to_numpy()[:, None] + pd.timedelta_range("9h30min", periods=78, freq="5min").to_numpy()
    ).ravel()
    spread = np.tile(1 + 2 * np.linspace(-1, 1, 78) ** 4, 40)
    rng, raised = np.random.default_rng(10), 0
    for _ in range(5):
        price = pd.Series(100 * np.exp(0.001 * (spread * normal(rng, 3120)).cumsum()), times)
        run = monitor.replay(price, recalibrate="never")
        assert "cycle in mean" not in run.notes[-1]
        raised += len(run.alerts)
    assert raised <= binom.isf(0.001, 5 * 3120, 1.3 / 2000)


def test_snow_gives_no_number_that_snow_could_not_have():
    rng, n = np.random.default_rng(11), 20 * 365
    depth, falls = np.zeros(n), rng.exponential(8, n) * (rng.random(n) < 0.3)
    for t, cold in enumerate(wave(n, 365.25)):
        depth[t] = max(depth[t - 1] + falls[t] * (cold > 0.3) - 1 - 4 * (cold < 0), 0)
    depth[6200:6230] += 250
    found = alerts(dated(depth.round()))
    assert any(a.began_index == 6200 for a in found)
    assert len(found) <= 10
    assert all(0 <= number <= depth.max() + 1 for a in found for number in (a.before, a.after))


def test_fitting_a_strong_season_again_makes_no_steps():
    rng = np.random.default_rng(0)
    found = sum(len(alerts(dated(20 * wave(3000, 365.25) + normal(rng, 3000)))) for _ in range(8))
    assert found <= binom.ppf(0.999, 8 * 3000, 1 / 2000)


def test_a_record_in_the_hottest_month_is_news_though_spring_has_had_larger_departures():
    def holds(rng):
        warmth = 10 + 8 * wave(9000, 365.25) + 2 * YARDSTICK["ar.5"](rng, 9000)
        old = warmth[:8766].max()
        warmth[8766] = old + 2
        found = [a for a in standing(dated(warmth), 8766) if a.detected_index == 8766]
        told = [(a.detector, a.quantity, a.before, a.peak) for a in found]
        return told == [("episode", "record high", pytest.approx(old), pytest.approx(old + 2))]

    mostly(holds, runs=6)


def test_an_absurd_value_is_a_shock_and_hides_no_later_shift_in_the_first_year():
    def holds(rng):
        values = 50 + 5 * wave(3000, 24) + normal(rng, 3000) + 2.5 * (np.arange(3000) >= 2300)
        values[1000] = 9000
        told = [(a.detector, a.detected_index // 100) for a in standing(dated(values, "h"), 1000)]
        return ("shock", 10) in told and ("mean", 23) in told

    mostly(holds)


@pytest.mark.parametrize(
    ("topic", "expected", "draw"),
    [
        ("season", "removed a yearly", lambda r: 8 * wave(1500, 365.25) + normal(r, 1500)),
        ("transform", "diff", lambda r: normal(r, 1500).cumsum() - 1),
        ("transform", "log-return", lambda r: 100 * np.exp(0.01 * normal(r, 1500).cumsum())),
    ],
)
def test_an_absurd_value_leaves_the_baseline_as_it_would_be(topic, expected, draw):
    def holds(rng):
        values = draw(rng)
        values[700] = 1e12
        return said(topic, dated(values)).startswith(expected)

    mostly(holds)


def test_the_first_autumn_is_no_confirmed_change():
    def holds(rng):
        shift = rng.integers(365)
        warmth = 10 + 8 * wave(700 + shift, 365.25)[shift:] + 2 * YARDSTICK["ar.5"](rng, 700)
        return not [a for a in breaks(dated(warmth)) if a.status == "confirmed"]

    mostly(holds, runs=20)


def test_a_stuck_thermometer_is_one_alert_within_twelve_readings():
    def holds(rng):
        warmth = (15 + 5 * wave(1500, 24) + 0.5 * YARDSTICK["ar.9"](rng, 1500)).round(1)
        warmth[1200:1300] = warmth[1200]
        found = [a for a in standing(dated(warmth, "h"), 1200) if a.detected_index < 1300]
        told = [(a.detector, a.detected_index <= 1212, a.ended_at is not None) for a in found]
        return told == [("stuck", True, True)]

    mostly(holds)


@pytest.mark.parametrize("kind", ["rain", "peg", "weekends"])
def test_dry_spells_pegs_and_closed_markets_are_not_stuck(kind):
    rng, n = np.random.default_rng(12), 2000
    moves = 0.005 * normal(rng, n)
    series = {
        "rain": rng.exponential(1, n) * (rng.random(n) < 0.3) * (np.arange(n) % 365 > 90),
        "peg": 3.8 * np.exp((moves * (np.arange(n) < 1200)).cumsum()),
        "weekends": 50 * np.exp((moves * (np.arange(n) % 7 < 5)).cumsum()),
    }[kind]
    assert "stuck" not in [alert.detector for alert in alerts(dated(series))]
