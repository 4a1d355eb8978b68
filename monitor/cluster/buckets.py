"""Running a function on each bucket of streams, with the state that Spark keeps for it.

Spark's cost is by the bucket and by the row, so streams share buckets and rows are packed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from shiftwatch.monitor.cluster import state as saving
from shiftwatch.monitor.cluster.state import BucketState

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

#: Takes a bucket's packed rows, and its state unless there will be no more. Gives any output.
Runner = Callable[[pd.DataFrame, BucketState | None], pd.DataFrame | None]


def by_bucket(packed: DataFrame, run: Runner, schema: str, terms: dict[str, Any]) -> DataFrame:
    """`packed` has a column `bucket`. Resuming on other `terms` fails before anything is saved."""

    def once(own: pd.DataFrame) -> pd.DataFrame:
        rows = run(own, None)
        return pd.DataFrame() if rows is None else rows

    def continually(_: Any, chunks: Iterable[pd.DataFrame], kept: Any) -> Iterator[pd.DataFrame]:
        state = saving.load(kept.get[0], terms) if kept.exists else BucketState(terms)
        rows = run(pd.concat(chunks, ignore_index=True), state)
        kept.update((saving.dump(state),))
        if rows is not None:
            yield rows

    grouped = packed.groupBy("bucket")
    if not packed.isStreaming:
        return grouped.applyInPandas(once, schema)
    return grouped.applyInPandasWithState(
        continually, schema, "state binary", "append", "NoTimeout"
    )
