"""The tables of docs/networks.md.

    .venv/bin/python benchmarks/networks.py [quiet] [delays] [scale]

`quiet` replays 50 streams of 4000 rows through the whole monitor. With one budget for the network,
which leaves the pipelines no say, it and `delays` run the network's own stage alone. `scale` takes
CPU time and peak memory, each in a process of its own.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from network_scenarios import QUIET, layer_alone

from shiftwatch import monitor

ARL, STREAMS, ROWS, NETWORKS = 2000, 50, 4000, 10
CHANGE_AT, RUNS = 600, 100


def replay(table, **options):
    frame = pd.DataFrame(table, pd.date_range("2000", periods=len(table))).add_prefix("s")
    return monitor.replay(frame, column="all", jobs=1, **options)


def quiet():
    for name, draw in QUIET.items():
        rng = np.random.default_rng(0)
        each = len(replay(draw(rng, ROWS, STREAMS), network=True).alerts) * ARL / (ROWS * STREAMS)
        tables = (draw(rng, ROWS, STREAMS) for _ in range(NETWORKS))
        alerts = sum(len(layer_alone(table, network_false_alarm=ARL)) for table in tables)
        print(f"| {name} | {each:.2f} | {alerts * ARL / (ROWS * NETWORKS):.2f} |", flush=True)


def delays():
    for size, count in [(0.25, 20), (1, 3)]:
        rng, found, exact = np.random.default_rng(2), [], 0
        for _ in range(RUNS):
            table = rng.standard_normal((CHANGE_AT + 120, STREAMS))
            table[CHANGE_AT:, :count] += size
            alerts = layer_alone(table, network_false_alarm=ARL)
            common = [a for a in alerts if a.members and a.detected_index >= CHANGE_AT][:1]
            found.append(common[0].detected_index - CHANGE_AT + 1 if common else np.inf)
            exact += any(set(a.members) == {f"s{j}" for j in range(count)} for a in common)
        print(f"| {size:g} σ in {count} | {np.median(found):g} | {exact / RUNS:.0%} |", flush=True)


def megabytes(field):
    """From Linux. `getrusage` would give the peak of the process that started this one."""
    return int(Path("/proc/self/status").read_text().partition(f"{field}:")[2].split()[0]) / 1024


def cost(streams, network):
    draw = QUIET["AR(1) 0.5, a factor"]
    replay(draw(np.random.default_rng(0), 300, 5), network=True)  # loads the kernels
    table = draw(np.random.default_rng(0), 1100, streams)
    started, before = time.process_time(), megabytes("VmRSS")
    replay(table, network=network)
    return time.process_time() - started, megabytes("VmHWM"), megabytes("VmHWM") - before


def scale():
    for streams, network in [(1000, False), (1000, True), (100, True)]:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, peak, added = pool.submit(cost, streams, network).result()
        how = "as a network" if network else "alone"
        print(f"| {streams} {how} | {seconds:.1f} | {peak:.0f} | {added:.0f} |", flush=True)


if __name__ == "__main__":
    for part in (quiet, delays, scale):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
