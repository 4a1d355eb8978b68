"""Li (2013), Tables 3.1 to 3.3, 4.1, 4.2, 5.1, 5.4 and 5.5."""

from functools import partial

import numpy as np

from paper_tables.experiment import N_BOOT, Experiment
from shiftwatch import offline
from shiftwatch.offline.models import li

INTERVALS = {
    "SN": None,
    "WB": "wild",
    "ST": "stationary",
    "BB": "block",
    "SBB": "studentized-block",
}
COVERAGE = {
    ("3.1", "A1", "B1", 0.0, 8): (98.0, 94.7, 93.1, 92.2, 92.8),
    ("3.1", "A2", "B1", 0.4, 10): (95.4, 95.4, 91.6, 91.1, 91.6),
    ("3.1", "A3", "B1", 0.8, 12): (92.4, 93.3, 87.2, 86.7, 86.9),
    ("3.1", "A4", "B1", 0.8, 8): (95.5, 94.7, 86.3, 86.1, 86.1),
    ("3.2", "A1", "B2", 2.1, 10): (97.6, 94.7, 89.2, 88.9, 88.6),
    ("3.2", "A2", "B2", 4.0, 12): (93.3, 94.6, 90.0, 89.9, 89.7),
    ("3.2", "A3", "B2", 3.0, 8): (95.9, 94.6, 92.0, 91.9, 91.7),
    ("3.2", "A4", "B2", 2.1, 12): (91.5, 92.6, 87.7, 87.5, 87.5),
}
SIZE = {
    ("A1", "B1", 0.0): (4.9, 9.1, 8.4),
    ("A1", "B1", 0.8): (6.0, 15.1, 14.7),
    ("A2", "B2", 2.1): (5.8, 9.5, 8.6),
    ("A3", "B1", 0.4): (5.3, 6.9, 5.4),
    ("A4", "B2", 4.0): (5.3, 6.2, 5.8),
}
AUTOCOVARIANCE = {
    (1, 8, 0.0): (5.3, 4.8, 5.5),
    (1, 10, 0.2): (9.5, 43.0, 15.1),
    (1, 12, 0.4): (30.0, 93.1, 64.8),
    (1, 8, 0.6): (69.7, 100, 98.8),
    (2, 10, 0.0): (5.6, 3.9, 3.8),
    (2, 12, 0.2): (3.9, 40.6, 5.5),
    (2, 8, 0.4): (7.9, 96.7, 23.0),
    (2, 10, 0.8): (76.2, 100, 99.2),
}
ORDERS = {0.10: (16, 17, 0), 0.15: (43, 3, 0), 0.20: (56, 0, 0), 0.25: (53, 3, 0)}
QUANTILES = {
    0.10: (4.65, 4.53, 4.77, 4.06, 4.32),
    0.15: (5.08, 4.72, 5.23, 4.36, 4.61),
    0.20: (5.55, 5.24, 6.15, 4.95, 4.97),
    0.25: (6.38, 5.80, 7.93, 5.40, 5.30),
}
BANDS = {
    (0.10, "sieve-wild"): (93.6, 95.7, 93.0, 93.5, 93.2),
    (0.10, None): (67.6, 73.0, 55.3, 77.2, 71.8),
    (0.20, "sieve-wild"): (95.0, 95.3, 37.1, 95.7, 94.0),
    (0.20, None): (59.5, 62.4, 0.1, 68.3, 61.9),
}
INPUT_TEST = {
    (0.10, 0.0): (8, 13),
    (0.10, 0.2): (53, 64),
    (0.15, 0.1): (9, 21),
    (0.20, 0.0): (5, 9),
    (0.20, 0.3): (85, 95),
    (0.25, 0.2): (53, 64),
}


def covers(model, block, rng):
    series = li.modulated(rng, 120, *model)
    intervals = [
        offline.mean_interval(series, bootstrap=method, window=block, n_boot=N_BOOT, rng=rng)
        for method in INTERVALS.values()
    ]
    return [each.lower <= 0 <= each.upper for each in intervals]


def rejects_mean(model, rng):
    series, options = li.modulated(rng, 120, *model), {"n_boot": N_BOOT, "rng": rng}
    results = [offline.self_normalized_cusum(series, window=10, **options)]
    for gamma in (0.5, 0):
        results.append(
            offline.weighted_cusum(series, gamma=gamma, window=10, bootstrap="block", **options)
        )
    return [result.pvalue <= 0.05 for result in results]


