"""Replaying a source on a cluster. It is read here, by the one reader, and judged there."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from shiftwatch.connectors import Batch, Reading
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.replays.joining import join
from shiftwatch.monitor.replays.run import Run, groups_of, replay_streams, run_of
from shiftwatch.monitor.replays.stream_run import StreamRun
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline import DataError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

#: A job's observations pass through the driver's heap, at 16 bytes each.
_ROWS_A_JOB = 16_000_000
_ROWS_A_TASK = 500_000
_TASKS_A_CORE = 4


def replay_on_spark(
    spark: SparkSession,
    reading: Reading,
    settings: Settings,
    *,
    keep_series: bool,
    progress: Callable[[int], None],
) -> Run:
    context = spark.sparkContext
    replay = partial(_replay_group, settings=settings, keep_series=keep_series)
    streams: dict[str, StreamRun] = {}
    for job, size in _jobs(groups_of(join(reading.batches(), settings))):
        tasks = min(max(_TASKS_A_CORE * context.defaultParallelism, size // _ROWS_A_TASK), len(job))
        for result in context.parallelize(job, tasks).map(replay).collect():
            if isinstance(result, Exception):
                raise result
            streams |= result
        progress(size)
    return run_of(streams, reading.notes, settings)


def _jobs(groups: Iterable[list[Batch]]) -> Iterator[tuple[list[list[Batch]], int]]:
    """As many groups of streams at a time as make a job, with their number of observations."""
    job, size = [], 0
    for group in groups:
        job.append(group)
        if (size := size + sum(len(batch.times) for batch in group)) >= _ROWS_A_JOB:
            yield job, size
            job, size = [], 0
    if job:
        yield job, size


def _replay_group(
    batches: list[Batch], settings: Settings, keep_series: bool
) -> dict[str, StreamRun] | Exception:
    """A mistake in the input is returned, since Spark would retry it and then bury it."""
    try:
        return replay_streams(batches, settings, keep_series=keep_series)
    except (SettingsError, DataError) as error:
        return error
