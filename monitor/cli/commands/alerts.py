"""shiftwatch alerts: what a state file holds."""

import time
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from shiftwatch.monitor.cli import options
from shiftwatch.monitor.cli.commands.replay import print_alerts
from shiftwatch.monitor.cli.options import OutputFormat
from shiftwatch.monitor.cli.output import RowWriter, note, print_table
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.schedule import durations

_WHEN = "a date, an ISO 8601 time, or a duration back from now (7d)"


class Status(StrEnum):
    PROVISIONAL = "provisional"
    CONFIRMED = "confirmed"
    RETRACTED = "retracted"


State = Annotated[Path, typer.Option(metavar="FILE", help="The state file that watch keeps.")]
Streams = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Only this stream. Repeat it for several.")
]
Statuses = Annotated[list[Status] | None, typer.Option(help="Only alerts that are now this.")]
Since = Annotated[str | None, typer.Option(metavar="WHEN", help=f"Detected from: {_WHEN}.")]
Until = Annotated[str | None, typer.Option(metavar="WHEN", help="Detected up to and including.")]
Rejected = Annotated[
    bool, typer.Option("--rejected", help="List the messages that were kept aside instead.")
]


def alerts(
    state: State = Path("shiftwatch.db"),
    stream: Streams = None,
    status: Statuses = None,
    since: Since = None,
    until: Until = None,
    rejected: Rejected = False,
    output_format: options.Format = OutputFormat.TABLE,
) -> None:
    """List stored alerts, each in its last status. It works beside a running watch."""
    from shiftwatch.connectors.wording import listed
    from shiftwatch.monitor.store.reader import StoreReader

    start = None if since is None else _span("since", since)[0]
    end = None if until is None else _span("until", until)[1]
    reader = StoreReader(state)
    if stream:
        known = {summary.name for summary in reader.streams()}
        known |= {name for name, _, _ in reader.alert_totals()}
        for name in set(stream) - known:
            raise SettingsError(f"{state} has no stream {name!r}, only {listed(sorted(known))}.")
    if not rejected:
        found = reader.alerts(streams=stream or (), statuses=status or (), since=start, until=end)
        print_alerts([stored.alert for stored in reversed(found)], output_format, name_streams=True)
        if not found:
            note("No alerts.")
        return
    if status:
        raise SettingsError("rejected messages have no status; leave out --status.")
    fields = ("rejected_at", "source", "stream", "reason", "message")
    rows = [
        vars(row) | {"rejected_at": f"{datetime.fromtimestamp(row.rejected_at, UTC):%FT%TZ}"}
        for row in reader.rejections()
        if (not stream or row.stream in stream)
        and (start is None or start <= row.rejected_at)
        and (end is None or row.rejected_at < end)
    ]
    if output_format is OutputFormat.TABLE:
        print_table(fields, ([row[field] or "" for field in fields] for row in rows))
    else:
        RowWriter(output_format, fields).write(rows)


def _span(option: str, text: str) -> tuple[float, float]:
    """The start and the end, in seconds, of the year, month, day or moment that the text names."""
    import numpy as np

    if back := durations.seconds(text):
        return (time.time() - back,) * 2
    try:
        if len(text) <= len("2024-01-31") and text[:4].isdigit() and text[4:5] in ("", "-"):
            period = np.datetime64(text)
            start, end = np.array([period, period + 1]).astype("datetime64[s]").astype(np.int64)
            return float(start), float(end)
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise SettingsError(f"{option} is {text!r}; give {_WHEN}.") from None
    seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return seconds, seconds + 1e-6
