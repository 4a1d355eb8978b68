"""A source read to its end, as the pandas series that the offline methods take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from shiftwatch.monitor.cli.printing.output import note
from shiftwatch.monitor.errors import SettingsError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

    from shiftwatch.connectors import Reading, TimeAxis

_FEWEST_TO_JUDGE, _JUDGED_ON = 20, 4000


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
    transform: str,
    *,
    joint: bool = False,
    **layout: Any,
) -> list[Finished]:
    """Each stream, or with ``joint`` all of them together, on the rows where nothing is missing."""
    import numpy as np

    from shiftwatch import connectors
    from shiftwatch.monitor.settings import TRANSFORMS, require_choice

    require_choice("transform", transform, TRANSFORMS)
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
        chosen = transform
        if transform == "auto":
            chosen = automatic_transform(table[names[0]])
            note(f"{names[0]}: transform {chosen}.")
        table[names] = _transformed(table[names], chosen)
        rows = np.flatnonzero(table.notna().all(axis=1))
        if gaps := len(table) - len(rows) - (chosen in ("diff", "log-return")):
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


def against_their_peers(streams: list[Finished]) -> list[Finished]:
    """Each stream less its reference, whose own breaks are taken out. One without peers stays."""
    import numpy as np
    import pandas as pd

    from shiftwatch.monitor.network.hindsight import against_peers
    from shiftwatch.monitor.network.rows import unfit

    if streams[0].regressors is not None:
        raise SettingsError("a network finds each stream's peers itself; leave out --regressors.")
    ticks = {stream.name: stream.ticks[stream.rows] for stream in streams}
    if obstacle := unfit(ticks):
        raise SettingsError(obstacle)
    every, rate = np.unique(np.concatenate(list(ticks.values()))), streams[0].axis.ticks_per_second
    places = [np.searchsorted(every, own) for own in ticks.values()]
    table = np.full((len(every), len(streams)), np.nan)
    for column, stream in enumerate(streams):
        table[places[column], column] = stream.values
    residuals, peers = against_peers(table, every / rate if rate else None)
    found = []
    for column, stream in enumerate(streams):
        if not peers[column]:
            note(f"{stream.name}: no useful peer, so it is segmented alone.")
            found.append(stream)
            continue
        own = residuals[places[column], column]
        kept, names = np.isfinite(own), ", ".join(streams[j].name for j in peers[column][:3])
        lost = f"; left out {(~kept).sum():,} values without them" * (not kept.all())
        note(f"{stream.name}: against {names}{' and others' * (len(peers[column]) > 3)}{lost}.")
        values = pd.Series(own, stream.values.index, name=stream.name)[kept]
        found.append(replace(stream, values=values, rows=stream.rows[kept]))
    return found


def automatic_transform(values: pd.Series[float] | pd.DataFrame) -> str:
    """What the monitor would choose for the latest of these values."""
    import numpy as np
    import pandas as pd

    from shiftwatch.offline.internal.baseline import recognise_record

    every = np.asarray(values, dtype=np.float64)
    if every.ndim > 1 or len(every) < _FEWEST_TO_JUDGE:
        return "none"
    seconds = None
    if isinstance(values.index, pd.DatetimeIndex):
        seconds = values.index.as_unit("ms").asi8[-_JUDGED_ON:] / 1000
    transform = recognise_record(str(values.name), seconds, every[-_JUDGED_ON:]).transform
    if every.min() <= 0:
        return {"log": "none", "log-return": "diff"}.get(transform, transform)
    return transform


def _stream_named(reading: Reading, name: str) -> str:
    matches = [each for each in reading.streams if each.casefold() == name.casefold()]
    if not matches:
        raise SettingsError(
            f"--regressors has {name!r}, which is not the name of a numeric column; there are "
            f"{', '.join(reading.streams)}."
        )
    return name if name in matches else matches[0]


def _transformed(table: pd.DataFrame, transform: str) -> pd.DataFrame:
    import numpy as np

    if transform in ("log", "log-return"):
        for name, lowest in table.min().items():
            if lowest <= 0:
                raise SettingsError(
                    f"--transform {transform} needs positive values, and {name} goes down to "
                    f"{lowest:g}; use diff or none."
                )
        table = table.apply(np.log)
    return table.diff() if transform in ("diff", "log-return") else table
