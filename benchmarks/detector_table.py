"""The table of docs/validation.md, for the detectors beyond the default three.

    .venv/bin/python benchmarks/detector_table.py [rates [DETECTOR ...]] [speed] [strucchange FILE]

Ratios are on 20 streams of 10,000 for each noise, at arl 2000, recalibrated every 1000. Power is
over 200 runs, net of the alarms that the same streams raise without their change.
Speed is against the detector's offline test on 500 observations, with the fewest bootstrap
replicates that it allows and nothing left to choose, so that the statistic is most of it.
"""

import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np
import pandas as pd
from detector_scenarios import ALTERNATIVES, CHANGE_AT, QUIET
from speed import best

from shiftwatch import detectors, offline
from shiftwatch.detectors.catalogue import DETECTORS

WITHIN = 500
STREAMS, RUNS, FEW = 20, 200, {"n_boot": 19, "rng": 0}
OFFLINE = {
    "self-normalized": lambda x: offline.self_normalized_cusum(x, window=8, **FEW),
    "sequential": lambda x: offline.sequential_cusum(x, window=8),
    "jump": lambda x: offline.jump_test(x, bootstrap=None),
    "distribution": lambda x: offline.robust_cusum(x, feature="distribution", window=8, **FEW),
    "autocovariance": lambda x: offline.autocovariance_cusum(x, bandwidth=0.1, window=8),
    "trend": lambda x: offline.polynomial_break_test(x, bootstrap=None),
    "persistence": lambda x: offline.unit_root_test(x, bandwidth=8, **FEW),
    "correlation": lambda x: offline.robust_cusum(x[:, 0] * x[:, 1], window=8, **FEW),
    "regression": lambda y, x: offline.robust_cusum(y, x, window=8, **FEW),
    "coefficient": lambda y, x: offline.time_varying_arx(
        y, x, order=(2, 1), bandwidth=0.2, bootstrap=None
    ),
    "curve": lambda y, x: offline.curve_cusum(y, x, bandwidth=0.5, window=8, **FEW),
}


def ratio(name, noise):
    rng = np.random.default_rng(0)
    streams = (QUIET[name][noise](rng, 10_000) for _ in range(STREAMS))
    alarms = sum(len(DETECTORS[name](recalibrate_every=1000).update_many(*s)) for s in streams)
    return alarms / (5 * STREAMS)


def delays(name):
    rng, found = np.random.default_rng(1), []
    for _ in range(RUNS):
        changes = DETECTORS[name]().update_many(*ALTERNATIVES[name][1](rng, CHANGE_AT + WITHIN))
        later = [c.detected_index - CHANGE_AT + 1 for c in changes if c.detected_index >= CHANGE_AT]
        found.append(min(later, default=np.inf))
    return np.array(found)


def beyond_chance(delays, chance):
    """Of the runs that chance leaves quiet, the share with an alarm by each delay from 1 on.

    The change and chance compete for the first alarm, so their odds of silence multiply.
    """
    silent, by_chance = (
        np.mean(each[:, None] > np.arange(1, WITHIN + 1), axis=0) for each in (delays, chance)
    )
    return np.clip(1 - silent / by_chance, 0, 1)


def power(name):
    """The share of changes that are found, and the delay by which half of them are."""
    with mock.patch("detector_scenarios.CHANGE_AT", CHANGE_AT + WITHIN):
        chance = delays(name)
    found = beyond_chance(delays(name), chance)
    return found[-1], 1 + np.argmax(found >= 0.5) if found.max() >= 0.5 else np.inf


def rates():
    with ProcessPoolExecutor() as pool:
        for name in [name for name in QUIET if name in sys.argv] or QUIET:
            noises = QUIET[name]
            ratios = pool.map(ratio, [name] * len(noises), noises)
            listed = ", ".join(f"{n} {r:.2f}" for n, r in zip(noises, ratios, strict=True))
            found, delay = power(name)
            print(
                f"| {name} | {listed} | {ALTERNATIVES[name][0]} | {found:.0%} | {delay:g} |",
                flush=True,
            )


def speed():
    print("| detector | million a second | × offline | 10 × the stream takes | state, KiB |")
    for name, noises in QUIET.items():
        make, columns = DETECTORS[name], noises["iid"](np.random.default_rng(0), 1_000_000)
        tenths = list(zip(*(np.split(column, 10) for column in columns), strict=True))
        short, window = tenths[0], [column[:500] for column in columns]
        # The mean of all ten tenths, since explaining alarms is much of the time, and they vary.
        seconds = [
            best(lambda make=make, parts=parts: [make().update_many(*p) for p in parts])
            / len(parts)
            for parts in (tenths, [columns])
        ]
        rerun = best(lambda name=name, window=window: OFFLINE[name](*window), 10)
        detector = make()
        detector.update_many(*short)
        print(
            f"| {name} | {1 / seconds[1]:.1f} | {rerun / seconds[1] * 1e6:,.0f} "
            f"| {seconds[1] / seconds[0]:.1f} × | {len(pickle.dumps(detector)) / 1024:.0f} |"
        )


def strucchange(path):
    """The error-correction model of US expenditure that strucchange monitors from 1990."""
    data = pd.read_csv(path)
    for arl in (100, 200, 500, 2000):
        changes = detectors.RegressionShift(arl).update_many(
            data["diff_expenditure"], data[["coint_res", "diff_income"]]
        )
        for change in changes:
            detected, began = data["date"][[change.detected_index, change.began_index]]
            print(f"arl {arl}: detected {detected[:7]}, began {began[:7]}; {change}")
        if not changes:
            print(f"arl {arl}: no alarm")


if __name__ == "__main__":
    words = sys.argv[1:] or ["rates", "speed"]
    for part in (rates, speed):
        if part.__name__ in words:
            part()
    if "strucchange" in words:
        strucchange(words[-1])
