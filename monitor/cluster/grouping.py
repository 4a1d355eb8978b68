"""Running a function on each group of streams, with the state that Spark keeps for it.

Spark's cost is by the group and by the row, so streams share groups and rows travel in parcels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from shiftwatch.monitor.cluster import state as saving
from shiftwatch.monitor.cluster.state import GroupState

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

#: Takes a group's parcels, and its state unless there will be no more. Gives any rows of output.
Judge = Callable[[pd.DataFrame, GroupState | None], pd.DataFrame | None]


def by_group(parcels: DataFrame, judge: Judge, schema: str, terms: dict[str, Any]) -> DataFrame:
    """`parcels` has a column `group`. Resuming on other `terms` fails before anything is saved."""

    def once(own: pd.DataFrame) -> pd.DataFrame:
        rows = judge(own, None)
        return pd.DataFrame() if rows is None else rows

    def continually(_: Any, chunks: Iterable[pd.DataFrame], kept: Any) -> Iterator[pd.DataFrame]:
        state = saving.load(kept.get[0], terms) if kept.exists else GroupState(terms)
        rows = judge(pd.concat(chunks, ignore_index=True), state)
        kept.update((saving.dump(state),))
        if rows is not None:
            yield rows

    groups = parcels.groupBy("group")
    if not parcels.isStreaming:
        return groups.applyInPandas(once, schema)
    return groups.applyInPandasWithState(continually, schema, "state binary", "append", "NoTimeout")
