"""Breaks that the literature agrees on, at the default settings."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from shiftwatch import connectors, monitor


def of(run, detector, direction):
    return [a for a in run.alerts if (a.detector, a.direction) == (detector, direction)]


def test_the_nile_fell_around_1899():
    run = monitor.replay("sample:nile")
    [fall] = of(run, "mean", "down")
    assert 1896 <= fall.began_at.year <= 1902
    assert fall.status == "confirmed"
    assert len(run.alerts) <= 2


def test_the_sp500s_crashes_are_each_caught_within_ten_days():
    alerts = monitor.replay("sample:sp500").alerts
    assert len(alerts) <= 20
    for day in "2008-09-15", "2011-08-04", "2015-08-20", "2018-02-02":
        days = pd.bdate_range(day, periods=11)
        assert any(a.detected_at in days and a.status == "confirmed" for a in alerts), day


def test_us_growth_calmed_around_1984(reference_data):
    [calm] = of(monitor.replay(reference_data / "series/us_gnp_quarterly.csv"), "variance", "down")
    assert 1982 <= calm.began_at.year <= 1986


def test_the_swiss_franc_was_unpegged(reference_data):
    run = monitor.replay(reference_data / "providers/ecb_eurofxref-hist.csv", column="CHF")
    [shock] = [a for a in of(run, "shock", "down") if a.detected_at == pd.Timestamp("2015-01-15")]
    assert shock.status == "confirmed"
    assert shock.after == pytest.approx(np.log(1.028 / 1.201))


def test_mauna_loa_is_quiet(reference_data):
    monthly = monitor.replay(reference_data / "providers/noaa_co2_mm_mlo.txt", column="average")
    assert len(monthly.alerts) <= 3
    assert len(monitor.replay("sample:co2").alerts) <= 6


def test_seattle_is_quiet_and_ten_degrees_show(reference_data):
    path = reference_data / "providers/seattleWeather_1948-2017.csv"
    assert len(monitor.replay(path, column="TMAX").alerts) <= 40
    temperature = pd.read_csv(path, index_col="DATE", parse_dates=True)["TMAX"]
    found = 0
    for day in np.random.default_rng(0).integers(5 * 365, 20 * 365, 12):
        run = monitor.replay(temperature[: day + 120] + 10 * (np.arange(day + 120) >= day))
        found += any(
            alert.detected_index >= day and alert.direction == "up" for alert in run.alerts
        )
    assert found >= binom.ppf(0.001, 12, 0.8)


def test_a_crash_and_rebound_within_a_week_is_a_rise_in_variance_from_the_first():
    prices = connectors.read("sample:sp500").to_frame()[:"2002-08-30"]
    alert = monitor.replay(prices, detect="variance", false_alarm="2y").alerts[-1]
    assert alert.direction == "up"
    assert alert.began_at >= pd.Timestamp("2002-05-01")


def test_el_nino_of_1982_is_an_episode_with_its_end():
    alerts = monitor.replay("sample:elnino", false_alarm="30y").alerts
    [warm] = [alert for alert in alerts if 1982 <= alert.detected_at.year <= 1983]
    assert (warm.detector, warm.direction, warm.ended_at.year) == ("episode", "up", 1983)


def test_a_slower_rise_in_co2_is_not_worded_as_a_fall():
    for alert in monitor.replay("sample:co2", detect="mean").alerts:
        assert "change" in alert.quantity or alert.quantity.startswith("detrended")
