"""Lining up a stream with its regressors."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from shiftwatch.connectors import Batch
from shiftwatch.monitor.settings import Settings


def join(batches: Iterable[Batch], settings: Settings) -> Iterator[Batch]:
    """With regressors, give each other stream a row of values at the times that all of them have.

    The batches must cover the same rows of the source, as those of one reading or one poll do.
    """
    if not settings.regressors:
        yield from batches
        return
    import pandas as pd

    from shiftwatch.connectors.internal import by_time_and_turn

    parts: dict[str, list[Batch]] = {}
    for batch in batches:
        parts.setdefault(batch.stream, []).append(batch)
    columns = {
        name: by_time_and_turn((batch.times, batch.values) for batch in own)
        for name, own in parts.items()
    }
    by_folded_name = {name.casefold(): name for name in columns}
    others = [n if n in columns else by_folded_name.get(n.casefold()) for n in settings.regressors]
    for name in columns:
        if name not in others and None not in others:
            table = pd.concat([columns[str(n)] for n in (name, *others)], axis=1, join="inner")
            times = table.index.get_level_values(0).to_numpy(np.int64)
            if len(times):
                yield replace(parts[name][0], times=times, values=np.ascontiguousarray(table))
