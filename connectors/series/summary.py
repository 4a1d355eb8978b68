"""What reading did to the data, told to the user."""

from collections.abc import Sequence
from dataclasses import dataclass

from shiftwatch.connectors.series.assembly import Assembly, counting_codes
from shiftwatch.connectors.series.cadence import cadence
from shiftwatch.connectors.series.survey import Survey
from shiftwatch.connectors.wording import counted, listed

_STREAMS_NOTED = 3


@dataclass(frozen=True)
class StreamSummary:
    """A stream at a glance. `first` and `last` are ticks."""

    stream: str
    observations: int
    first: int
    last: int
    cadence: str
    lowest: float
    highest: float
    missing: int
    repeats: int


def summaries(assembly: Assembly) -> list[StreamSummary]:
    return [
        StreamSummary(
            name,
            stream.spool.size,
            stream.first,
            stream.last,
            cadence(stream.opening, assembly.axis),
            float(stream.low),
            float(stream.high),
            _missing(assembly, name),
            stream.repeats,
        )
        for name, stream in assembly.streams.items()
    ]


def _missing(assembly: Assembly, name: str) -> int:
    rows = sum(track.rows.size for track in assembly.tracks[name])
    return rows - assembly.streams[name].spool.size


def facts(surveys: Sequence[Survey]) -> dict[str, str]:
    """How the source was understood, by topic."""
    plan = surveys[0].plan
    table, reader = plan.table, plan.time
    found = {
        "source": listed((survey.plan.table.name for survey in surveys), 4),
        "format": table.form,
    }
    if reader is None:
        found["time"] = "none; rows count from 0"
    else:
        zone = ", in UTC" if reader.utc else ""
        found["time"] = f"{listed(map(table.label, reader.columns))} ({reader.description}{zone})"
    if plan.key:
        found["key"] = listed(map(table.label, plan.key))
    found["values"] = listed(plan.value_names.values())
    if units := dict.fromkeys(filter(None, table.units.values())):
        found["units"] = listed(units)
    if others := [table.label(column) for column in plan.numeric if column not in plan.value_names]:
        found["not read"] = listed(others, 40)
    if len(surveys) == 1 and (omissions := table.log.describe()):
        found["skipped"] = "; ".join(omissions)
    return found


def notes(surveys: Sequence[Survey], assembly: Assembly) -> list[str]:
    """Every choice made and everything left out that could change a result."""
    said = [note for survey in surveys for note in survey.notes]
    for survey in surveys:
        log = survey.plan.table.log
        where = f" in {log.name}" if len(surveys) > 1 else ""
        said += [f"Skipped {omission}{where}." for omission in log.describe(notable_only=True)]
    plan, streams = surveys[0].plan, assembly.streams
    if plan.key and len(streams) > len(plan.values):
        key = listed(map(plan.table.label, plan.key))
        said.append(f"Found {counted(len(streams), 'stream')}, told apart by {key}.")
    elif len(surveys) > 1:
        said.append(f"Read {len(surveys)} tables as {counted(len(streams), 'stream')}.")
    if empty := [name for name in assembly.tracks if name not in streams]:
        written = counting_codes(track for name in empty for track in assembly.tracks[name])
        said.append(f"Left out {listed(empty, 6)}: every value is missing{written}.")
    said += _missing_notes(assembly)
    if any(stream.was_reversed for stream in streams.values()):
        said.append("The rows run newest first; read them oldest first.")
    if any(stream.was_sorted for stream in streams.values()):
        said.append("The rows are not in time order; sorted them.")
    if held := sum(stream.held for stream in streams.values()):
        said.append(
            f"The clock goes back as summer time ends; kept {counted(held, 'row')} in order, "
            "at the last time before it did."
        )
    if repeats := sum(stream.repeats for stream in streams.values()):
        said.append(
            f"Kept {counted(repeats, 'row')} with a repeated time, in the order given. "
            "If they belong to different series, name the column that says which with --key."
        )
    return list(dict.fromkeys(said))


def _missing_notes(assembly: Assembly) -> list[str]:
    groups = [[name] for name in assembly.streams if _missing(assembly, name)]
    if len(groups) > _STREAMS_NOTED:
        groups = [[name for (name,) in groups]]
    said = []
    for names in groups:
        written = counting_codes(track for name in names for track in assembly.tracks[name])
        count = counted(sum(_missing(assembly, name) for name in names), "missing value")
        who = names[0] if len(names) == 1 else counted(len(names), "stream")
        said.append(f"{who}: skipped {count}{written}.")
    doubts = [
        f"{name}: kept {code:.10g}, which occurs {count:,} times beyond all other values. "
        "If it means missing, say so in a comment above the data: # missing: " + f"{code:.10g}"
        for name, tracks in assembly.tracks.items()
        for track in tracks
        for code, count in track.sentinels.doubtful.items()
    ]
    return said + doubts[:_STREAMS_NOTED]
