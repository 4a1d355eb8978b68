"""Rho (2014), Tables 2.1 to 2.3, 3.1 to 3.5 and 4.1 to 4.3."""

from functools import partial

import numpy as np

from paper_tables.experiment import N_BOOT, Experiment, SizeAdjustedPower
from shiftwatch import offline
from shiftwatch.offline.models import rho

WALD = {
    ("2.1", "HOMO", -0.9, 2): (23.4, 18.9, 15.5, 13.1),
    ("2.1", "HOMO", 0.0, 1): (5.4, 5.3, 4.6, 4.8),
    ("2.1", "HOMO", 0.5, 4): (9.7, 8.3, 7.6, 7.4),
    ("2.1", "HOMO", 0.95, 3): (47.1, 37.8, 15.6, 13.7),
    ("2.2", "HET1", -0.7, 3): (11.9, 10.6, 12.4, 11.8),
    ("2.2", "HET1", 0.3, 2): (7.1, 7.1, 7.1, 7.0),
    ("2.2", "HET1", 0.9, 1): (20.8, 18.7, 10.9, 10.0),
    ("2.3", "HET2", -0.95, 1): (28.3, 25.5, 13.5, 11.9),
    ("2.3", "HET2", 0.0, 4): (6.9, 6.9, 7.5, 8.0),
    ("2.3", "HET2", 0.7, 2): (11.8, 10.7, 8.4, 8.0),
}
PERIODIC = {
    ("M1", None): {0: 95.0, 0.2: 94.7, 0.5: 94.9, 0.8: 93.7},
    ("M2", None): {2.5: 94.5, 2.01: 93.9, 1.01: 94.2, 0.7: 95.7},
    ("M2", 3): {2.5: 94.2, 2.01: 93.4, 1.01: 94.2, 0.7: 96.0},
}
# By n, date of the shift in volatility, its ratio, and the dependence.
TRENDS = {
    "3.2": {
        (100, 0.2, 1 / 3, 0.0): (94.5, 94.5, 94.8),
        (100, 0.8, 3, 0.5): (93.5, 71.9, 88.7),
        (250, 0.2, 3, 0.5): (95.0, 73.5, 91.1),
        (250, 0.8, 1 / 3, 0.8): (93.0, 47.7, 89.3),
    },
    "3.3": {
        (100, 0.2, 3, 0.0): (96.2, 95.5, 94.3, 94.0),
        (250, 0.8, 1 / 3, 0.5): (93.6, 94.0, 74.9, 89.2),
        (100, 0.8, 3, 0.8): (88.0, 90.7, 44.8, 76.3),
    },
    "3.4": {
        (250, 0.2, 1 / 3, 0.0): (94.8, 95.2, 95.0, 94.7),
        (100, 0.2, 3, 0.5): (95.0, 95.0, 84.2, 89.4),
        (250, 0.8, 3, 0.8): (95.0, 95.7, 83.0, 93.0),
    },
    "3.5": {
        (100, 0.8, 1 / 3, 0.0): (95.0, 95.3, 94.5, 93.6),
        (250, 0.2, 1 / 3, 0.5): (95.2, 94.9, 73.4, 88.5),
        (100, 0.2, 3, 0.8): (90.9, 91.0, 42.9, 71.4),
    },
}
TRIMS = {"3.2": (0,), "3.3": (0.1, 0.5), "3.4": (0.1, 0.5), "3.5": (0.4, 0.6)}
# Table 3.2's HAC bandwidth needs the true variance, so the printed one is used.
ORACLE_BANDWIDTHS = dict(zip(TRENDS["3.2"], (1, 6, 6, 15), strict=True))
UNIT_ROOT = {
    ("4.1", "M1", 7, "coefficient", "unrestricted"): (3.4, 3.4),
    ("4.1", "M2", 25, "coefficient", "unrestricted"): (6.8, 12.2),
    ("4.1", "M3", None, "coefficient", "unrestricted"): (5.4, 10.0),
    ("4.1", "M4", 13, "t", "unrestricted"): (4.6, 5.3),
    ("4.1", "M2", 1, "t", "restricted"): (4.5, 1.6),
    ("4.1", "M3", 37, "coefficient", "restricted"): (8.8, 13.6),
    ("4.2", "M1", 1, "coefficient", "unrestricted"): (0.8, 0.0),
    ("4.2", "M2", 21, "coefficient", "unrestricted"): (4.7, 12.0),
    ("4.2", "M3", 61, "t", "unrestricted"): (4.8, 9.0),
    ("4.2", "M4", 101, "coefficient", "unrestricted"): (4.5, 7.5),
    ("4.2", "M1", 161, "t", "unrestricted"): (5.4, 6.9),
    ("4.2", "M2", None, "t", "unrestricted"): (5.1, 11.2),
    ("4.3", "M1", 7, "coefficient", "unrestricted"): (89.5, 89.2),
    ("4.3", "M2", 25, "t", "unrestricted"): (52.0, 57.8),
    ("4.3", "M3", None, "coefficient", "unrestricted"): (61.3, 63.5),
    ("4.3", "M4", 1, "t", "restricted"): (83.3, 83.2),
    ("4.3", "M1", 19, "coefficient", "restricted"): (57.4, 66.5),
    ("4.3", "M3", 43, "t", "restricted"): (27.3, 39.0),
}


