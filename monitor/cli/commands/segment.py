"""shiftwatch segment: every break, with hindsight."""

from __future__ import annotations

from contextlib import redirect_stdout
from datetime import timedelta
from io import StringIO
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shiftwatch.monitor.cli import finished, options
from shiftwatch.monitor.cli.findings import analyse, check_report, write_report
from shiftwatch.monitor.cli.finished import Finished
from shiftwatch.monitor.cli.options import OutputFormat
from shiftwatch.monitor.cli.output import RowWriter, note, print_table
from shiftwatch.monitor.schedule import durations

if TYPE_CHECKING:
    from shiftwatch.offline.segmentation.breaks import Break, Segmentation

FIELDS = (
    "stream",
    "kind",
    "began_at",
    "began_index",
    "began_between",
    "before",
    "after",
    "pvalue",
)
_HEADER = ("stream", "began", "between", "change", "p", "")
_MEASURES = {"level": "level", "slope": "slope per step", "variance": "σ", "curve": "curve, mean"}


def segment(
    source: options.Source,
    column: options.Column = None,
    time: options.Time = None,
    key: options.Key = None,
    date_format: options.DateFormat = None,
    regressors: options.Regressors = None,
    transform: options.Transform = "none",
    season: options.Season = "auto",
    kinds: Annotated[
        str, typer.Option(metavar="LIST", help="The kinds of break to look for.")
    ] = "level,slope,variance",
    alpha: Annotated[
        float | None, typer.Option(metavar="P", help="Drop the breaks with a larger p-value.")
    ] = None,
    min_size: Annotated[
        int | None, typer.Option(metavar="N", help="The fewest observations in a regime.")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="partition (the default), robust-cusum, self-normalized-cusum, or with a "
            "regressor curve-cusum.",
        ),
    ] = None,
    n_boot: options.Replicates = None,
    seed: options.Seed = 0,
    output_format: options.Format = OutputFormat.TABLE,
    report: options.Report = None,
) -> None:
    """Find every break in level, slope or variance, each with an interval and a p-value."""
    from shiftwatch import offline

    settings: dict[str, Any] = {
        "kinds": kinds,
        "alpha": alpha,
        "min_size": min_size,
        "season": _season(season),
        "method": method,
        "rng": seed,
    }
    if n_boot is not None:
        settings["n_boot"] = n_boot
    check_report(report)
    streams = finished.read_finished(
        source, column, regressors, transform, time=time, key=key, date_format=date_format
    )
    findings = analyse(streams, lambda s: offline.segment(s.values, s.regressors, **settings))
    for stream, result in findings:
        if result.seasons:
            note(f"{stream.name}: season removed ({', '.join(result.seasons)}).")
        if not result.breaks:
            note(f"{stream.name}: no breaks in {len(stream.rows):,} observations.")
    breaks = [(stream, each) for stream, result in findings for each in result.breaks]
    if output_format is not OutputFormat.TABLE:
        RowWriter(output_format, FIELDS).write(_record(*each) for each in breaks)
    elif breaks:
        print_table(_HEADER, [_line(*each) for each in breaks])
    if report is not None:
        sections = [(stream.name, _text(stream, each), each) for stream, each in findings]
        write_report(report, "shiftwatch segment", sections)


def _season(text: str) -> str | int | timedelta:
    from shiftwatch.monitor.settings import require_season

    require_season(text)
    if seconds := durations.seconds(text):
        return timedelta(seconds=min(seconds, timedelta.max.total_seconds() / 2))
    return durations.count(text) or text


def _text(stream: Finished, result: Segmentation) -> str:
    if not result.breaks:
        return "No breaks."
    with redirect_stdout(StringIO()) as text:
        print_table(_HEADER[1:], [_line(stream, each)[1:] for each in result.breaks])
    return text.getvalue()


def _record(stream: Finished, found: Break) -> dict[str, object]:
    return vars(found) | {
        "stream": stream.name,
        "began_at": stream.time(found.began_index),
        "began_index": stream.row(found.began_index),
        "began_between": [stream.time(index) for index in found.began_index_between],
    }


def _line(stream: Finished, found: Break) -> list[str]:
    from shiftwatch.offline.results import readable
    from shiftwatch.offline.segmentation.breaks import DOUBT

    began, first, last = (
        str(stream.time(index, for_people=True))
        for index in (found.began_index, *found.began_index_between)
    )
    sides = [readable(found.before), readable(found.after)]
    if sides[0] == sides[1]:  # a small change on a large level
        sides = [f"{found.before:.12g}", f"{found.after:.12g}"]
    return [
        stream.name,
        began,
        f"{first} and {last}",
        f"{_MEASURES[found.kind]} {sides[0]} → {sides[1]}",
        "<0.0001" if found.pvalue < 1e-4 else f"{found.pvalue:.2g}",
        "" if found.significant else DOUBT,
    ]
