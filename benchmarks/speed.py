"""Observations a second, as ratios to peers in the same run.

    .venv/bin/python benchmarks/speed.py [detectors] [replay] [memory] [help]

Each figure is the best of three. Run it on a quiet machine.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from changepoint_online import Focus, Gaussian
from river import drift

from shiftwatch.connectors import TimeAxis
from shiftwatch.detectors.catalogue import DETECTORS
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.settings import Settings

COMMAND = [sys.executable, "-c", "from shiftwatch.monitor.cli import main; main()"]
FOCUS_LOOP = """
import sys, pandas
from changepoint_online import Focus, Gaussian
detector = Focus(Gaussian())
for value in pandas.read_csv(sys.argv[1], parse_dates=["time"])["value"].tolist():
    detector.update(value)
    if detector.statistic() > 9:
        detector = Focus(Gaussian())
"""


def best(work, repeats=3):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def loop(make, values):
    detector = make()
    for value in values:
        detector.update(value)
        detector.drift_detected  # noqa: B018


def focus_loop(values):
    detector = Focus(Gaussian())
    for value in values:
        detector.update(value)
        if detector.statistic() > 9:
            detector = Focus(Gaussian())


def run(*command):
    subprocess.run(command, check=True, capture_output=True)


def detectors():
    series = np.random.default_rng(0).standard_normal(200_000)
    values = series.tolist()
    peers = {
        "PageHinkley": best(lambda: loop(drift.PageHinkley, values)),
        "ADWIN": best(lambda: loop(drift.ADWIN, values)),
        "FOCuS": best(lambda: focus_loop(values)),
    }
    rows = dict(peers)
    for name in ("mean", "variance", "shock"):
        make = DETECTORS[name]
        make().update_many(series)  # compiles
        rows[f"{make.__name__}.update_many"] = best(lambda make=make: make().update_many(series))
        rows[f"{make.__name__}.update"] = best(lambda make=make: loop(make, values))
    print(f"| | million a second | × {' | × '.join(peers)} |\n" + "| --- " * 5 + "|")
    for name, seconds in rows.items():
        ratios = " | ".join(f"{peer / seconds:.2f}" for peer in peers.values())
        print(f"| {name} | {len(series) / seconds / 1e6:.2f} | {ratios} |")


def replay():
    n = 1_000_000
    frame = pd.DataFrame({"time": pd.date_range("2020", periods=n, freq="min")})
    frame["value"] = np.random.default_rng(0).standard_normal(n).round(5)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "million.csv")
        frame.to_csv(path, index=False)
        ours = best(lambda: run(*COMMAND, "replay", path), 2)
        theirs = best(lambda: run(sys.executable, "-c", FOCUS_LOOP, path), 2)
    print(f"replay of a million rows: {ours:.1f} s, {ours / theirs:.2f} × pandas and FOCuS")


def memory():
    streams, n = 500, 2500
    settings, axis = Settings.parse(recalibrate="never"), TimeAxis(1_000_000, "day")
    days, rng = np.arange(n) * 86_400_000_000, np.random.default_rng(0)

    def filled():
        pipeline = Pipeline("stream", axis, settings)
        pipeline.feed(days, rng.standard_normal(n))
        return pipeline

    filled()
    start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    kept = [filled() for _ in range(streams)]
    each = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - start) / len(kept)
    print(f"a daily stream: {each:.0f} KiB; 10,000 of them: {(start + 1e4 * each) / 2**20:.2f} GiB")


def help_():
    ours = best(lambda: run(*COMMAND, "--help"))
    theirs = best(lambda: run(sys.executable, "-c", "import pandas"))
    print(f"--help: {ours:.2f} s, {ours / theirs:.2f} × importing pandas")


if __name__ == "__main__":
    # Memory goes first, since it is read from the process's peak.
    parts = {"memory": memory, "detectors": detectors, "replay": replay, "help": help_}
    for part in sys.argv[1:] or parts:
        parts[part]()
