"""Where the pipeline's time goes, in processor microseconds an observation, at the defaults.

.venv/bin/python benchmarks/stages.py
"""

import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from speed import best, focus_loop

from shiftwatch import connectors
from shiftwatch.monitor.alerting.alerter import Alerter
from shiftwatch.monitor.baseline.baseline import Baseline
from shiftwatch.monitor.detection.detection import Detection
from shiftwatch.monitor.pipeline import saving
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.pipeline.shortcut import Shortcut
from shiftwatch.monitor.settings import Settings

#: Streams, the observations of each, their cadence, and how many arrive at a time.
LOADS = {
    "One long stream": (1, 1_000_000, "min", 16_384),
    "New daily streams of 2000": (30, 2000, "D", 2000),
    "One at a time": (1, 200_000, "min", 1),
}
STAGES = {
    "Learn the baseline": [(Baseline, "look_back"), (Baseline, "learn")],
    "Prepare and detect": [(Baseline, "prepare"), (Detection, "feed"), (Shortcut, "take")],
    "Size, confirm or retract": [(Alerter, "take"), (Alerter, "carry_over")],
    "Recalibrate": [(Pipeline, "recalibrate")],
}
spent = Counter()


def clocked(stage, method):
    def run(*arguments, **options):
        started = time.process_time()
        result = method(*arguments, **options)
        spent[stage] += time.process_time() - started
        return result

    return run


def read(streams, n, cadence):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((n, streams)).round(5)).add_prefix("s")
    frame.index = pd.date_range("2020", periods=n, freq=cadence, name="time")
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "values.csv"))
        started = time.process_time()
        batches = list(connectors.read(path, column=list(frame)).batches())
        spent["Read the CSV"] = time.process_time() - started
    return batches


def costs(streams, n, cadence, step):
    spent.clear()
    batches, pipelines, settings = read(streams, n, cadence), {}, Settings.parse()
    started = time.process_time()
    for batch in batches:
        if batch.stream not in pipelines:
            pipelines[batch.stream] = Pipeline(batch.stream, batch.axis, settings)
        pipeline = pipelines[batch.stream]
        if step == 1:
            for tick, value in zip(batch.times.tolist(), batch.values.tolist(), strict=True):
                pipeline.feed_one(tick, value)
            continue
        for k in range(0, len(batch.times), step):
            pipeline.feed(batch.times[k : k + step], batch.values[k : k + step])
    total = time.process_time() - started + spent["Read the CSV"]
    spent["The rest"] = total - spent.total()
    spent["**All**"] = total
    return {stage: 1e6 * seconds / (streams * n) for stage, seconds in spent.items()}, pipelines


if __name__ == "__main__":
    for stage, methods in STAGES.items():
        for owner, name in methods:
            setattr(owner, name, clocked(stage, getattr(owner, name)))
    pipeline = costs(1, 20_000, "D", 2000)[1]["s0"]  # compiles
    columns = [costs(*load)[0] for load in LOADS.values()]
    print(f"| Stage | {' | '.join(LOADS)} |\n" + "| --- " * (len(LOADS) + 1) + "|")
    for stage in ["Read the CSV", *STAGES, "The rest", "**All**"]:
        print(f"| {stage} | {' | '.join(f'{column[stage]:.2f}' for column in columns)} |")
    values, state = (
        np.random.default_rng(0).standard_normal(100_000).tolist(),
        saving.dump(pipeline),
    )
    print(f"A FOCuS loop alone: {best(lambda: focus_loop(values)) * 1e6 / len(values):.1f} µs")
    print(f"Saving a stream: {best(lambda: saving.dump(pipeline), 50) * 1e3:.2f} ms")
    print(f"Loading it: {best(lambda: saving.load(state), 50) * 1e3:.2f} ms")
