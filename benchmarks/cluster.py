"""Spark, on a master with two workers of one core each: the same alerts, and at what cost.

    python benchmarks/cluster.py [--streams 1000] [--each 1000] [--batches 3]

`spark_alerts` reads a folder of Parquet files as a stream. Its alerts are compared with those of a
local replay, and its rate with that of two jobs whose function does nothing: the very same job, and
the plain one that groups the rows by stream. Rates leave out the start of Spark and of its Python
workers. The exit status is 1 if any alert differs.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import cluster_rig as rig
from service_rig import until

from shiftwatch import connectors, monitor
from shiftwatch.monitor.cluster.frames import executor
from shiftwatch.monitor.cluster.replay import replay_on_spark
from shiftwatch.monitor.cluster.session import spark_session
from shiftwatch.monitor.replays.run import replay_reading
from shiftwatch.monitor.settings import Settings

SCRIPT = Path(__file__).resolve().parents[1] / "scripts" / "cluster"
CORES = 2
#: Observations a stream in each of the small batches that follow the large ones.
SMALL = (100, 100, 1, 1)


@contextmanager
def cluster(folder):
    environment = os.environ | {"PYSPARK_PYTHON": sys.executable}
    url = subprocess.check_output([SCRIPT, "start", folder], env=environment, text=True)
    try:
        yield url.strip()
    finally:
        subprocess.run([SCRIPT, "stop", folder], check=True)


def judged(frame, recalibrate="never"):
    return monitor.spark_alerts(frame, recalibrate=recalibrate)


def same_job_idle(frame):
    with patch.object(executor, "BucketRunner", lambda *_: lambda packed, state: None):
        return judged(frame)


def plain_job_idle(frame):
    def nothing(key, chunks, state):
        for _ in chunks:
            pass
        state.update((b"",))
        yield from ()

    by_stream = frame.groupBy("stream")
    return by_stream.applyInPandasWithState(nothing, "id string", "s binary", "append", "NoTimeout")


class Job:
    """A streaming query with its folders. Each `take` starts it from its checkpoint."""

    def __init__(self, spark, parent, plan):
        self.spark, self.plan, self.folder = spark, plan, Path(tempfile.mkdtemp(dir=parent))
        self.seconds = []

    def take(self, batches, meanwhile=lambda query: None):
        for batch in batches:
            rig.deliver(self.folder / "in", batch)
        frame = rig.read_stream(self.spark, self.folder / "in")
        query = rig.catch_up(self.plan(frame), self.folder)
        meanwhile(query)
        query.awaitTermination()
        self.seconds += [batch.batchDuration / 1000 for batch in query.recentProgress]
        return self

    @property
    def alerts(self):
        return rig.last_statuses(rig.written(self.spark, self.folder))


def kill_an_executor(spark, query, worker_file):
    """In the second batch, when it holds state and has been given work on it."""
    tracker = spark.sparkContext.statusTracker()

    def is_judging():
        if not query.isActive:
            sys.exit("The query ended before an executor could be killed; give it more rows.")
        # Of a batch's two stages the later one judges, and is numbered after the one that reads.
        jobs = filter(None, map(tracker.getJobInfo, tracker.getActiveJobsIds()))
        return any(max(job.stageIds) in tracker.getActiveStageIds() for job in jobs)

    until(lambda: query.lastProgress or not query.isActive, "the first batch")
    until(is_judging, "the second batch")
    [executor] = rig.children_of(int(worker_file.read_text()), "ExecutorBackend")
    os.kill(executor, signal.SIGKILL)


def replayed(table, recalibrate, spark=None):
    """The alerts and the seconds of a replay, as the command line runs it."""
    reading, settings = connectors.read(table), Settings.parse(recalibrate=recalibrate)
    started = time.perf_counter()
    if spark:
        run = replay_on_spark(spark, reading, settings, keep_series=False, progress=lambda _: None)
    else:
        run = replay_reading(reading, settings, keep_series=False, jobs=CORES)
    return rig.by_id(run), time.perf_counter() - started


def watched(table, master, folder):
    """The alerts of `watch --engine spark` on the table as a CSV file, and those of a replay."""
    table.to_csv(path := Path(folder, "table.csv"), index=False)
    command = [sys.executable, "-c", "from shiftwatch.monitor.cli import main; main()", "watch"]
    command += [path, "--engine", "spark", "--master", master, "--once", "--format", "jsonl"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr[-2000:])
    rows = map(json.loads, done.stdout.splitlines())
    expected = {alert.id: alert.to_dict() for alert in monitor.replay(path).alerts}
    return {row["id"]: row for row in rows}, expected


def cut(table, streams, sizes):
    ends = [streams * sum(sizes[: count + 1]) for count in range(len(sizes))]
    return [table[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--streams", type=int, default=1000)
    parser.add_argument("--each", type=int, default=1000, help="observations a stream, a batch")
    parser.add_argument("--batches", type=int, default=3, choices=range(2, 100), metavar="N")
    options = parser.parse_args()
    streams, count = options.streams, options.batches
    sizes = [options.each] * count + list(SMALL)
    everything = rig.many_streams(streams, sum(sizes))
    batches = cut(everything, streams, sizes)
    large, table = batches[:count], everything[: streams * options.each * count]
    print(f"{streams:,} streams, in {count} batches of {len(large[0]):,} rows; {CORES} cores")

    warm_up = rig.many_streams(32, 1200)
    monitor.replay(warm_up)
    (expected, local_off), (expected_on, local_on) = (replayed(table, r) for r in ("never", "auto"))
    differences = []

    def compare(what, alerts, wanted):
        wrong = sum(alerts.get(key) != wanted.get(key) for key in alerts.keys() | wanted.keys())
        differences.append(wrong)
        print(f"  {what:<54}{len(alerts):>7,} alerts, {wrong} differ", flush=True)

    with tempfile.TemporaryDirectory() as name, cluster(name) as master:
        started = time.perf_counter()
        with spark_session(master, print) as spark:
            spark.conf.set("spark.sql.shuffle.partitions", CORES)
            Job(spark, name, lambda frame: judged(frame, "auto")).take([warm_up])
            start_up = time.perf_counter() - started
            replayed(warm_up, "never", spark)  # Spark keeps other Python workers for this

            print("\nBeside a local replay")
            off = Job(spark, name, judged).take(large)
            compare("streaming", off.alerts, expected)
            off.take(batches[count:])
            idle = Job(spark, name, same_job_idle).take(large).take(batches[count:])
            plain = Job(spark, name, plain_job_idle).take(large).take(batches[count:])
            on = Job(spark, name, lambda frame: judged(frame, "auto"))
            on.take(large[:-1]).take(large[-1:])
            compare("streaming, recalibrating, stopped and resumed", on.alerts, expected_on)
            alerts, spark_replay = replayed(table, "never", spark)
            compare("replay --engine spark", alerts, expected)
            worker = Path(name, "worker-1.pid")
            killed = Job(spark, name, judged)
            killed.take(large, lambda query: kill_an_executor(spark, query, worker))
            compare("streaming, with an executor killed in a batch", killed.alerts, expected)
        short = rig.many_streams(streams, 300)
        compare("watch --engine spark, on shorter streams", *watched(short, master, name))

    seconds = {
        "the same job, doing nothing": (nothing := sum(idle.seconds[:count])),
        "the plain job, doing nothing": (plainly := sum(plain.seconds[:count])),
        "streaming, recalibration off": (spark_off := sum(off.seconds[:count])),
        "streaming, recalibration on": (spark_on := sum(on.seconds)),
        "replay --engine spark, recalibration off": spark_replay,
        "local replay, recalibration off": local_off,
        "local replay, recalibration on": local_on,
    }
    print(f"\n{'Throughput':<44}{'rows/s':>9}{'÷ same job':>12}{'÷ plain job':>13}")
    for what, took in seconds.items():
        rate = len(table) / took
        print(f"  {what:<42}{rate:>9,.0f}{nothing / took:>12.2f}{plainly / took:>13.2f}")
    print("  The target is 0.40 of the same job, for streaming with recalibration off.")
    print("  The same job keeps our packing of rows into buckets; the plain one has none of ours.")

    print("\nSeconds for the last batch of each size, recalibration off")
    print(f"  {'rows a stream':>13}{'judging':>10}{'same job':>10}{'plain job':>11}")
    for size, place in {size: place for place, size in enumerate(sizes)}.items():
        ours, same, other = (job.seconds[place] for job in (off, idle, plain))
        print(f"  {size:>13,}{ours:>10.1f}{same:>10.1f}{other:>11.1f}")

    print("\nWhen Spark pays: the cores that it needs to match one local core, if it scales evenly")
    print(f"  streaming, recalibration off {spark_off / local_off:>6.1f}")
    print(f"  streaming, recalibration on  {spark_on / local_on:>6.1f}")
    print(f"  replay, recalibration off    {spark_replay / local_off:>6.1f}")
    print(f"  From no session to the end of a first small batch: {start_up:.0f} s.")
    print(f"  The killed executor cost {sum(killed.seconds) - spark_off:.0f} s.")
    sys.exit(any(differences))


if __name__ == "__main__":
    main()
