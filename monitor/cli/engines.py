"""The options that say where the detectors run."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from shiftwatch.monitor import defaults
from shiftwatch.monitor.errors import SettingsError


class EngineName(StrEnum):
    LOCAL = "local"
    SPARK = "spark"


Choice = Annotated[EngineName, typer.Option("--engine", help="Where the detectors run.")]
Master = Annotated[
    str | None,
    typer.Option(
        "--master",
        metavar="URL",
        help=f"Spark's master, such as spark://HOST:7077. By default, {defaults.MASTER}.",
    ),
]
Checkpoint = Annotated[
    Path | None,
    typer.Option(
        "--checkpoint",
        metavar="FOLDER",
        help="Where Spark keeps the detectors' state. Every machine must see it at this path.",
    ),
]


def spark_master(
    engine: EngineName, master: str | None, checkpoint: Path | None = None
) -> str | None:
    """The master, once this machine is known to be fit for it; None for the local engine."""
    if engine is EngineName.LOCAL:
        for option, value in {"--master": master, "--checkpoint": checkpoint}.items():
            if value is not None:
                raise SettingsError(f"{option} goes with --engine spark.")
        return None
    from shiftwatch.monitor.cluster.requirements import require_spark

    require_spark(master := defaults.MASTER if master is None else master)
    return master
