"""The command line. Commands import what is heavy only when they run, so --help is quick."""

import sys
from typing import Annotated

import typer

from shiftwatch.monitor.cli.commands.alerts import alerts
from shiftwatch.monitor.cli.commands.power import power
from shiftwatch.monitor.cli.commands.read import read
from shiftwatch.monitor.cli.commands.replay import replay
from shiftwatch.monitor.cli.commands.segment import segment
from shiftwatch.monitor.cli.commands.serve import serve
from shiftwatch.monitor.cli.commands.test import test
from shiftwatch.monitor.cli.commands.watch import watch
from shiftwatch.monitor.cli.failures import exit_status_of

app = typer.Typer(
    help="Find when a series changed, at the false-alarm rate you choose.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (replay, watch, segment, test, power, read, alerts, serve):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"shiftwatch {version('shiftwatch')}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy code page has no σ
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="shiftwatch")
    except Exception as error:
        sys.exit(exit_status_of(error))
