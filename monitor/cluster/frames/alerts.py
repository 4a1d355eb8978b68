"""Alerts from a Spark DataFrame."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Unpack

from shiftwatch.connectors import InputError
from shiftwatch.monitor import defaults
from shiftwatch.monitor.alert import FIELDS
from shiftwatch.monitor.cluster.requirements import require_extra
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.options import (
    OPTIONS,
    WATCHING,
    Keywords,
    chosen,
    require_known,
    spelled_out,
)
from shiftwatch.monitor.options.keywords import naming_keywords
from shiftwatch.monitor.order.stage import Order
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.relevance import checked_min_change
from shiftwatch.monitor.settings import Settings

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from shiftwatch.monitor.cluster.frames.columns import Columns


_TAKEN = [name for name in OPTIONS if name != "date_format"]  # Spark has parsed the times


@spelled_out(_TAKEN)
def spark_alerts(
    frame: DataFrame,
    *,
    buckets: int = defaults.BUCKETS,
    keep_rejected: bool = False,
    **options: Unpack[Keywords],
) -> DataFrame:
    """The alerts of a streaming or batch DataFrame, with the columns of `--format jsonl`.

    A batch DataFrame gives each alert in its last status. A streaming one gives, in append mode,
    a row for each alert that a micro-batch has raised or changed. The options are those of
    `replay`, and:

    Args:
        buckets: Streams are hashed into this many buckets, each a key of Spark's state. Allow one
            for every 100 streams or so. A checkpoint keeps to its number.
        keep_rejected: Also give the late and malformed rows, with the status "rejected" and two
            more columns, `reason` and `message`. A streaming query counts them either way, in
            its observed metrics under "shiftwatch".

    Raises:
        SettingsError: An option cannot be used.
        InputError: The columns are not clear, or are of the wrong type.
    """
    require_known("spark_alerts", options, _TAKEN)
    require_extra("spark_alerts")
    from pyspark.sql import DataFrame

    from shiftwatch.monitor.cluster.buckets import by_bucket
    from shiftwatch.monitor.cluster.frames import executor, packing
    from shiftwatch.monitor.cluster.frames.columns import Columns

    if not isinstance(frame, DataFrame):
        raise InputError(
            f"spark_alerts takes a Spark DataFrame, not {type(frame).__module__}."
            f"{type(frame).__name__}; for data on this machine, use replay."
        )
    if not isinstance(buckets, int) or not 1 <= buckets < 2**31:
        raise SettingsError(f"buckets is {buckets!r}; give a whole number of at least 1.")
    with naming_keywords():
        settings = Settings.parse(**chosen(options, WATCHING))
        if settings.network:
            raise SettingsError(
                "spark_alerts judges each stream apart, so it cannot watch a network; use "
                "shiftwatch replay or watch with --network --engine spark."
            )
        least = checked_min_change(options.get("min_change", 0))
        column, time, key = chosen(options, ("column", "time", "key")).values()
        names = [column] if isinstance(column, str) else column
        columns = Columns.find(frame.schema, names, time, key, settings)
        # These refuse what every stream's would.
        Pipeline("the DataFrame", Order("the DataFrame", columns.axis, settings).axis, settings)

    packer = packing.Packer(columns.key is not None, columns.values, buckets)
    rows = by_bucket(
        columns.select(frame).mapInArrow(packer.pack, packing.SCHEMA),
        executor.BucketRunner(settings, columns.axis, keep_rejected, least),
        executor.SCHEMA,
        terms=asdict(settings) | {"buckets": buckets, "the type of time": columns.time_type},
    )
    return _presented(rows, columns, keep_rejected)


def _presented(rows: DataFrame, columns: Columns, keep_rejected: bool) -> DataFrame:
    from pyspark.sql import functions

    from shiftwatch.monitor.cluster.frames.executor import REJECTED

    is_rejected = rows["status"] == REJECTED
    if rows.isStreaming:
        rows = rows.observe("shiftwatch", functions.count_if(is_rejected).alias(REJECTED))
    between = functions.array(*(columns.time_of(rows[end]) for end in ("earliest", "latest")))
    rows = rows.withColumns(
        {
            "detected_at": columns.time_of(rows["detected_at"]),
            "began_at": columns.time_of(rows["began_at"]),
            "ended_at": columns.time_of(rows["ended_at"]),
            "began_between": functions.when(~is_rejected, between),
        }
    )
    if keep_rejected:
        released = FIELDS.index("ended_at")  # later fields come after the released columns
        return rows.select(*FIELDS[:released], "reason", "message", *FIELDS[released:])
    return rows.where(~is_rejected).select(*FIELDS)
