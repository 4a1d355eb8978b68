"""Records like the famous ones, and what their owners would say of them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.offline import segment
from shiftwatch.offline.models.yardstick import STATIONARY
from shiftwatch.offline.segmentation.autoregression import regress
from shiftwatch.offline.segmentation.breaks import CLUSTERING, caveat

DAYS = np.arange(900)


@pytest.fixture
def rng():
    return np.random.default_rng(20)


def dated(values, freq="D", start="2000"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=freq))


def tells(result, kind, dates, within):
    found = [b.began_index for b in result.breaks if b.kind == kind and b.significant]
    return found == pytest.approx(dates, abs=within)


def test_warming_is_a_slope_per_decade(rng):
    months = np.arange(2100)
    warming = 0.2 / 120 * np.maximum(months - 1440, 0)
    result = segment(dated(warming + 0.12 * STATIONARY["ar.5"](rng, 2100), "MS", "1850"))
    (bend,), (steady, modern) = result.breaks, result.regimes
    assert (bend.kind, bend.significant, result.slope_unit) == ("slope", True, "decade")
    assert bend.after == pytest.approx(0.2 / 120, rel=0.1)
    assert (steady.slope, modern.slope) == pytest.approx((0, 0.2), abs=0.02)
    assert (modern.began_at.year, modern.last_at.year) == pytest.approx((1970, 2024), abs=4)
    assert modern.sigma == pytest.approx(0.139, rel=0.1)


def test_an_eruption_is_a_sharp_rise_and_a_slow_return(rng):
    since = np.maximum(np.arange(576) - 200, 0)
    veil = 0.25 * (np.exp(-since / 13) - np.exp(-since / 3))
    result = segment(dated((0.006 + veil) * np.exp(0.06 * STATIONARY["ar.9"](rng, 576)), "MS"))
    rise, back = (each for each in result.breaks if each.kind == "episode")
    assert rise.began_index == pytest.approx(201, abs=2)
    assert rise.after > 10 * rise.before
    assert rise.pvalue < 1e-3
    assert (rise.ended_at, back.ended_at) == (back.began_at, None)
    assert back.began_index > 224
    assert any(each.slope < 0 and each.observations > 10 for each in result.regimes)


def test_returns_have_calm_and_stormy_regimes():
    from arch.data import sp500

    result = segment(np.log(sp500.load()["Adj Close"]).diff().dropna())
    assert 6 <= len(result.breaks) <= 25
    assert all(b.significant and b.against == "a constant variance" for b in result.breaks)
    by_sigma = sorted(result.regimes, key=lambda regime: regime.sigma)
    assert by_sigma[-1].began_at == pd.Timestamp("2008-09-15")
    assert by_sigma[0].sigma < 0.008
    assert CLUSTERING in map(caveat, result.breaks)


def test_a_decline_is_measured_in_time_and_new_sampling_is_no_break(rng):
    days = np.arange(7000)
    ice = 4 * np.cos(days / 58.13) - 0.5 * days / 3652 + 0.05 * STATIONARY["ar.9"](rng, 7000)
    result = segment(dated(ice)[(days > 3000) | (days % 3 == 0)])
    (regime,) = result.regimes
    assert (regime.slope, result.slope_unit) == (pytest.approx(-0.05, rel=0.1), "year")


def test_three_short_levels_are_beyond_noise(rng, could_be):
    runs = np.repeat([30, 110, 45], 7) + rng.standard_normal((60, 21)) * np.repeat([3, 8, 5], 7)
    assert could_be([tells(segment(run), "level", [7, 14], 0) for run in runs], 0.95, "less")


def test_a_doubled_sigma_is_significant(rng, could_be):
    runs = rng.standard_normal((80, 200)) * np.repeat([1, 2], 100)
    assert could_be([tells(segment(run), "variance", [100], 50) for run in runs], 0.93, "less")


@pytest.mark.parametrize("swing", [0, 10])
def test_a_stuck_sensor_is_a_regime_without_noise(rng, swing):
    for _ in range(8):
        readings = np.round(swing * np.sin(DAYS / 58.13) + 2 * STATIONARY["ar.5"](rng, 900), 1)
        readings[400:460] = readings[400]
        result = segment(dated(readings))
        assert tells(result, "variance", [400, 460], 1)
        assert min(each.sigma for each in result.regimes) == 0


@pytest.mark.parametrize(
    ("period", "freq", "n"), [(12, "MS", 240), (7, "D", 600), (80, "D", 900), (80, "D", 430)]
)
def test_a_swing_that_falls_to_a_third(rng, could_be, period, freq, n):
    steps, date = np.arange(n), 5 * n // 9
    wave = 6 * np.sin(2 * np.pi * steps / period) * np.where(steps >= date, 1 / 3, 1)
    runs = [segment(dated(wave + rng.standard_normal(n), freq)) for _ in range(10)]
    found = [r.breaks[0] for r in runs if len(r.breaks) == 1 and tells(r, "season", [date], period)]
    assert could_be([k < len(found) for k in range(10)], 0.95, "less")
    assert np.median([(b.before, b.after) for b in found], axis=0) == pytest.approx(
        (12, 4), rel=0.1
    )
    assert found[0].cycle == {12: "yearly", 7: "weekly", 80: "80-day"}[period]


def test_a_season_that_grows_with_the_level_has_not_changed(rng):
    months = np.arange(240)
    level = np.where(months >= 130, 250, 100)
    result = segment(
        dated(level * (1 + 0.2 * np.sin(months * np.pi / 6)) + rng.normal(0, 3, 240), "MS")
    )
    assert [(each.kind, each.began_index) for each in result.breaks] == [("level", 130)]


def test_an_excursion_from_a_cycle_off_the_calendar(rng):
    excursion = 5 * ((DAYS >= 400) & (DAYS < 440))
    result = segment(dated(5 * np.sin(DAYS * np.pi / 40) + excursion + rng.standard_normal(900)))
    assert result.seasons == ("80-day",)
    assert len(result.breaks) == 2
    assert tells(result, "episode", [400, 440], 1)


@pytest.mark.parametrize(("length", "height"), [(3, 8), (6, -4), (12, 3)])
def test_a_short_excursion_is_an_episode(rng, could_be, length, height):
    runs = rng.standard_normal((20, 300))
    runs[:, 100 : 100 + length] += height
    dates = [100, 100 + length]
    assert could_be([tells(segment(run), "episode", dates, 2) for run in runs], 0.92, "less")
    assert tells(segment(runs[0], kinds="level,slope"), "level", dates, 2)


def test_even_steps_on_a_trend_are_steps_and_no_cycle(rng):
    result = segment(rng.normal(0, 0.5, 800) - 0.03 * DAYS[:800] + 5 * (DAYS[:800] // 200))
    assert result.seasons == ()
    assert tells(result, "level", [200, 400, 600], 0)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.integers(10, 300),
    st.integers(0, 10_000),
    st.sampled_from([0, 1e-9, 0.1, 3]),
    st.sampled_from([[1], [1, 1, 1, 1, 3], [0, 0, 1], [1] * 20 + [500]]),
    st.booleans(),
)
def test_regimes_tile_any_series_at_any_times(n, seed, noise, gaps, rounded):
    rng, steps = np.random.default_rng(seed), np.arange(n)
    wave = np.sin(2 * np.pi * steps / 7) * rng.choice([0, 3], 2)[(steps > n // 3).astype(int)]
    values = wave + 5 * (steps >= rng.integers(1, n)) + noise * rng.standard_normal(n)
    values[0] += 20 * (np.ptp(values.round()) == 0)
    times = pd.Timestamp("2000") + pd.to_timedelta(np.resize(gaps, n).cumsum(), "D")
    result = segment(pd.Series(values.round() if rounded else values, times))
    starts = [each.began_index for each in result.regimes]
    assert np.diff([*starts, n]).tolist() == [each.observations for each in result.regimes]
    assert {each.began_index for each in result.breaks} <= set(starts[1:])
    assert np.isfinite([(r.level, r.slope, r.sigma) for r in result.regimes]).all()
    for each in result.breaks:
        assert (
            0 < each.began_index_between[0] <= each.began_index <= each.began_index_between[1] < n
        )
        assert 0 < each.pvalue <= 1
        assert np.isfinite([each.before, each.after]).all()


def test_the_autoregression_is_least_squares_on_the_lags(rng):
    series = STATIONARY["arma"](rng, 200)
    lags = np.column_stack([np.append(np.zeros(lag), series[:-lag]) for lag in (1, 2, 3)])
    shocks, coefficients = regress(np.column_stack([series, np.zeros(200)]), 3, False)
    assert coefficients == pytest.approx(np.linalg.lstsq(lags, series)[0])
    assert shocks[1:] == pytest.approx((series - lags @ coefficients)[1:])
