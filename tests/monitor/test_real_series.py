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


def test_the_sp500_became_volatile_in_the_financial_crisis():
    run = monitor.replay("sample:sp500")
    assert 3 <= len(run.alerts) <= 25
    detected = [str(alert.detected_at) for alert in of(run, "variance", "up")]
    assert any("2007-02" <= day <= "2008-10-15" for day in detected)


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
    assert len(monthly.alerts) <= 6
    assert len(monitor.replay("sample:co2").alerts) <= 6


def test_seattle_is_quiet_and_ten_degrees_show(reference_data):
    path = reference_data / "providers/seattleWeather_1948-2017.csv"
    assert len(monitor.replay(path, column="TMAX").alerts) <= 40
    temperature = pd.read_csv(path, index_col="DATE", parse_dates=True)["TMAX"]
    found = 0
    for day in np.random.default_rng(0).integers(5 * 365, 20 * 365, 12):
        run = monitor.replay(temperature[: day + 120] + 10 * (np.arange(day + 120) >= day))
        found += any(alert.detected_index >= day for alert in of(run, "mean", "up"))
    assert found >= binom.ppf(0.001, 12, 0.8)


def test_a_crash_and_rebound_within_a_week_is_a_rise_in_variance_from_the_first():
    prices = connectors.read("sample:sp500").to_frame()[:"2002-07-24"]
    alert = monitor.replay(prices, detect="variance,shock", false_alarm="5y").alerts[-1]
    assert (alert.status, alert.direction) == ("provisional", "up")
    assert alert.began_at >= pd.Timestamp("2002-06-01")


def test_el_nino_of_1982_is_not_credited_to_an_earlier_alert():
    first = of(monitor.replay("sample:elnino", false_alarm="30y"), "mean", "up")[0]
    assert 1982 <= first.began_at.year <= first.detected_at.year <= 1983


def test_a_slower_rise_in_co2_is_not_worded_as_a_fall():
    [alert] = of(monitor.replay("sample:co2"), "mean", "down")
    assert alert.quantity == "detrended, seasonally adjusted mean"
