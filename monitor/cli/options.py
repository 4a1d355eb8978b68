"""Arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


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
Column = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME", help="The value column, several, or all."),
]
Time = Annotated[
    str | None, typer.Option("--time", metavar="NAME", help="The time column, or none.")
]
Key = Annotated[
    str | None,
    typer.Option("--key", metavar="NAME", help="The column that names the stream in a long table."),
]
DateFormat = Annotated[
    str | None,
    typer.Option("--date-format", metavar="FORMAT", help="How times are written, as in %d/%m/%Y."),
]
Detect = Annotated[
    str,
    typer.Option(
        "--detect",
        metavar="NAMES",
        help="What to watch, separated by commas: mean, variance, shock, self-normalized, "
        "sequential, jump, distribution, autocovariance, trend, persistence; and with "
        "--regressors, regression, correlation, coefficient, curve.",
    ),
]
Regressors = Annotated[
    list[str] | None,
    typer.Option("--regressors", metavar="NAMES", help="Explanatory columns, separated by commas."),
]
FalseAlarm = Annotated[
    str,
    typer.Option(
        "--false-alarm",
        metavar="N|DURATION",
        help="One false alert per this many observations, or this long (5y, 30d), per stream.",
    ),
]
Transform = Annotated[
    str, typer.Option("--transform", metavar="NAME", help="auto, none, diff, log or log-return.")
]
Season = Annotated[
    str,
    typer.Option(
        "--season", metavar="NAME", help="auto, none, yearly, weekly, daily, or a period (12, 14d)."
    ),
]
Recalibrate = Annotated[
    str,
    typer.Option(
        "--recalibrate",
        metavar="WHEN",
        help="auto, never, a count of observations, a duration (7d), or a cron line in UTC.",
    ),
]
FailOnAlert = Annotated[
    bool,
    typer.Option("--fail-on-alert", help="Exit with status 3 if an alert stands at the end."),
]
Replicates = Annotated[
    int | None, typer.Option("--n-boot", metavar="N", help="The number of bootstrap replicates.")
]
Format = Annotated[OutputFormat, typer.Option("--format", help="How results are printed.")]
Seed = Annotated[
    int, typer.Option("--seed", min=0, metavar="N", help="Seeds every bootstrap, so runs repeat.")
]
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
