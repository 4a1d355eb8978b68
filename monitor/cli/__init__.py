"""The command line. Commands import what is heavy only when they run, so --help is quick."""

import os
import sys

import typer

from shiftwatch.monitor.cli.output import note

app = typer.Typer(
    help="Find when a series changed, at the false-alarm rate you choose.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _root() -> None:
    pass


def main() -> None:
    app(prog_name="shiftwatch")
