"""Many streams as files for Spark, and their alerts both ways, for benchmarks and tests."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from shiftwatch.monitor.alert import FIELDS

SCHEMA = "stream string, time timestamp_ntz, value double"
FILES_A_BATCH = 2


def many_streams(streams, length, seed=0):
    """A long table in time order. A quarter of the streams shift in mean, as many in spread."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(length, streams))
    is_after = np.arange(length)[:, None] >= rng.integers(length // 2, length * 9 // 10, streams)
    kind = np.arange(streams) % 4
    values = values * (1 + 2 * is_after * (kind == 1)) + 2 * is_after * (kind == 3)
    return pd.DataFrame(
        {
            "stream": np.tile([f"s{number}" for number in range(streams)], length),
            "time": pd.date_range("2024-01-01", periods=length, freq="7s", unit="us").repeat(
                streams
            ),
            "value": values.ravel(),
        }
    )


def deliver(folder, rows):
    """Add a micro-batch to a folder, shuffled over its files."""
    folder = Path(folder)
    folder.mkdir(exist_ok=True)
    rows, first = rows.sample(frac=1, random_state=0), len(list(folder.iterdir()))
    for number in range(first, first + FILES_A_BATCH):
        path = folder / f"{number}.parquet"
        rows[number - first :: FILES_A_BATCH].to_parquet(path, index=False)
        os.utime(path, (1e9 + number, 1e9 + number))  # Spark takes files in this order


def read_stream(spark, folder):
    source = spark.readStream.schema(SCHEMA).option("maxFilesPerTrigger", FILES_A_BATCH)
    return source.parquet(str(folder))


def catch_up(alerts, folder):
    """Start a query that writes to `folder`/out, and ends once it has read all that there is."""
    alerts = alerts.selectExpr("*", "current_timestamp() AS batch_at")
    writer = alerts.writeStream.option("checkpointLocation", str(Path(folder, "checkpoint")))
    return writer.trigger(availableNow=True).format("parquet").start(str(Path(folder, "out")))


def written(spark, folder):
    """The rows that the query has committed."""
    return spark.read.parquet(str(Path(folder, "out"))).collect()


def last_statuses(rows):
    """By id. Of the rows that a query has written, that of the latest micro-batch counts."""
    ranked = sorted(rows, key=lambda row: getattr(row, "batch_at", 0))
    return {row.id: _comparable(row) for row in ranked}


def by_id(run):
    """The alerts of a replay, in the form of `last_statuses`."""
    return {alert.id: _comparable(alert) for alert in run.alerts}


def children_of(pid, named):
    """The ids of its child processes that have this text in their command line."""
    command = ["ps", "-A", "-ww", "-o", "pid=", "-o", "ppid=", "-o", "args="]
    lines = subprocess.check_output(command, text=True, errors="replace").splitlines()
    rows = (line.split() for line in lines if named in line)
    return [int(row[0]) for row in rows if row[1] == str(pid)]


def _comparable(alert):
    fields = {name: getattr(alert, name) for name in FIELDS}
    return fields | {"began_between": tuple(alert.began_between)}
