"""The commands put together, and how a run of one ends."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from shiftwatch.monitor.cli.commands.alerts import alerts
from shiftwatch.monitor.cli.commands.power import power
from shiftwatch.monitor.cli.commands.read import read
from shiftwatch.monitor.cli.commands.replay import replay
from shiftwatch.monitor.cli.commands.segment import segment
from shiftwatch.monitor.cli.commands.serve import serve
from shiftwatch.monitor.cli.commands.streams import streams
from shiftwatch.monitor.cli.commands.test import test
from shiftwatch.monitor.cli.commands.watch import watch
from shiftwatch.monitor.cli.failures import exit_status_of
from shiftwatch.monitor.cli.printing import console
from shiftwatch.monitor.cli.usage import Command, with_command

app = typer.Typer(
    help="Find when a series changed, at the false-alarm rate you choose.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"]},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "replay": replay,
    "watch": watch,
    "segment": segment,
    "test": test,
    "power": power,
    "read": read,
    "alerts": alerts,
    "streams": streams,
    "serve": serve,
}
for name, command in _COMMANDS.items():
    app.command(name, cls=Command)(command)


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


def run(arguments: list[str]) -> None:
    console.prepare()
    try:
        try:
            # Arguments are passed, or on Windows patterns and the ? of addresses would be expanded.
            app(with_command(arguments, _COMMANDS), prog_name="shiftwatch")
        finally:
            sys.stdout.flush()
    except Exception as error:
        sys.exit(exit_status_of(error))
    finally:
        console.discard_unwritten()
