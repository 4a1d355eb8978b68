"""The peak memory of a process that holds many streams, each with a full history.

    .venv/bin/python benchmarks/memory.py [STREAMS]

The seasons that a stream looks for, and so its size, depend on its cadence. Each cadence gets a
process of its own. Learning takes most of the time and leaves nothing else behind, so ten streams
learn, and the others are loaded from their saved states and then fed a little more.
"""

import multiprocessing
import resource
import sys

import numpy as np

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.cluster.state import PackedStream
from shiftwatch.monitor.pipeline import saving
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.settings import Settings

CADENCES = {"daily": 86_400, "hourly": 3600, "every minute": 60}
LENGTH = 2500


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def measure(cadence, streams):
    times, rng = np.arange(LENGTH) * CADENCES[cadence] * 10**6, np.random.default_rng(0)

    def learned():
        pipeline = Pipeline("s", TimeAxis(10**6, "second"), Settings.parse())
        pipeline.feed(times[:-5], rng.standard_normal(LENGTH - 5))
        return saving.dump(pipeline)

    def loaded(state):
        pipeline = saving.load(state)
        for tick in times[-5:].tolist():
            pipeline.feed_one(tick, rng.standard_normal())
        return pipeline

    states = [learned() for _ in range(10)]
    saved = PackedStream.of(saving.dump(loaded(states[0])))
    start = peak()
    kept = [loaded(states[k % len(states)]) for k in range(streams)]
    each = (peak() - start) / len(kept)
    sizes = " | ".join(f"{size / 1e3:.0f} kB" for size in (each, saved.size, len(saved.packed)))
    return f"| {cadence} | {peak() / 1e9:.2f} GB | {sizes} |"


if __name__ == "__main__":
    streams = int(sys.argv[1]) if sys.argv[1:] else 10_000
    print(f"| Cadence | Process with {streams:,} streams | A stream | Its saved state | On Spark |")
    print("| --- " * 5 + "|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print(*pool.starmap(measure, [(cadence, streams) for cadence in CADENCES], 1), sep="\n")
