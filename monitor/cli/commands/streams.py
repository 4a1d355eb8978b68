"""shiftwatch streams: listing, muting, resetting and removing the streams of a state file."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from shiftwatch.monitor.cli import options
from shiftwatch.monitor.cli.options import OutputFormat
from shiftwatch.monitor.cli.printing.output import note, print_records
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.formats import instant
from shiftwatch.monitor.schedule import spans

FIELDS = (
    *("stream", "state", "observations", "time", "value"),
    *("unacknowledged", "rejected", "muted_until", "problem"),
)


class Action(StrEnum):
    MUTE = "mute"
    UNMUTE = "unmute"
    RESET = "reset"
    REMOVE = "remove"


What = Annotated[
    Action | None,
    typer.Argument(
        metavar="[ACTION]",
        help="mute, unmute, reset or remove. Without one, the streams are listed.",
        show_default=False,
    ),
]
Names = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[NAME]...",
        help="Names, or quoted patterns such as 'boiler-*'.",
        show_default=False,
    ),
]
Duration = Annotated[
    str | None, typer.Option("--for", metavar="DURATION", help="How long to mute, such as 2h.")
]


def streams(
    action: What = None,
    names: Names = None,
    duration: Duration = None,
    state: options.StoredState = options.USUAL_STATE,
    output_format: options.Format = OutputFormat.TABLE,
) -> None:
    """List, mute, reset or remove streams. It works beside a running watch."""
    from shiftwatch.connectors.internal import listed
    from shiftwatch.monitor.store.controls import Controls
    from shiftwatch.monitor.store.reader import StoreReader

    if (action is Action.MUTE) != (duration is not None):
        raise SettingsError("mute and --for go together, as in `streams mute NAME --for 2h`.")
    if action is None:
        _list(state, output_format)
        return
    if not names:
        raise SettingsError(f"name the streams to {action}; '*' stands for all.")
    controls = Controls(state)
    if duration is not None:
        until = spans.from_now("--for", duration)
        note(f"Muted {listed(controls.mute(names, until))} until {instant(until)}.")
    elif action is Action.UNMUTE:
        note(f"Unmuted {listed(controls.mute(names, None))}.")
    elif action is Action.REMOVE:
        note(f"Removed {listed(controls.request(names, 'remove'))}.")
    else:
        done, health = listed(controls.request(names, "reset")), StoreReader(state).health()
        note(f"Reset {done}" + ", from the next start of watch" * health.stopped + ".")


def _list(state: Path, output_format: OutputFormat) -> None:
    from shiftwatch.monitor.store.reader import StoreReader

    rows = []
    for stream in StoreReader(state).streams():
        rows.append(row := stream.to_dict())
        if output_format is OutputFormat.TABLE and row["value"] is not None:
            row["time"] = stream.axis.label(stream.last_tick or 0)
            row["value"] = f"{row['value']:z.7g}"
    print_records(FIELDS, rows, output_format)
