"""shiftwatch watch: live sources through the pipeline."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shiftwatch.monitor import defaults
from shiftwatch.monitor.cli import engines, options
from shiftwatch.monitor.cli.engines import EngineName
from shiftwatch.monitor.cli.failures import ALERTED, exit_status_of, print_error
from shiftwatch.monitor.cli.options import OutputFormat
from shiftwatch.monitor.cli.printing.console import printable
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.options import LAYOUT, OPTIONS, WATCHING, chosen

if TYPE_CHECKING:
    from shiftwatch.monitor.service.plan import Plan

#: What a config says for each of its streams.
_PER_STREAM = (*OPTIONS, "every", "max_streams")


class NotifyOn(StrEnum):
    PROVISIONAL = "provisional"
    CONFIRMED = "confirmed"


class LogFormat(StrEnum):
    PLAIN = "plain"
    JSON = "json"


Sources = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="SOURCE...",
        help="Files, folders, - for standard input, queues such as redis://host/0?stream=ticks, "
        "or feeds such as yahoo:^GSPC.",
        show_default=False,
    ),
]
Config = Annotated[
    Path | None, typer.Option(metavar="FILE.toml", help="Watch the streams that this file lists.")
]
State = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Keep everything here, and go on from it at the next start."),
]
Every = Annotated[
    str | None,
    typer.Option(
        metavar="DURATION", help="The pause between polls. Each feed has its own default."
    ),
]
MaxStreams = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help=f"The most streams that one source may start: {defaults.MAX_STREAMS:,}, or on Spark "
        f"{defaults.MAX_STREAMS_ON_SPARK:,}.",
    ),
]
Notify = Annotated[
    list[str] | None,
    typer.Option(
        metavar="URL",
        help="An http(s) webhook, an alertmanager:// or an apprise URL. Repeat it for several.",
    ),
]
On = Annotated[NotifyOn, typer.Option(help="The first status of an alert that --notify sends.")]
Serve = Annotated[
    str | None, typer.Option(metavar="[HOST:]PORT", help="Serve the dashboard while watching.")
]
Once = Annotated[bool, typer.Option("--once", help="Catch up and exit, as from cron.")]
Check = Annotated[bool, typer.Option("--check", help="Only check the config or the options.")]
SendTest = Annotated[
    bool, typer.Option("--send-test", help="With --check, send each notifier a test message.")
]
Logs = Annotated[LogFormat, typer.Option(help="How the log on standard error is written.")]


@options.taking(OPTIONS)
def watch(
    context: typer.Context,
    sources: Sources = None,
    config: Config = None,
    *,
    every: Every = None,
    max_streams: MaxStreams = None,
    state: State = None,
    engine: engines.Choice = EngineName.LOCAL,
    master: engines.Master = None,
    checkpoint: engines.Checkpoint = None,
    notify: Notify = None,
    notify_on: On = NotifyOn.PROVISIONAL,
    serve: Serve = None,
    once: Once = False,
    check: Check = False,
    send_test: SendTest = False,
    output_format: options.Format = OutputFormat.TABLE,
    log_format: Logs = LogFormat.PLAIN,
    report: options.Report = None,
    fail_on_alert: options.FailOnAlert = False,
    **given: Any,
) -> None:
    """Follow live sources, and print a row whenever an alert is raised or changes."""
    if bool(sources) == bool(config):
        raise SettingsError("give either the sources to watch, or --config with a file of them.")
    if send_test and not check:
        raise SettingsError("--send-test goes with --check.")
    master = engines.spark_master(engine, master, checkpoint)
    from shiftwatch.connectors.internal import Options
    from shiftwatch.monitor.relevance import checked_min_change
    from shiftwatch.monitor.service.plan import plan_of
    from shiftwatch.monitor.settings import Settings
    from shiftwatch.monitor.web.destination import check_destination

    if report:
        check_destination(report)
    if config:
        for name in _PER_STREAM:
            if getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE":
                raise SettingsError(
                    f"--{name.replace('_', '-')} does not go with --config; set {name} under "
                    f"[defaults] in {config}."
                )

    def make_plan() -> Plan:
        if config:
            from shiftwatch.monitor.service.config import read_config

            plan = read_config(config)
        else:
            settings = Settings.parse(**chosen(given, WATCHING))
            reading = Options.of(**chosen(given, LAYOUT))
            least = checked_min_change(given["min_change"])
            limits = {"min_change": least, "max_streams": max_streams}
            plan = plan_of(sources or (), reading, settings, every, **limits)
        plan = plan.also_notifying(notify or (), notify_on.value)
        plan = replace(plan, state=state or plan.state)
        if master:
            from shiftwatch.monitor.cluster.watch.checkpoint import place_state

            return place_state(plan, master, checkpoint)
        return plan

    plan = make_plan()
    with _logged(plan, log_format):
        if check:
            from shiftwatch.monitor.service.check import check as check_plan

            most = defaults.MAX_STREAMS_ON_SPARK if master else defaults.MAX_STREAMS
            for line in check_plan(plan, send_test=send_test, most_streams=most):
                print(printable(plan.secrets.hide(line)))
            return
        from shiftwatch.monitor.cli.printing.live_alerts import AlertPrinter
        from shiftwatch.monitor.service.process import run

        printer = AlertPrinter(output_format, counts=fail_on_alert)
        run(
            plan,
            printer.print,
            master,
            checkpoint,
            reread=make_plan if config else None,
            once=once,
            serve=serve,
            report=report,
        )
    if printer.standing:
        raise typer.Exit(ALERTED)


@contextmanager
def _logged(plan: Plan, log_format: LogFormat) -> Iterator[None]:
    """The error that ends the run also loses its secrets, and is JSON if the log is."""
    from shiftwatch.monitor.service.logs import log, logging_to_stderr

    as_json = log_format is LogFormat.JSON
    report = log.error if as_json else print_error
    with logging_to_stderr(plan.secrets, as_json=as_json):
        try:
            yield
        except Exception as error:
            status = exit_status_of(error, lambda message: report(plan.secrets.hide(message)))
            raise typer.Exit(status) from None