def wald_rejections(errors, dependence, restrictions, rng):
    data, restriction = (
        rho.regression(rng, 128, errors, dependence),
        np.eye(5)[1 : 1 + restrictions],
    )
    return [
        test(*data, restriction=restriction, prewhiten=order).pvalue <= 0.05
        for test in (offline.kvb_wald, offline.self_normalized_wald)
        for order in (0, 1)
    ]


def mean_is_covered(model, degrees, parameter, rng):
    series = rho.periodic(rng, 150, model, parameter, degrees)
    return [offline.trend_inference(series, degree=0, n_boot=N_BOOT, rng=rng).pvalue > 0.05]


def trend_is_covered(table, setting, rng):
    """The true coefficients are zero, which loses nothing: the intervals move with them."""
    n, date, ratio, dependence = setting
    series = rho.volatility_shift(
        rng, n, date, ratio, **{"ma" if table == "3.4" else "ar": dependence}
    )
    design = {"degree": int(table != "3.2"), "breaks": [round(0.3 * n)] * (table == "3.5")}
    variants = [{"trim": trim} for trim in TRIMS[table]] + [{"method": "wild"}, {"method": "hac"}]
    if table == "3.2":
        variants[-1]["bandwidth"] = ORACLE_BANDWIDTHS[setting]
    results = [
        offline.trend_inference(series, **design, **variant, n_boot=N_BOOT, rng=rng)
        for variant in variants
    ]
    return [result.coefficients.pvalue.iloc[design["degree"]] > 0.05 for result in results]


def unit_root_pvalues(n, root, model, options, rng):
    series = rho.near_unit_root(rng, n, model, root)
    return [
        offline.unit_root_test(
            series, trend="none", bootstrap=kind, **options, n_boot=N_BOOT, rng=rng
        ).pvalue
        for kind in ("dependent-wild", "block")
    ]


def unit_root_trial(table, model, options, rng):
    if table == "4.3":
        return [unit_root_pvalues(100, root, model, options, rng) for root in (1.0, 0.85)]
    n = 100 if table == "4.1" else 400
    return np.less_equal(unit_root_pvalues(n, 1.0, model, options, rng), 0.05)


def experiments():
    for (table, errors, dependence, m), printed in WALD.items():
        columns, trial = (
            ("K", "K-PW", "SN", "SN-PW"),
            partial(wald_rejections, errors, dependence, m),
        )
        yield Experiment(
            f"Rho {table}", f"ρ = {dependence}, m = {m}", columns, printed, trial, 1500, 5000
        )
    for (model, degrees), row in PERIODIC.items():
        for parameter, printed in row.items():
            setting = f"{model} {parameter}" + (f", t{degrees} shocks" if degrees else "")
            trial = partial(mean_is_covered, model, degrees, parameter)
            yield Experiment("Rho 3.1", setting, ["SN"], [printed], trial, 1500, 10_000)
    for table, rows in TRENDS.items():
        columns = [*(f"SN-WB({trim})" for trim in TRIMS[table]), "WB", "HAC"]
        for setting, printed in rows.items():
            name = "n = {}, τ = {}, δ = {:.2g}, dependence {}".format(*setting)
            trial = partial(trend_is_covered, table, setting)
            yield Experiment(f"Rho {table}", name, columns, printed, trial, 1000, 2000)
    for (table, model, bandwidth, statistic, residuals), printed in UNIT_ROOT.items():
        options = {"statistic": statistic, "residuals": residuals, "lags": 0}
        options["bandwidth"] = bandwidth or "minimum-volatility"
        setting = f"{model}, l = {bandwidth or 'MV'}, {statistic}, {residuals}"
        kind = SizeAdjustedPower if table == "4.3" else Experiment
        trial, runs = partial(unit_root_trial, table, model, options), 2000 if bandwidth else 600
        yield kind(f"Rho {table}", setting, ("DWB", "RBB"), printed, trial, runs, 2000)
