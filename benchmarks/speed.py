"""Observations a second, as ratios to peers in the same run.

    .venv/bin/python benchmarks/speed.py [detectors] [replay] [cores] [help] [compilation]

Short work is timed at the best of several runs. Run it on a quiet Linux machine.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from changepoint_online import Focus, Gaussian
from river import drift

from shiftwatch.detectors.catalogue import DETECTORS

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


def best(work, repeats=5):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def best_in_turns(work, repeats):
    """Taking turns spreads a slow spell of the machine over all of them."""
    turns = [{name: best(job, 1) for name, job in work.items()} for _ in range(repeats)]
    return {name: min(turn[name] for turn in turns) for name in work}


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
    return subprocess.run(command, check=True, capture_output=True).stdout


def timed(*command):
    started = time.perf_counter()
    output = run(*command)
    return time.perf_counter() - started, output


def detectors():
    series = np.random.default_rng(0).standard_normal(200_000)
    values = series.tolist()
    work = {
        "PageHinkley": lambda: loop(drift.PageHinkley, values),
        "ADWIN": lambda: loop(drift.ADWIN, values),
        "FOCuS": lambda: focus_loop(values),
    }
    names = list(work)
    for name in ("mean", "variance", "shock"):
        make = DETECTORS[name]
        make().update_many(series)  # compiles
        work[f"{make.__name__}.update_many"] = lambda make=make: make().update_many(series)
        work[f"{make.__name__}.update"] = lambda make=make: loop(make, values)
    rows = best_in_turns(work, 7)
    peers = {name: rows[name] for name in names}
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
        work = {
            "ours": lambda: run(*COMMAND, "replay", path),
            "theirs": lambda: run(sys.executable, "-c", FOCUS_LOOP, path),
        }
        ours, theirs = best_in_turns(work, 2).values()
    print(f"a million rows: {ours:.1f} s, {ours / theirs:.2f} × pandas and FOCuS ({theirs:.1f} s)")


def cores():
    """Whole commands, with their start-up and the reading of the file."""
    rng = np.random.default_rng(0)
    first, second = sorted(os.sched_getaffinity(0))[:2]
    for streams, n, cadence in [(1000, 1000, "D"), (200, 20_000, "min")]:
        names = [f"s{k}" for k in range(streams)]
        rows = pd.MultiIndex.from_product([pd.date_range("2020", periods=n, freq=cadence), names])
        values = pd.Series(rng.standard_normal(len(rows)).round(5), rows, name="value")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "long.csv")
            values.rename_axis(["time", "stream"]).to_csv(path)
            command = [*COMMAND, "replay", path, "--key", "stream", "--format", "jsonl"]
            run(*COMMAND, "replay", "sample:sp500")  # compiles
            one, alone = timed("taskset", "-c", str(first), *command)
            two, shared = timed("taskset", "-c", f"{first},{second}", *command)
        assert alone == shared, "the alerts depend on the cores"
        print(f"{streams} streams of {n:,}: {one:.1f} s on one core, {two:.1f} s on two: ", end="")
        print(f"{one / two:.2f} × as fast")


def compilation():
    with tempfile.TemporaryDirectory() as folder:
        command = ["env", f"NUMBA_CACHE_DIR={folder}", *COMMAND, "replay", "sample:sp500"]
        first, second = timed(*command)[0], timed(*command)[0]
    print(f"replay sample:sp500: {first:.1f} s the first time, then {second:.1f} s")


def help_():
    ours = best(lambda: run(*COMMAND, "--help"))
    theirs = best(lambda: run(sys.executable, "-c", "import pandas"))
    print(f"--help: {ours:.2f} s, {ours / theirs:.2f} × importing pandas")


if __name__ == "__main__":
    parts = {
        part.__name__.rstrip("_"): part for part in (detectors, replay, cores, help_, compilation)
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
