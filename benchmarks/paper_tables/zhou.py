"""Zhou (2013), Tables 1 to 3: sizes at the 5% level."""

from functools import partial

from paper_tables.experiment import N_BOOT, Experiment
from shiftwatch import offline
from shiftwatch.offline.models import zhou

COLUMNS = ("LW1", "LW2", "SN", "RB1", "RB2")
RULES = ("ar1", "minimum-volatility")
STATIONARY = {
    (1, 200, "a", 0.2): (6.7, 4.1, 5.6, 7.0, 3.9),
    (1, 200, "a", 0.8): (3.5, 3.0, 5.6, 8.3, 2.3),
    (1, 200, "b", 0.5): (4.5, 4.2, 6.4, 3.4, 3.1),
    (1, 200, "c", 0.8): (19.3, 6.2, 8.2, 19.4, 5.8),
    (2, 500, "a", 0.5): (6.9, 6.5, 6.0, 6.1, 5.9),
    (2, 500, "b", 0.8): (4.3, 6.3, 6.8, 3.3, 5.3),
    (2, 500, "c", 0.2): (0.6, 1.5, 4.0, 0.5, 1.4),
    (2, 500, "c", 0.8): (18.9, 6.8, 6.0, 19.0, 6.0),
}
NONSTATIONARY = {
    (200, "I"): (18.4, 16.9, 22.9, 3.9, 3.5),
    (200, "III"): (38.5, 12.9, 13.1, 33.1, 3.7),
    (500, "I"): (20.8, 21.5, 23.0, 6.4, 6.5),
    (500, "II"): (14.6, 9.3, 13.0, 9.7, 4.2),
    (500, "III"): (31.4, 13.2, 11.9, 21.9, 5.9),
    (500, "IV"): (27.4, 19.1, 22.4, 16.3, 5.8),
}


def rejections(model, arguments, rng):
    series = model(rng, *arguments)
    results = [offline.classical_cusum(series, window=rule) for rule in RULES]
    results.append(offline.shao_zhang_test(series))
    results += [offline.robust_cusum(series, window=rule, n_boot=N_BOOT, rng=rng) for rule in RULES]
    return [result.pvalue <= 0.05 for result in results]


def experiments():
    for (table, n, case, a), printed in STATIONARY.items():
        trial = partial(rejections, zhou.stationary, (n, case, a))
        yield Experiment(f"Zhou {table}", f"({case}), a = {a}", COLUMNS, printed, trial, 2000, 5000)
    for (n, model), printed in NONSTATIONARY.items():
        trial = partial(rejections, zhou.nonstationary, (n, model))
        yield Experiment("Zhou 3", f"{model}, n = {n}", COLUMNS, printed, trial, 2000, 5000)
