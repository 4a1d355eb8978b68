"""shiftwatch replay: history through the live pipeline."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import typer

from shiftwatch.monitor.cli import engines, options
from shiftwatch.monitor.cli.engines import EngineName
from shiftwatch.monitor.cli.failures import ALERTED
from shiftwatch.monitor.cli.options import OutputFormat
from shiftwatch.monitor.cli.printing.output import RowWriter, note, print_table
from shiftwatch.monitor.cli.printing.progress import progress_bar
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.options import LAYOUT, OPTIONS, WATCHING, chosen

if TYPE_CHECKING:
    from shiftwatch.monitor.alert import Alert


@options.taking(OPTIONS)
def replay(
    source: options.Source,
    *,
    jobs: options.Jobs = None,
    engine: engines.Choice = EngineName.LOCAL,
    master: engines.Master = None,
    output_format: options.Format = OutputFormat.TABLE,
    report: options.Report = None,
    fail_on_alert: options.FailOnAlert = False,
    **given: Any,
) -> None:
    """Report what watch would have, had it seen this history as it came."""
    from shiftwatch.connectors.internal import Options, read_source
    from shiftwatch.monitor.relevance import checked_min_change
    from shiftwatch.monitor.replays.run import replay_reading, streams_of, without_minor_alerts
    from shiftwatch.monitor.settings import Settings
    from shiftwatch.monitor.web.destination import check_destination

    settings = Settings.parse(**chosen(given, WATCHING))
    least = checked_min_change(given["min_change"])
    master = engines.spark_master(engine, master)
    if master and jobs:
        raise SettingsError("--jobs is for the local engine; on Spark, use --master local[N].")
    if report is not None:
        check_destination(report)
    reading = read_source(source, settings.reading(Options.of(**chosen(given, LAYOUT))))
    with progress_bar("replaying", reading.observations) as progress:
        keep = report is not None
        if master is None:
            run = replay_reading(reading, settings, keep_series=keep, progress=progress, jobs=jobs)
        else:
            from shiftwatch.monitor.cluster.replay import replay_on_spark
            from shiftwatch.monitor.cluster.session import spark_session

            with spark_session(master, note) as spark:
                run = replay_on_spark(spark, reading, settings, keep_series=keep, progress=progress)
    for sentence in run.notes:
        note(sentence)
    found, run = len(run.alerts), without_minor_alerts(run, least)
    if minor := found - len(run.alerts):
        note(f"left out for --min-change: {minor:,}")
    print_alerts(run.alerts, output_format, name_streams=len(streams_of(run)) > 1)
    statuses = Counter(alert.status for alert in run.alerts)
    tally = ", ".join(f"{count} {status}" for status, count in sorted(statuses.items()))
    seen = sum(stream.observations for stream in streams_of(run).values())
    note(f"{seen:,} observations; alerts: {tally or 'none'}")
    if report is not None:
        from shiftwatch.monitor.web.report import write_run_report

        write_run_report(run, report)
        note(f"wrote {report}")
    if fail_on_alert and statuses.keys() - {"retracted"}:
        raise typer.Exit(ALERTED)


def print_alerts(alerts: list[Alert], output_format: OutputFormat, *, name_streams: bool) -> None:
    from shiftwatch.monitor.alert import FIELDS, HEADINGS, phrases

    if output_format is not OutputFormat.TABLE:
        RowWriter(output_format, FIELDS).write(alert.to_dict() for alert in alerts)
    elif alerts:
        first = 0 if name_streams else 1
        print_table(HEADINGS[first:], ([a.stream, *phrases(a)][first:] for a in alerts))
