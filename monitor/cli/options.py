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
    typer.Option("--column", metavar="NAME", help="The value column. Repeat it for several."),
]
Time = Annotated[str | None, typer.Option("--time", metavar="NAME", help="The time column.")]
Key = Annotated[
    str | None,
    typer.Option("--key", metavar="NAME", help="The column that names the stream in a long table."),
]
DateFormat = Annotated[
    str | None,
    typer.Option("--date-format", metavar="FORMAT", help="How times are written, as in %d/%m/%Y."),
]
Format = Annotated[OutputFormat, typer.Option("--format", help="How results are printed.")]
Seed = Annotated[
    int, typer.Option("--seed", min=0, metavar="N", help="Seeds every bootstrap, so runs repeat.")
]
Report = Annotated[
    Path | None,
    typer.Option("--report", metavar="FILE.html", help="Also write a page that works offline."),
]
