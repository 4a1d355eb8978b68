"""Arguments and options that several commands share."""

from collections.abc import Callable, Collection
from enum import StrEnum
from inspect import Parameter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import typer

from shiftwatch.monitor.options import LAYOUT, OPTIONS, Function, spelled_out


class OutputFormat(StrEnum):
    TABLE = "table"
    JSONL = "jsonl"
    CSV = "csv"


Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="A file, - for standard input, or a scheme such as sample:sp500.",
        show_default=False,
    ),
]


def _declared(name: str) -> Any:
    """One of the monitor's own options, as typer takes it."""
    option = OPTIONS[name]
    flag = typer.Option(f"--{name.replace('_', '-')}", help=option.help)
    flag.metavar, flag.min = option.metavar or None, 0 if option.typed is int else None
    return Annotated[option.typed | None if option.default in (None, ()) else option.typed, flag]


def taking(names: Collection[str]) -> Callable[[Function], Function]:
    """Give a command these of the monitor's options, which it gets as `**given`."""

    def parameter(name: str) -> Parameter:
        default = None if OPTIONS[name].default == () else OPTIONS[name].default
        return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=_declared(name))

    return spelled_out(names, parameter)


if TYPE_CHECKING:
    Column: TypeAlias = list[str] | None
    Time: TypeAlias = str | None
    Detect: TypeAlias = str
    Seed: TypeAlias = int
    Regressors: TypeAlias = Column
    Key: TypeAlias = Time
    DateFormat: TypeAlias = Time
    FalseAlarm: TypeAlias = str
    Transform: TypeAlias = str
    Season: TypeAlias = str
    Recalibrate: TypeAlias = str
else:  # for the commands that take only a few
    Column, Time, Key, DateFormat = map(_declared, LAYOUT)
    Detect, Regressors, FalseAlarm = map(_declared, ("detect", "regressors", "false_alarm"))
    Transform, Season = map(_declared, ("transform", "season"))
    Recalibrate, Seed = map(_declared, ("recalibrate", "seed"))
FailOnAlert = Annotated[
    bool,
    typer.Option("--fail-on-alert", help="Exit with status 3 if an alert stands at the end."),
]
Replicates = Annotated[
    int | None, typer.Option("--n-boot", metavar="N", help="The number of bootstrap replicates.")
]
Format = Annotated[OutputFormat, typer.Option("--format", help="How results are printed.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs", min=1, metavar="N", help="Spread streams over at most N cores. By default, all."
    ),
]
Report = Annotated[
    Path | None,
    typer.Option("--report", metavar="FILE.html", help="Also write a page that works offline."),
]
StoredState = Annotated[
    Path, typer.Option("--state", metavar="FILE", help="The state file that watch keeps.")
]
USUAL_STATE = Path("shiftwatch.db")
