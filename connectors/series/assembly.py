"""The tables of a source, assembled into named streams on one time axis."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from shiftwatch.connectors.axis import TimeAxis
from shiftwatch.connectors.cells.day_order import UnseenRows
from shiftwatch.connectors.cells.kinds import Kind
from shiftwatch.connectors.cells.words import fold, names_time
from shiftwatch.connectors.errors import InputError, UnsettledError
from shiftwatch.connectors.files.blob import Scratch
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.roles.columns import find_columns
from shiftwatch.connectors.series.sections import mostly_overlap
from shiftwatch.connectors.series.stream import Stream, as_it_is, finest, in_order, joined
from shiftwatch.connectors.series.survey import Survey, Track
from shiftwatch.connectors.tables.table import Table
from shiftwatch.connectors.wording import listed


def main_tables(tables: Sequence[Table], options: Options) -> tuple[list[Table], list[str]]:
    """Of the tables in one file, the main one and those like it; and a note on the others."""

    def rank(table: Table) -> tuple[int, bool, bool, int]:
        has_time = Kind.DATE in table.kinds or any(map(names_time, table.header))
        asked = sum(bool(find_columns(table, name)) for name in options.names)
        is_sizeable = table.weight * 20 >= heaviest
        return asked, Kind.NUMBER in table.kinds, has_time and is_sizeable, table.weight

    if len(tables) == 1:
        return list(tables), []
    heaviest = max(table.weight for table in tables)
    main = max(tables, key=rank)
    names = list(map(fold, main.header))
    alike = [table for table in tables if list(map(fold, table.header)) == names]
    rivals = [
        table
        for table in tables
        if table not in alike and Kind.NUMBER in table.kinds and len(table.sample[0]) > 1
    ]
    if not rivals:
        return alike, []
    others = listed((_short_name(table, main) for table in rivals), 3)
    return alike, [f"Read {main.name}, and not {others}; --column finds a column in any of them."]


def _short_name(table: Table, beside: Table) -> str:
    """A table's name without the file's, which it shares with the other."""
    own = [word for word in table.name.split(" ") if word not in beside.name.split(" ")]
    return " ".join(own) or listed(table.header, 3)


def survey_all(tables: Sequence[Table], options: Options) -> list[Survey]:
    """Each table's series. One whose dates are ambiguous follows the others."""
    surveys: dict[int, Survey] = {}
    for index, table in enumerate(tables):
        try:
            surveys[index] = Survey(table, options, UnseenRows())
        except UnsettledError:
            if len(tables) == 1:
                raise
    orders = {survey.plan.time.order for survey in surveys.values() if survey.plan.time} - {None}
    unseen = UnseenRows(orders.pop() if len(orders) == 1 else None)
    return [surveys.get(i) or Survey(table, options, unseen) for i, table in enumerate(tables)]


@dataclass(frozen=True)
class Naming:
    """How streams are named. A key with a single value says nothing, and is left out."""

    lone_key: str | None
    with_label: bool

    @classmethod
    def of(cls, surveys: Sequence[Survey], options: Options) -> "Naming":
        keys = {track.key for survey in surveys for track in survey.tracks.values()}
        plan = surveys[0].plan
        is_meant = (
            options.key or plan.wanted or "stream" in (plan.table.header[c] for c in plan.key)
        )
        is_lone = len(keys) == 1 and not is_meant and not plan.table.key_columns
        return cls(keys.pop() if is_lone else None, len(plan.values) > 1)

    def __call__(self, track: Track) -> str:
        if track.key is None or track.key == self.lone_key:
            return track.label
        return f"{track.key}/{track.label}" if self.with_label else track.key


@dataclass(frozen=True)
class Assembly:
    axis: TimeAxis
    streams: dict[str, Stream]
    tracks: dict[str, list[Track]]


