"""The default pipeline as a whole: its false alerts, its verdicts, and its intervals.

    .venv/bin/python benchmarks/pipeline.py [SEATTLE_CSV]

With NOAA's daily weather for Seattle, it also adds 10 °F from a random day after the fifth year.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from shiftwatch import monitor
from shiftwatch.offline.models.yardstick import YARDSTICK

STREAMS, RUNS, CHANGE_AT = 50, 200, 600


def quiet(noise, seed):
    series = YARDSTICK[noise](np.random.default_rng([seed, 0]), 10_000)
    return [(alert.detector, alert.status) for alert in monitor.replay(series).alerts]


def shifted(noise, seed):
    series = YARDSTICK[noise](np.random.default_rng([seed, 1]), 1800)
    series[CHANGE_AT:] += series.std()
    for alert in monitor.replay(series).alerts:
        if alert.detector == "mean" and alert.detected_index >= CHANGE_AT:
            earliest, latest = alert.began_between
            return alert.status == "confirmed", earliest <= CHANGE_AT <= latest
    return None


def warmed(temperature, seed):
    day = int(np.random.default_rng(seed).integers(5 * 365, len(temperature) - 120))
    series = temperature[: day + 120] + 10 * (np.arange(day + 120) >= day)
    alerts = monitor.replay(series).alerts
    return any(alert.detected_index >= day and alert.direction == "up" for alert in alerts)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        print("| noise | ratio | mean retracted | 1 σ: found | confirmed | start covered |")
        for noise in ("iid", "ar.5", "t3", "skew"):
            false = [a for run in pool.map(partial(quiet, noise), range(STREAMS)) for a in run]
            found = [r for r in pool.map(partial(shifted, noise), range(RUNS)) if r]
            confirmed, covered = np.mean(found, axis=0)
            ratio = len(false) / (5 * STREAMS)
            retracted = np.mean([status == "retracted" for name, status in false if name == "mean"])
            print(
                f"| {noise} | {ratio:.2f} | {retracted:.0%} "
                f"| {len(found) / RUNS:.0%} | {confirmed:.0%} | {covered:.0%} |",
                flush=True,
            )
        for path in sys.argv[1:]:
            temperature = pd.read_csv(path, index_col="DATE", parse_dates=True)["TMAX"]
            share = np.mean(list(pool.map(partial(warmed, temperature), range(60))))
            print(f"Seattle: {len(monitor.replay(temperature).alerts)} alerts;", end=" ")
            print(f"10 °F more is found within 120 days in {share:.0%} of 60 trials")
