"""shiftwatch segment: every break, with hindsight."""

from __future__ import annotations

from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shiftwatch.monitor.cli import finished, options
from shiftwatch.monitor.cli.findings import analyse, check_report, report_segments
from shiftwatch.monitor.cli.finished import Finished
from shiftwatch.monitor.cli.options import OutputFormat
from shiftwatch.monitor.cli.printing import segmentation_text
from shiftwatch.monitor.cli.printing.output import RowWriter, note, print_table
from shiftwatch.monitor.schedule import durations

if TYPE_CHECKING:
    from shiftwatch.offline import Break, Regime, Segmentation

FIELDS = (
    "stream",
    "kind",
    "began_at",
    "began_index",
    "began_between",
    "before",
    "after",
    "pvalue",
    "against",
    "clustering_pvalue",
    "ended_at",
    "cycle",
)
_KINDS = "level,slope,variance"
REGIME_FIELDS = (
    *("stream", "began_at", "last_at", "began_index", "observations"),
    *("level", "slope", "slope_unit", "sigma"),
)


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
        str,
        typer.Option(
            metavar="LIST",
            help="The kinds of break to look for; the default includes episode and season.",
        ),
    ] = _KINDS,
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
    network: Annotated[
        bool,
        typer.Option("--network", help="Find each stream's breaks in level against its peers."),
    ] = False,
    regimes: Annotated[
        bool,
        typer.Option("--regimes", help="Print the regimes alone; in jsonl or csv, a row each."),
    ] = False,
    output_format: options.Format = OutputFormat.TABLE,
    report: options.Report = None,
) -> None:
    """Find a record's regimes, and each break between them with an interval and a p-value."""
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
    if network:
        streams = finished.against_their_peers(streams)
        settings["kinds"] = "level" if kinds == _KINDS else kinds
    findings = analyse(streams, lambda s: offline.segment(s.values, s.regressors, **settings))
    for stream, result in findings:
        if result.seasons:
            note(f"{stream.name}: season removed ({', '.join(result.seasons)}).")
        if not result.breaks:
            note(f"{stream.name}: no breaks in {len(stream.rows):,} observations.")
    if output_format is OutputFormat.TABLE:
        has_breaks = not regimes and _print_breaks(findings, as_sizes=network)
        if regimes or not network:
            print(end="\n" * has_breaks)
            _print_regimes(findings)
    elif regimes:
        rows = (
            _regime_record(s, result, each) for s, result in findings for each in result.regimes
        )
        RowWriter(output_format, REGIME_FIELDS).write(rows)
    else:
        rows = (_record(stream, each) for stream, result in findings for each in result.breaks)
        RowWriter(output_format, FIELDS).write(rows)
    if report is not None:
        report_segments(report, findings)


def _print_breaks(findings: list[tuple[Finished, Segmentation]], *, as_sizes: bool) -> bool:
    """Says whether there were any."""
    breaks = [
        [s.name, *line]
        for s, result in findings
        for line in segmentation_text.break_lines(s, result, as_sizes=as_sizes)
    ]
    if breaks:
        print_table(["stream", *segmentation_text.BREAK_HEADER], breaks)
    return bool(breaks)


def _print_regimes(findings: list[tuple[Finished, Segmentation]]) -> None:
    # Streams of different lengths can have their slopes in different units.
    tables: dict[tuple[str, ...], list[list[str]]] = {}
    for stream, result in findings:
        lines = [[stream.name, *line] for line in segmentation_text.regime_lines(stream, result)]
        tables.setdefault(segmentation_text.regime_header(result), []).extend(lines)
    for header, lines in tables.items():
        print_table(["stream", *header], lines)


def _season(text: str) -> str | int | timedelta:
    from shiftwatch.monitor.settings import require_season

    require_season(text)
    if seconds := durations.seconds(text):
        return timedelta(seconds=min(seconds, timedelta.max.total_seconds() / 2))
    return durations.count(text) or text


def _record(stream: Finished, found: Break) -> dict[str, object]:
    return vars(found) | {
        "stream": stream.name,
        "began_at": stream.time(found.began_index),
        "began_index": stream.row(found.began_index),
        "began_between": [stream.time(index) for index in found.began_index_between],
        "ended_at": None if found.ended_index is None else stream.time(found.ended_index),
    }


def _regime_record(stream: Finished, result: Segmentation, regime: Regime) -> dict[str, object]:
    return vars(regime) | {
        "stream": stream.name,
        "began_at": stream.time(regime.began_index),
        "last_at": stream.time(regime.began_index + regime.observations - 1),
        "began_index": stream.row(regime.began_index),
        "slope_unit": result.slope_unit,
    }