def assemble(surveys: Sequence[Survey], naming: Naming) -> Assembly:
    axis = _common_axis(surveys)
    scratch = Scratch()
    streams, tracks = {}, {}
    for name, members in _grouped(surveys, naming).items():
        tracks[name] = [track for _, track in members]
        stretches = [_stretch(track, survey, axis, scratch) for survey, track in members]
        if filled := [stream for stream in stretches if stream.spool.size]:
            streams[name] = joined(filled, axis, scratch)
            streams[name].unit = _common_unit(name, members)
    if not streams:
        plan = surveys[0].plan
        names = listed(plan.table.header[column] or "it" for column in plan.values)
        written = counting_codes(track for own in tracks.values() for track in own)
        raise UnsettledError(
            f"{plan.table.name} has no values: every one in {names} is missing{written}."
        )
    if axis.ticks_per_second:
        resolutions = [stream.resolution for stream in streams.values()]
        reader = surveys[0].plan.time
        if reader and max(stream.spool.size - stream.repeats for stream in streams.values()) < 3:
            resolutions.append(reader.resolution)
        axis = replace(axis, resolution=finest(resolutions))
    return Assembly(axis, streams, tracks)


def counting_codes(tracks: Iterable[Track]) -> str:
    """The end of a sentence on missing values, which names the codes that were taken for them."""
    codes = sorted({code for track in tracks for code in track.sentinels.codes})
    return f", counting {listed(f'{code:.10g}' for code in codes)} as missing" if codes else ""


def _common_axis(surveys: Sequence[Survey]) -> TimeAxis:
    axes = {
        survey.plan.table.name: TimeAxis(
            survey.extractor.ticks_per_second, utc=bool(survey.plan.time and survey.plan.time.utc)
        )
        for survey in surveys
    }
    for (name, axis), (other_name, other) in pairwise(axes.items()):
        has_calendar = axis.ticks_per_second is not None
        if has_calendar != (other.ticks_per_second is not None) or axis.utc != other.utc:
            what = "time zones" if has_calendar and other.ticks_per_second else "dates"
            raise InputError(f"Only one of {name} and {other_name} has {what}. Read them apart.")
    return max(axes.values(), key=lambda axis: axis.ticks_per_second or 0)


def _common_unit(name: str, members: list[tuple[Survey, Track]]) -> str:
    tables = {s.plan.table.units.get(t.key or t.label, ""): s.plan.table.name for s, t in members}
    if len(stated := [unit for unit in tables if unit]) > 1:
        found = " and ".join(f"in {unit} in {tables[unit]}" for unit in stated[:2])
        raise InputError(f"{name} is {found}. Convert one, or read them apart.")
    return stated[0] if stated else ""


def _stretch(track: Track, survey: Survey, axis: TimeAxis, scratch: Scratch) -> Stream:
    """One table's part of a stream, in time order and on the common axis."""
    factor = (axis.ticks_per_second or 1) // (survey.extractor.ticks_per_second or 1)
    if factor == 1 and track.is_complete and (stream := as_it_is(track.rows, axis)):
        return stream
    return in_order(
        lambda: ((times * factor, values) for times, values in track.observations()), axis, scratch
    )


def _grouped(surveys: Sequence[Survey], naming: Naming) -> dict[str, list[tuple[Survey, Track]]]:
    """Files that follow one another make one stream; files that cover the same time do not."""
    by_name: dict[str, list[tuple[Survey, Track]]] = defaultdict(list)
    for survey in surveys:
        for track in survey.tracks.values():
            is_unnamed = track.key is None and track.label == survey.plan.table.stem
            by_name["" if is_unnamed else naming(track)].append((survey, track))
    grouped = {}
    for name, members in by_name.items():
        if not _overlap(members):
            grouped[name or members[0][1].label] = members
            continue
        is_unique = len({survey.plan.table.stem for survey, _ in members}) == len(members)
        for index, (survey, track) in enumerate(members, 1):
            table = survey.plan.table
            file = table.stem if is_unique else table.name
            own = f"{file}/{name}" if len(survey.tracks) > 1 else file
            grouped[f"{own} {index}" if own in grouped else own] = [(survey, track)]
    return grouped


def _overlap(members: list[tuple[Survey, Track]]) -> bool:
    spans = sorted(
        (track.earliest / rate, track.latest / rate)
        for survey, track in members
        for rate in [survey.extractor.ticks_per_second or 1]
    )
    return any(mostly_overlap(*pair) for pair in pairwise(spans))
