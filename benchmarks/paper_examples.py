"""The papers' examples on the real series, and the size of one limit that we do not use.

    .venv/bin/python benchmarks/paper_examples.py SERIES_FOLDER

The folder holds each series as a CSV file with its time first. `tests/offline/test_examples.py`
holds the same results against the printed ones.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from shiftwatch import offline

#: Yang, Li and Zhang's Table 4: the last day of each old regime.
NASDAQ_BREAKS = """2007-07-23 2007-08-17 2007-10-10 2007-12-31 2008-01-28 2008-09-12 2008-10-02
2008-10-29 2008-12-12 2009-01-12 2009-03-26 2009-06-02 2009-07-13 2009-10-22 2009-11-06
2009-12-21"""


def treasury(read):
    rates = read("us_1y_treasury_weekly")
    changes = rates[:"1999-09-10"].diff().dropna()
    features = "mean", "variance", "autocovariance"
    zhou = [offline.robust_cusum(changes, feature=each, rng=0) for each in features]
    yield "Treasury changes (Zhou): mean, variance, lag 1", pvalues(zhou)
    li = [offline.autocovariance_cusum(rates[:"2011-06-10"], lag=k, window=15) for k in range(3)]
    yield "Treasury rates (Li): lags 0, 1, 2", pvalues(li)


def gnp(read):
    growth = 100 * np.log(read("us_gnp_quarterly")).diff().dropna()
    mean = offline.self_normalized_cusum(growth, rng=0)
    interval = offline.mean_interval(growth, window=15, n_boot=20_000, rng=0)
    yield "GNP growth: mean", f"{pvalues([mean])}; {interval.lower:.2f} to {interval.upper:.2f}%"
    variance = offline.self_normalized_cusum(growth, feature="variance", rng=0)
    yield "GNP growth: variance", f"{variance.break_at.year}, p = {pvalues([variance])}"


def wages(read):
    fit = offline.trend_inference(
        read("nelson_plosser_wages"), breaks=[1930], trim=0.4, n_boot=20_000, rng=0
    )
    intervals = [f"{row.lower:.2f} to {row.upper:.2f}" for row in fit.coefficients.itertuples()]
    yield "Wages (Rho, Table 3.6), 95%: step; trend", "; ".join(intervals[1:])


def inflation(read):
    returns = np.log(read("shiller_sp500_monthly")).diff()["1982":"2012"]
    rise = read("shiller_cpi_monthly").pct_change()["1982":"2012"].rename("inflation")
    settings = {"bandwidth": 0.16, "max_order": 6}, {"bandwidth": 0.16, "order": (1, 4)}, {}
    fit, printed, default = (
        offline.time_varying_arx(returns, rise, n_boot=2000, rng=0, **each) for each in settings
    )
    effect, constancy = fit.estimate["inflation"], fit.coefficients.constancy_pvalue["inflation"]
    yield (
        "S&P 500 on inflation, bandwidth 0.16, BIC up to 6",
        f"order {fit.order}, p = {fit.pvalue:.2f}; negative at {(effect < 0).sum()} of "
        f"{len(effect)} dates, varying (p = {constancy:.3f}). At order (1, 4) "
        f"p = {printed.pvalue:.2f}, and at all defaults {default.pvalue:.2f}",
    )


def nasdaq(read):
    days = read("nasdaq_composite_realized")["2007":"2009"]
    found = offline.segment(np.sqrt(days.rv5), days.log_return, n_boot=499, rng=0).to_frame()
    same = days.index[found.began_index - 1].isin(pd.to_datetime(NASDAQ_BREAKS.split())).sum()
    yield (
        "Nasdaq volatility on returns, 2007 to 2009",
        f"{len(found)}, of which {same} on the printed day",
    )


def strucchange(read):
    nile = offline.classical_cusum(read("nile_annual"))
    yield "Nile, R's strucchange", f"{nile.statistic:.4f}; {nile.break_at}"
    breaks = offline.segment(read("realint_quarterly"), kinds="level", alpha=0.05).breaks
    quarters = (f"{each.began_at.year} Q{each.began_at.quarter}" for each in breaks)
    yield "US real interest rate, strucchange", " and ".join(quarters)


def pvalues(results):
    return ", ".join(f"{each.pvalue:.{2 if each.pvalue >= 0.1 else 3}f}" for each in results)


def size_of_limit(degree, runs):
    """How often Li's (2.46) rejects normal noise at 5%."""
    noises = np.random.default_rng(degree).standard_normal((runs, 300))
    tests = (offline.polynomial_break_test(each, degree=degree, bootstrap=None) for each in noises)
    return np.mean([test.pvalue < 0.05 for test in tests])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=4000, help="for the size of the limit")
    arguments = parser.parse_args()

    def read(name):
        table = pd.read_csv(arguments.folder / f"{name}.csv", index_col=0)
        if not pd.api.types.is_integer_dtype(table.index):
            table.index = pd.to_datetime(table.index)
        return table.squeeze(axis="columns")

    for example in (treasury, gnp, wages, inflation, nasdaq, strucchange):
        for series, ours in example(read):
            print(f"| {series} | {ours} |", flush=True)
    sizes = ", ".join(f"{size_of_limit(degree, arguments.runs):.0%}" for degree in range(3))
    print(f"\nLi (2.46) at n = 300 rejects {sizes} of the time for degrees 0, 1 and 2.")


if __name__ == "__main__":
    main()
