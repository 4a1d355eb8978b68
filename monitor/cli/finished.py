"""A source read to its end, as the pandas series that the offline methods take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shiftwatch.monitor.cli.output import note
from shiftwatch.monitor.errors import SettingsError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

    from shiftwatch.connectors import Reading, TimeAxis

_FEWEST_TO_JUDGE, _JUDGED_ON = 20, 4000


class Transform(StrEnum):
    AUTO = "auto"
    NONE = "none"
    DIFF = "diff"
    LOG = "log"
    LOG_RETURN = "log-return"


TransformOption = Annotated[
    Transform, typer.Option("--transform", help="Applied to the values, and not to regressors.")
]
Replicates = Annotated[
    int | None, typer.Option("--n-boot", metavar="N", help="The number of bootstrap replicates.")
]


@dataclass(frozen=True)
class Finished:
    """One stream. ``rows`` places each of ``values`` among the stream's ``ticks`` as read."""

    name: str
    values: pd.Series[float] | pd.DataFrame
    regressors: pd.DataFrame | None
    rows: NDArray[np.intp]
    ticks: NDArray[np.int64]
    axis: TimeAxis

    def row(self, index: int) -> int:
        return int(self.rows[index])

    def time(self, index: int, *, for_people: bool = False) -> str | int:
        tick = int(self.ticks[self.rows[index]])
        return self.axis.label(tick) if for_people else self.axis.iso(tick)


def read_finished(
    source: str,
    columns: Sequence[str] | None,
    regressors: Sequence[str] | None,
    transform: Transform,
    *,
    joint: bool = False,
    **layout: Any,
) -> list[Finished]:
    """Each stream, or with ``joint`` all of them together, on the rows where nothing is missing."""
    import numpy as np

    from shiftwatch import connectors

    explaining = [name.strip() for names in regressors or () for name in names.split(",")]
    if explaining and layout.get("key"):
        raise SettingsError("--regressors needs a column for each variable, and --key has none.")
    wanted = [*columns, *explaining] if columns else ["all"] * bool(explaining or joint)
    reading = connectors.read(source, column=wanted, **layout)
    for sentence in reading.notes:
        note(sentence)
    explaining = [_stream_named(reading, name) for name in explaining]
    responses = [name for name in reading.streams if name not in explaining]
    if explaining and (not responses or (len(responses) > 1 and not columns)):
        raise SettingsError(
            "choose the column to explain with --column; apart from the regressors there are: "
            f"{', '.join(responses) or 'none'}."
        )
    ticks: dict[str, list[NDArray[np.int64]]] = {name: [] for name in reading.streams}
    for batch in reading.batches():
        ticks[batch.stream].append(batch.times)

    frame, streams = reading.to_frame(), []
    for names in [responses] if joint else [[name] for name in responses]:
        table = frame.loc[frame[names[0]].notna().to_numpy(), names + explaining].copy()
        chosen = _chosen(table[names[0]]) if transform is Transform.AUTO else transform
        table[names] = _transformed(table[names], chosen)
        rows = np.flatnonzero(table.notna().all(axis=1))
        if gaps := len(table) - len(rows) - (chosen in (Transform.DIFF, Transform.LOG_RETURN)):
            count = f"{gaps:,} row{'s' * (gaps > 1)}"
            note(f"{names[0]}: left out {count} on which another column has no value.")
        table = table.iloc[rows]
        streams.append(
            Finished(
                ", ".join(names),
                table[names] if len(names) > 1 else table[names[0]],
                table[explaining] if explaining else None,
                rows,
                np.concatenate(ticks[names[0]]),
                reading.axis,
            )
        )
    return streams


def wanders(values: pd.Series[float] | pd.DataFrame) -> bool:
    import numpy as np

    from shiftwatch.monitor.prepare.wandering import judge

    recent = np.asarray(values, dtype=np.float64)[-_JUDGED_ON:]
    if recent.ndim > 1 or len(recent) < _FEWEST_TO_JUDGE:
        return False
    return judge(recent, None, named_as_price=False) == "wandering"


def _chosen(values: pd.Series[float]) -> Transform:
    chosen = Transform.NONE
    if wanders(values):
        chosen = Transform.LOG_RETURN if values.min() > 0 else Transform.DIFF
    note(f"{values.name}: transform {chosen}.")
    return chosen


def _stream_named(reading: Reading, name: str) -> str:
    matches = [each for each in reading.streams if each.casefold() == name.casefold()]
    if not matches:
        raise SettingsError(
            f"--regressors has {name!r}, which is not the name of a numeric column; there are "
            f"{', '.join(reading.streams)}."
        )
    return name if name in matches else matches[0]


def _transformed(table: pd.DataFrame, transform: Transform) -> pd.DataFrame:
    import numpy as np

    if transform in (Transform.LOG, Transform.LOG_RETURN):
        for name, lowest in table.min().items():
            if lowest <= 0:
                raise SettingsError(
                    f"--transform {transform} needs positive values, and {name} goes down to "
                    f"{lowest:g}; use diff or none."
                )
        table = table.apply(np.log)
    return table.diff() if transform in (Transform.DIFF, Transform.LOG_RETURN) else table
