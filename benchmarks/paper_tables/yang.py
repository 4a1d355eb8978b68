"""Yang, Li and Zhang, Tables 1 to 3, at their bandwidth of 1.

The paper does not give its trimming. Table 1 uses our default; Tables 2 and 3 use the least,
5 observations, which reproduces their large errors for the local linear fit.
"""

from functools import partial

from paper_tables.experiment import N_BOOT, Experiment
from shiftwatch import offline
from shiftwatch.offline.models import yang

# By process, shift (None is model 4.1), date and n.
DETECTED = {
    ("ARMA", None, 0.2, 200): 94.0,
    ("ARMA", 0.5, 0.4, 200): 88.8,
    ("ARMA", 0.5, 0.2, 500): 95.6,
    ("ARMA", 0.3, 0.4, 500): 92.4,
    ("ARMA", 0.1, 0.2, 1000): 6.4,
    ("ARMA", 0.0, 0.4, 500): 1.2,
    ("ARFIMA", None, 0.4, 200): 100,
    ("ARFIMA", 0.5, 0.2, 200): 42.6,
    ("ARFIMA", 0.3, 0.2, 500): 70.0,
    ("ARFIMA", 0.3, 0.4, 1000): 100,
    ("ARFIMA", 0.1, 0.4, 500): 10.2,
    ("ARFIMA", 0.0, 0.4, 200): 4.2,
}
METHODS = {
    "nwss": ("nadaraya-watson", "sum-of-squares"),
    "nwsup": ("nadaraya-watson", "supremum"),
    "llsup": ("local-linear", "supremum"),
    "llss": ("local-linear", "sum-of-squares"),
}
# The mean absolute error of the date for each method, and its standard deviation.
ERRORS = {
    ("ARMA", None, 0.4, 200): ((2.802, 9.570, 43.864, 51.760), (6.998, 8.634, 40.595, 46.343)),
    ("ARMA", 0.5, 0.2, 500): (
        (10.949, 45.264, 135.626, 144.898),
        (16.381, 44.968, 146.102, 160.649),
    ),
    ("ARMA", 0.3, 0.4, 1000): (
        (16.152, 46.874, 203.232, 299.620),
        (30.005, 49.005, 236.230, 249.088),
    ),
    ("ARFIMA", 0.3, 0.2, 200): ((32.733, 35.928, 35.040, 24.752), (48.216, 33.821, 43.766, 47.941)),
    ("ARFIMA", None, 0.4, 500): ((0.954, 8.904, 13.168, 6.708), (1.984, 9.966, 23.114, 36.952)),
    ("ARFIMA", 0.5, 0.2, 1000): ((5.006, 55.952, 41.912, 22.468), (8.298, 63.457, 63.145, 113.462)),
}


def detects(process, shift, date, n, rng):
    data = yang.changing_curve(rng, n, process, shift, date)
    return [
        offline.curve_cusum(*data, bandwidth=1, window=1, n_boot=N_BOOT, rng=rng).pvalue <= 0.01
    ]


def date_errors(process, shift, date, n, rng):
    data = yang.changing_curve(rng, n, process, shift, date)
    results = [
        offline.curve_cusum(
            *data, estimator=estimator, statistic=statistic, bandwidth=1, trim=0, n_boot=19, rng=0
        )
        for estimator, statistic in METHODS.values()
    ]
    return [abs(result.break_index - date * n) for result in results]


def describe(process, shift, date, n):
    return f"{process}, {'(4.1)' if shift is None else f'Δ = {shift}'}, θ = {date}, n = {n}"


def experiments():
    for setting, printed in DETECTED.items():
        yield Experiment(
            "Yang 1", describe(*setting), ["PDC"], [printed], partial(detects, *setting), 250, 500
        )
    for setting, (printed, deviations) in ERRORS.items():
        table, trial = (
            "Yang 2" if setting[0] == "ARMA" else "Yang 3",
            partial(date_errors, *setting),
        )
        yield Experiment(
            table, describe(*setting), [*METHODS], printed, trial, 300, 500, deviations
        )
