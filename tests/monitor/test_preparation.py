"""What `--transform auto` and `--season auto` choose."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from shiftwatch import monitor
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
        ("none", lambda r: YARDSTICK["ar.9"](r, 40)),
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
    confirmed = [
        a for a in run.alerts if a.status == "confirmed" and a.began_at > series.index[n // 2]
    ]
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
    assert sum(a.status == "confirmed" for a in learned) <= 2


def test_it_says_how_long_it_must_learn():
    assert "a yearly cycle needs 2 years" in said(
        "season", dated(normal(np.random.default_rng(5), 400))
    )


def test_a_period_in_observations_needs_no_dates():
    values = 5 * (np.arange(600) % 10 == 0) + normal(np.random.default_rng(6), 600)
    assert "a 10-observation cycle in mean" in said("season", values, season=10)
