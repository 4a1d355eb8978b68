"""The papers' examples, and strucchange's published answers, on the real series."""

import numpy as np
import pandas as pd
import pytest

from shiftwatch import offline


def test_zhou_treasury_rates(read_series):
    changes = read_series("us_1y_treasury_weekly")[:"1999-09-10"].diff().dropna()
    mean = offline.robust_cusum(changes, rng=0)
    assert mean.statistic == pytest.approx(0.290, abs=0.001)
    assert mean.pvalue > 0.1
    variance = offline.robust_cusum(changes, feature="variance", rng=0)
    assert variance.statistic == pytest.approx(0.511, abs=0.001)
    assert variance.pvalue < 0.01
    assert offline.robust_cusum(changes, feature="variance", window=6, rng=0).pvalue < 0.004
    assert offline.robust_cusum(changes, feature="autocovariance", rng=0).pvalue > 0.05


@pytest.mark.parametrize(("lag", "printed"), [(0, 0.013), (1, 0.017), (2, 0.023)])
def test_li_treasury_rates(read_series, lag, printed):
    rates = read_series("us_1y_treasury_weekly")[:"2011-06-10"]
    result = offline.autocovariance_cusum(rates, lag=lag, window=15)
    assert result.pvalue == pytest.approx(printed, abs=0.015)
    assert 1980 <= result.break_at.year <= 1985
    assert offline.autocovariance_cusum(rates, lag=lag).pvalue < 0.05


def test_li_gnp(read_series):
    growth = 100 * np.log(read_series("us_gnp_quarterly")).diff().dropna()
    assert offline.self_normalized_cusum(growth, rng=0).pvalue > 0.5
    variance = offline.self_normalized_cusum(growth, feature="variance", rng=0)
    assert variance.pvalue < 0.02
    assert variance.break_at.year == 1984
    interval = offline.mean_interval(growth, window=15, n_boot=20_000, rng=0)
    assert (interval.lower, interval.upper) == pytest.approx((0.66, 1.00), abs=0.015)


@pytest.mark.parametrize(
    ("level", "trim", "printed"),
    [
        (0.95, 0.4, [(5.63, 6.18), (-1.10, -0.17), (4.13, 5.53)]),
        (0.90, 0.6, [(5.73, 6.09), (-1.04, -0.23), (4.35, 5.30)]),
        (0.99, 0.5, [(5.50, 6.31), (-1.48, 0.21), (3.62, 6.04)]),
    ],
)
def test_rho_wages(read_series, level, trim, printed):
    wages = read_series("nelson_plosser_wages")
    table = offline.trend_inference(
        wages, breaks=[1930], trim=trim, level=level, n_boot=20_000, rng=0
    ).coefficients
    assert table.estimate.tolist() == pytest.approx([5.907, -0.634, 4.830], abs=0.001)
    # The printed ends carry the error of 1000 replicates.
    assert (table.upper - table.lower).tolist() == pytest.approx(np.diff(printed).ravel(), rel=0.15)


def test_li_stock_returns_on_inflation(read_series):
    returns = np.log(read_series("shiller_sp500_monthly")).diff()["1982":"2012"]
    inflation = read_series("shiller_cpi_monthly").pct_change()["1982":"2012"].rename("inflation")
    # Shiller's prices are monthly averages, unlike the paper's, and do not give its p-value of
    # 0.047. What carries over at its order and bandwidth is the sign of the effect.
    settings = {"order": (1, 4), "bandwidth": 0.16, "n_boot": 500, "rng": 0}
    result = offline.time_varying_arx(returns, inflation, **settings)
    assert result.estimate["inflation"].mean() < 0
    # An effect of a known size, added to the same returns, is measured exactly and is significant.
    planted = offline.time_varying_arx(returns - 8 * inflation, inflation, **settings)
    gained = planted.estimate["inflation"] - result.estimate["inflation"]
    assert gained.tolist() == pytest.approx([-8] * len(gained))
    assert planted.pvalue < 0.02


def test_yang_nasdaq(read_series):
    days = read_series("nasdaq_composite_realized")["2007":"2009"]
    found = offline.segment(np.sqrt(days.rv5), days.log_return, n_boot=499, rng=0).to_frame()
    # The paper's Table 4 gives the last day of each old regime, for the Nasdaq-100.
    printed = pd.to_datetime(
        [
            "2007-07-23",
            "2007-08-17",
            "2007-10-10",
            "2007-12-31",
            "2008-01-28",
            "2008-09-12",
            "2008-10-02",
            "2008-10-29",
            "2008-12-12",
            "2009-01-12",
            "2009-03-26",
            "2009-06-02",
            "2009-07-13",
            "2009-10-22",
            "2009-11-06",
            "2009-12-21",
        ]
    )
    last_days = days.index[found.began_index - 1]
    assert 10 <= len(found) <= 20
    assert last_days.isin(printed).sum() >= 8
    assert {pd.Timestamp("2007-07-23"), pd.Timestamp("2009-06-02")} <= set(last_days)


def test_strucchange_cusum(read_series):
    nile = offline.classical_cusum(read_series("nile_annual"))
    assert (nile.statistic, nile.pvalue) == pytest.approx((2.9518, 5.409e-08), rel=2e-4)
    assert (nile.break_index, nile.break_at) == (28, 1899)
    table = read_series("usincexp_ecm_derived")
    spending = offline.classical_cusum(table.diff_expenditure, table[["coint_res", "diff_income"]])
    assert (spending.statistic, spending.pvalue) == pytest.approx((1.5511, 0.01626), rel=1e-3)


def test_strucchange_dates(read_series):
    (nile,) = offline.segment(read_series("nile_annual")).breaks
    assert (nile.kind, nile.began_index, nile.began_at, nile.significant) == (
        "level",
        28,
        1899,
        True,
    )
    assert nile.began_index_between == pytest.approx((25, 32), abs=2)
    rates = offline.segment(read_series("realint_quarterly"), alpha=0.05).to_frame()
    rates = rates[rates.kind == "level"]
    assert rates.began_index.tolist() == [47, 79]
    assert rates.began_at.tolist() == [pd.Timestamp("1972-10-01"), pd.Timestamp("1980-10-01")]
