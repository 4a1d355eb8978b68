"""shiftwatch alerts: what a state file holds."""

from enum import StrEnum
from typing import Annotated

import typer

from shiftwatch.monitor.cli import options
from shiftwatch.monitor.cli.commands.replay import print_alerts
from shiftwatch.monitor.cli.options import OutputFormat
from shiftwatch.monitor.cli.output import RowWriter, note, print_table
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.formats import instant
from shiftwatch.monitor.schedule import spans

REJECTED_FIELDS = ("rejected_at", "source", "stream", "reason", "message")


class Status(StrEnum):
    PROVISIONAL = "provisional"
    CONFIRMED = "confirmed"
    RETRACTED = "retracted"


Streams = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Only this stream. Repeat it for several.")
]
Detectors = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Only this detector's alerts.")
]
Statuses = Annotated[list[Status] | None, typer.Option(help="Only alerts that are now this.")]
Since = Annotated[str | None, typer.Option(metavar="WHEN", help=f"Detected from: {spans.FORMS}.")]
Until = Annotated[str | None, typer.Option(metavar="WHEN", help="Detected up to and including.")]
Rejected = Annotated[
    bool, typer.Option("--rejected", help="List the messages that were kept aside instead.")
]


def alerts(
    state: options.StoredState = options.USUAL_STATE,
    stream: Streams = None,
    detector: Detectors = None,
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
    if start is not None and end is not None and end <= start:
        raise SettingsError(f"--since {since} is later than --until {until}; swap them.")
    if detector:
        from shiftwatch.detectors import catalogue
        from shiftwatch.monitor.settings import require_choice

        for name in detector:
            require_choice("detector", name, catalogue.names())
    reader = StoreReader(state)
    if stream:
        known = {summary.name for summary in reader.streams()}
        known |= {name for name, _, _ in reader.alert_totals()}
        for name in set(stream) - known:
            raise SettingsError(f"{state} has no stream {name!r}, only {listed(sorted(known))}.")
    if not rejected:
        found = reader.alerts(
            streams=stream or (),
            detectors=detector or (),
            statuses=status or (),
            since=start,
            until=end,
        )
        print_alerts([stored.alert for stored in reversed(found)], output_format, name_streams=True)
        if not found:
            note("No alerts.")
        return
    if status or detector:
        raise SettingsError("rejected messages are not alerts; leave out --status and --detector.")
    rows = [
        vars(row) | {"rejected_at": instant(row.rejected_at)}
        for row in reader.rejections()
        if (not stream or row.stream in stream)
        and (start is None or start <= row.rejected_at)
        and (end is None or row.rejected_at < end)
    ]
    if output_format is OutputFormat.TABLE:
        print_table(REJECTED_FIELDS, ([row[f] or "" for f in REJECTED_FIELDS] for row in rows))
    else:
        RowWriter(output_format, REJECTED_FIELDS).write(rows)


def _span(option: str, text: str) -> tuple[float, float]:
    try:
        return spans.span(text)
    except ValueError as error:
        raise SettingsError(f"{option} is {text!r}; {error}.") from None
