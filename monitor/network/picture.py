"""What a network's views show: how far each stream lay from its reference."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.monitor.network.history import History
from shiftwatch.monitor.network.model import Model
from shiftwatch.offline.internal.inputs import Floats, Integers


@dataclass(frozen=True)
class Picture:
    """Consecutive rows, from `first` on. Known changes are left in. Column 0 is the average."""

    first: int
    ticks: Integers
    #: In the units that are watched, and in deviations; NaN where there was no reference.
    residuals: Floats
    scores: Floats

    @classmethod
    def of(cls, history: History, model: Model | None, start: int) -> "Picture":
        rows = history.span(start)
        first, ticks = history.first + rows.start, history.ticks[rows].copy()
        if model is None:
            return cls(first, ticks, *np.full((2, len(ticks), 1), np.nan))
        residuals = history.residuals[rows].copy()
        for step in model.steps:
            residuals[max(step.began - first, 0) :, step.column] += step.size
        spread = model.references.spread
        return cls(first, ticks, residuals, residuals / np.where(spread > 0, spread, np.nan))

    @classmethod
    def joined(cls, parts: "list[Picture]") -> "Picture":
        width = max(part.scores.shape[1] for part in parts)

        def stacked(tables: list[Floats]) -> Floats:
            pads = (((0, 0), (0, width - table.shape[1])) for table in tables)
            wide = (
                np.pad(t, pad, constant_values=np.nan) for t, pad in zip(tables, pads, strict=True)
            )
            return np.concatenate(list(wide))

        ticks = np.concatenate([part.ticks for part in parts])
        tables = stacked([p.residuals for p in parts]), stacked([p.scores for p in parts])
        return cls(parts[0].first, ticks, *tables)
