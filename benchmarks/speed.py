"""Observations a second, as ratios to peers in the same run.

    .venv/bin/python benchmarks/speed.py [PART ...]

The parts are detectors, ticks, replay, growth, cores, start, help and compilation.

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

from shiftwatch import monitor
from shiftwatch.detectors.catalogue import DETECTORS

COMMAND = [sys.executable, "-c", "from shiftwatch.monitor.cli import main; main()"]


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


def clocks(work):
    """Seconds by the clock, and of processor time on all cores."""
    before, started = os.times(), time.perf_counter()
    work()
    return time.perf_counter() - started, sum(os.times()[:4]) - sum(before[:4])


def compare(what, ours, theirs, target, repeats=3):
    turns = np.array([[clocks(ours), clocks(theirs)] for _ in range(repeats)])
    (clock, used), (peer_clock, peer_used) = turns.min(axis=0)
    print(
        f"{what}: {clock:.2f} s ÷ {peer_clock:.2f} s = {clock / peer_clock:.1f}; in processor time "
        f"{used:.2f} s ÷ {peer_used:.2f} s = {used / peer_used:.1f} (the target is {target})",
        flush=True,
    )


def minutes(n, streams=1):
    frame = pd.DataFrame(np.random.default_rng(0).standard_normal((n, streams)).round(5))
    return frame.add_prefix("s").set_axis(pd.date_range("2020", periods=n, freq="min", name="time"))


def tick_loop(frame, **options):
    names = list(frame)
    rows = list(zip(frame.index.to_pydatetime(), frame.to_numpy().tolist(), strict=True))

    def work():
        with monitor.Monitor(**options) as watcher:
            for moment, values in rows:
                for name, value in zip(names, values, strict=True):
                    watcher.update(value, moment, name)

    return work


def ticks():
    """A new stream, with its learning, its alerts, and the wait for each of its bootstraps."""
    frame = minutes(200_000)
    values = frame["s0"].tolist()
    monitor.replay(frame[:20_000])  # compiles
    for recalibrate in ("auto", "never"):
        what = f"Monitor.update ÷ FOCuS, 200,000 times, recalibrate={recalibrate}"
        compare(what, tick_loop(frame, recalibrate=recalibrate), lambda: focus_loop(values), 2)


def replay():
    with tempfile.TemporaryDirectory() as folder:
        minutes(1_000_000).to_csv(path := Path(folder, "million.csv"))
        monitor.replay(minutes(20_000))  # compiles

        def peer():
            loop(drift.PageHinkley, pd.read_csv(path, parse_dates=["time"])["s0"].tolist())

        what = "replay of a million rows ÷ pandas.read_csv and PageHinkley"
        compare(what, lambda: monitor.replay(path), peer, 5, repeats=2)


def growth():
    tick_loop(minutes(5000))()  # compiles
    for what, small, large in [
        ("rows", (10_000, 1), (100_000, 1)),
        ("streams", (1200, 10), (1200, 100)),
    ]:
        work = (tick_loop(minutes(*size)) for size in (large, small))
        compare(f"Monitor, ten times the {what}", *work, 12, repeats=2)


def start():
    run(*COMMAND, "replay", "sample:sp500")  # compiles
    compare(
        "replay sample:sp500 ÷ importing pandas",
        lambda: run(*COMMAND, "replay", "sample:sp500"),
        lambda: run(sys.executable, "-c", "import pandas"),
        4,
        repeats=5,
    )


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
    every = detectors, ticks, replay, growth, cores, start, help_, compilation
    parts = {part.__name__.rstrip("_"): part for part in every}
    for part in sys.argv[1:] or parts:
        parts[part]()
