"""shiftwatch alerts: what a state file holds."""

from enum import StrEnum
from typing import Annotated

import typer

from shiftwatch.monitor.cli import options
from shiftwatch.monitor.cli.commands.replay import print_alerts
from shiftwatch.monitor.cli.options import OutputFormat
from shiftwatch.monitor.cli.printing.output import note, print_records
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.schedule import spans

REJECTED_FIELDS = ("rejected_at", "source", "stream", "reason", "message", "count")
GAP_FIELDS = ("found_at", "source", "stream", "size", "reason")
REFUSED_FIELDS = ("refused_at", "notifier", "reason", "event", "id", "stream", "text")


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
Gaps = Annotated[bool, typer.Option("--gaps", help="List the losses of data instead.")]
Refused = Annotated[
    bool, typer.Option("--refused", help="List the notifications that were refused instead.")
]
Resend = Annotated[bool, typer.Option("--resend", help="With --refused, send them again.")]
Discard = Annotated[bool, typer.Option("--discard", help="With --refused, forget them.")]


def alerts(
    state: options.StoredState = options.USUAL_STATE,
    stream: Streams = None,
    detector: Detectors = None,
    status: Statuses = None,
    since: Since = None,
    until: Until = None,
    rejected: Rejected = False,
    gaps: Gaps = False,
    refused: Refused = False,
    resend: Resend = False,
    discard: Discard = False,
    output_format: options.Format = OutputFormat.TABLE,
) -> None:
    """List stored alerts, each in its last status. It works beside a running watch."""
    from shiftwatch.connectors.internal import counted, listed
    from shiftwatch.monitor.store.controls import Controls
    from shiftwatch.monitor.store.reader import StoreReader
    from shiftwatch.monitor.store.records import row_of

    if (listing := rejected + gaps + refused) > 1:
        raise SettingsError("give only one of --rejected, --gaps and --refused.")
    if listing and (status or detector):
        raise SettingsError("these are not alerts; leave out --status and --detector.")
    if resend + discard > refused:
        raise SettingsError("give --refused with one of --resend and --discard.")
    start = None if since is None else _span("since", since)[0]
    end = None if until is None else _span("until", until)[1]
    if start is not None and end is not None and end <= start:
        raise SettingsError(f"--since {since} is later than --until {until}; swap them.")
    if detector:
        from shiftwatch.detectors.internal import catalogue
        from shiftwatch.monitor.settings import require_choice

        for name in detector:
            require_choice("detector", name, catalogue.names())
    reader = StoreReader(state)
    if stream:
        known = {summary.name for summary in reader.streams()}
        known |= {name for name, _, _ in reader.alert_totals()}
        for name in set(stream) - known:
            raise SettingsError(f"{state} has no stream {name!r}, only {listed(sorted(known))}.")
    if not listing:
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

    def is_chosen(name: str | None, at: float) -> bool:
        is_in_time = (start is None or start <= at) and (end is None or at < end)
        return is_in_time and (not stream or name in stream)

    if rejected:
        rows = [row_of(r) for r in reader.rejections() if is_chosen(r.stream, r.rejected_at)]
        print_records(REJECTED_FIELDS, rows, output_format)
    elif gaps:
        rows = [row_of(gap) for gap in reader.gaps() if is_chosen(gap.stream, gap.found_at)]
        print_records(GAP_FIELDS, rows, output_format)
    else:
        chosen = [r for r in reader.refusals() if is_chosen(r.stream, r.refused_at)]
        numbers = [refusal.number for refusal in chosen]
        if resend:
            note(f"Queued {counted(Controls(state).resend(numbers), 'notification')} for watch.")
        elif discard:
            note(f"Discarded {counted(Controls(state).discard(numbers), 'notification')}.")
        else:
            rows = [
                row_of(r) | r.event | {"stream": r.stream, "notifier": r.notifier} for r in chosen
            ]
            print_records(REFUSED_FIELDS, rows, output_format)


def _span(option: str, text: str) -> tuple[float, float]:
    try:
        return spans.span(text)
    except ValueError as error:
        raise SettingsError(f"{option} is {text!r}; {error}.") from None
