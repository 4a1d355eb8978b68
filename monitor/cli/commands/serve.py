"""shiftwatch serve: the dashboard on a stored state."""

import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from shiftwatch.monitor.cli import options
from shiftwatch.monitor.cli.printing.output import note
from shiftwatch.monitor.web import serving, write_state_report


def serve(
    state: options.StoredState = options.USUAL_STATE,
    address: Annotated[
        str,
        typer.Option(
            "--serve",
            metavar="[HOST:]PORT",
            help="Where to listen. A host that others can reach needs SHIFTWATCH_TOKEN.",
        ),
    ] = "8050",
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html", help="Write a page that works offline, and do not serve."
        ),
    ] = None,
) -> None:
    """Show the dashboard of a state file, whether or not watch is running on it."""
    if report is not None:
        write_state_report(state, report)
        note(f"wrote {report}")
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), serving(state, address) as url:
        note(f"dashboard at {url} (Ctrl-C stops it)")
        while True:
            time.sleep(3600)
