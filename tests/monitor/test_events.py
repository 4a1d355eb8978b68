"""One event gives one alert, which says what happened and when it ended."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from shiftwatch import monitor

START = 1500


def since_the_start(values, freq="D", name="x"):
    series = pd.Series(values, pd.date_range("1900", periods=len(values), freq=freq), name=name)
    alerts = monitor.replay(series, recalibrate="never").alerts
    return series.index, [a for a in alerts if START <= a.detected_index < START + 120]


def mostly(holds, runs=12, share=0.85):
    rng = np.random.default_rng(0)
    assert sum(bool(holds(rng)) for _ in range(runs)) >= binom.ppf(0.002, runs, share)


def price(returns):
    return 100 * np.exp(0.006 * returns.cumsum())


def test_a_storm_is_one_confirmed_alert_with_its_end_its_peak_and_its_rarity():
    def holds(rng):
        returns = rng.standard_normal(1800)
        returns[START : START + 30] *= 5
        times, found = since_the_start(price(returns), "B")
        told = [(a.detector, a.status, a.quantity) for a in found]
        if told != [("episode", "confirmed", "σ of daily return")]:
            return False
        storm, largest = found[0], 0.006 * max(returns[START:], key=abs)
        assert "once in" in str(storm)
        assert storm.return_period > 2000
        assert storm.peak == pytest.approx(largest)
        has_end = abs(times.get_loc(storm.ended_at) - START - 30) <= 5
        return has_end and "storm, σ of daily return 0.6" in str(storm).replace("0.5", "0.6")

    mostly(holds)


def test_a_heat_wave_is_one_alert_from_start_to_end():
    def holds(rng):
        warmth = 20 + rng.standard_normal(1800)
        warmth[START : START + 25] += 3
        times, found = since_the_start(warmth)
        if [(a.detector, a.direction, a.status) for a in found] != [("episode", "up", "confirmed")]:
            return False
        wave = found[0]
        has_end = abs(times.get_loc(wave.ended_at) - START - 25) <= 3
        return has_end and round(wave.before) == 20 and wave.peak == warmth[START:].max()

    mostly(holds)


def test_a_shock_of_middling_rarity_stays_confirmed():
    def holds(rng):
        values = rng.standard_normal(1600)
        values[START] = 6
        times, found = since_the_start(values)
        told = [(a.status, a.peak, a.ended_at) for a in found]
        return told == [("confirmed", 6, times[START + 1])]

    mostly(holds)


def test_what_follows_a_leap_does_not_erase_it():
    def holds(rng):
        moves = 0.15 * rng.standard_normal(1560)
        moves[START:] = np.r_[10.4, -1.5, -2.2, -0.9, -1.8, -0.5, -1.0, moves[-53:]]
        rate = (moves.cumsum() - moves.cumsum()[START - 1] + 4.4).round(1)
        leap = since_the_start(rate, "MS", "unemployment")[1][0]
        return (leap.detector, leap.after, round(leap.before)) == ("shock", 14.8, 4)

    mostly(holds, runs=6)


def test_a_far_larger_shock_within_a_storm_is_news_of_its_own():
    def holds(rng):
        returns = rng.standard_normal(1700)
        returns[START : START + 40] *= 5
        returns[START + 30] = -80
        found = since_the_start(price(returns), "B")[1]
        return [(a.detector, a.detected_index) for a in found[1:2]] == [("shock", START + 30)]

    mostly(holds)


@pytest.mark.parametrize("factor", [0, 1 / 40, 1 / 6])
def test_a_peg_is_a_calm_within_weeks(factor):
    def holds(rng):
        returns = rng.standard_t(4, 1800)
        returns[START:] *= factor
        calm = since_the_start(price(returns), "B")[1][:1]
        told = [(a.detector, a.direction, a.status, a.detected_index < START + 30) for a in calm]
        return told == [("variance", "down", "confirmed", True)]

    mostly(holds, runs=8)


def test_a_regime_ends_where_the_next_begins():
    time = np.arange(1900)
    values = (
        np.random.default_rng(1).standard_normal(1900) + 4 * (time >= START) + 4 * (time >= 1700)
    )
    times, [first] = since_the_start(values)
    assert (first.detector, first.ended_at) == ("mean", times[1700])


def test_a_step_after_a_collapse_of_scale_is_found():
    def holds(rng):
        values = 70 + rng.standard_normal(1700) + 3 * (np.arange(1700) >= START)
        values[900:] /= 1000
        found = since_the_start(values)[1]
        return [(a.detector, a.direction) for a in found] == [("mean", "up")]

    mostly(holds, runs=8)