def rejects_autocovariance(model, window, change, rng):
    series, bandwidth, rejected = li.autocovariance_change(rng, 600, model, change), None, []
    for lag in range(3):
        result = offline.autocovariance_cusum(series, lag=lag, window=window, bandwidth=bandwidth)
        bandwidth = result.bandwidth
        rejected.append(result.pvalue <= 0.05)
    return rejected


def chosen_order(bandwidth, rng):
    order = offline.time_varying_arx(
        *li.varying_arx(rng, 600), bandwidth=bandwidth, bootstrap=None
    ).order
    return [order == (2, 2), order == (4, 4), min(order) <= 1]


def bands_cover(bandwidth, bootstrap, rng):
    options = {"order": (2, 2), "bandwidth": bandwidth, "bootstrap": bootstrap, "n_boot": 99}
    result = offline.time_varying_arx(*li.varying_arx(rng, 600), **options, rng=rng)
    truth = li.arx_coefficients(np.arange(1, 20) / 20)
    return ((result.lower <= truth) & (truth <= result.upper)).all().tolist()


def band_quantiles(bandwidth, rng):
    """The bootstrap's bands over the theory's, whose quantile is 3.00."""
    data, options = li.varying_arx(rng, 600), {"order": (2, 2), "bandwidth": bandwidth}
    drawn = offline.time_varying_arx(*data, **options, n_boot=N_BOOT, rng=rng)
    limit = offline.time_varying_arx(*data, **options, bootstrap=None)
    return 3.00 * ((drawn.upper - drawn.lower) / (limit.upper - limit.lower)).mean()


def rejects_no_input(bandwidth, strength, rng):
    data = li.varying_arx(rng, 600, strength)
    pvalue = offline.time_varying_arx(
        *data, order=(2, 2), bandwidth=bandwidth, n_boot=99, rng=rng
    ).pvalue
    return [pvalue <= 0.05, pvalue <= 0.10]


def experiments():
    for (table, *model, block), printed in COVERAGE.items():
        setting, trial = "{}, {} {}".format(*model), partial(covers, model, block)
        yield Experiment(
            f"Li {table}", f"{setting}, k = {block}", [*INTERVALS], printed, trial, 1000, 1000
        )
    for model, printed in SIZE.items():
        setting, trial = "{}, {} {}".format(*model), partial(rejects_mean, model)
        yield Experiment("Li 3.3", setting, ("SN", "T1", "T2"), printed, trial, 1000, 1000)
    for (model, window, change), printed in AUTOCOVARIANCE.items():
        setting, lags = f"I = {window}, λ = {change}", ("lag 0", "lag 1", "lag 2")
        trial = partial(rejects_autocovariance, model, window, change)
        yield Experiment(f"Li 4.{model}", setting, lags, printed, trial, 600, 1000)
    for bandwidth, printed in ORDERS.items():
        columns, trial = ("(2, 2)", "(4, 4)", "other"), partial(chosen_order, bandwidth)
        yield Experiment("Li 5.1", f"b = {bandwidth}", columns, printed, trial, 200, 100)
    for bandwidth, printed in QUANTILES.items():
        columns, trial = ("α", "φ1", "φ2", "β1", "β2"), partial(band_quantiles, bandwidth)
        yield Experiment("Li 5.3", f"b = {bandwidth}", columns, printed, trial, 40, 1, [0.5] * 5)
    for (bandwidth, bootstrap), printed in BANDS.items():
        setting = f"b = {bandwidth}, {'bootstrap' if bootstrap else 'theory'}"
        columns, trial = ("α", "φ1", "φ2", "β1", "β2"), partial(bands_cover, bandwidth, bootstrap)
        yield Experiment(
            "Li 5.4", setting, columns, printed, trial, 300 if bootstrap else 1000, 1000
        )
    for (bandwidth, strength), printed in INPUT_TEST.items():
        setting, trial = (
            f"b = {bandwidth}, δ = {strength}",
            partial(rejects_no_input, bandwidth, strength),
        )
        yield Experiment("Li 5.5", setting, ("5%", "10%"), printed, trial, 200, 200)
