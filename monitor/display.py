"""How results look in a notebook."""

from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from shiftwatch.connectors.internal import counted
from shiftwatch.monitor.alert import HEADINGS, Alert, phrases
from shiftwatch.monitor.formats import html_table

_MOST_ALERTS, _MOST_STREAMS, _MOST_NOTES = 50, 20, 20


def of_run(streams: int, alerts: Sequence[Alert], notes: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(note)}</li>" for note in notes[:_MOST_NOTES])
    more = "<li>…</li>" * (len(notes) > _MOST_NOTES)
    return (
        f"<p><b>Replay</b> of {counted(streams, 'stream')}; {_statuses(alerts)}</p>"
        f"{_alerts(alerts)}<details><summary>Notes</summary><ul>{items}{more}</ul></details>"
    )


def of_monitor(streams: Mapping[str, Mapping[str, Any]], alerts: Sequence[Alert]) -> str:
    header = ("stream", "state", "observations", "missing", "waiting")
    names = sorted(streams, key=lambda name: streams[name]["state"] != "changed")[:_MOST_STREAMS]
    rows = [[n, streams[n]["state"], *(f"{streams[n][c]:,}" for c in header[2:])] for n in names]
    rows += [["…", *[""] * 4]] * (len(streams) > len(names))
    table = html_table(header, rows) if rows else ""
    return f"<p><b>Monitor</b>: {tally(streams, alerts)}</p>{table}{_alerts(alerts)}"


def tally(streams: Mapping[str, Mapping[str, Any]], alerts: Sequence[Alert]) -> str:
    seen = counted(sum(stream["observations"] for stream in streams.values()), "observation")
    return f"{seen} in {counted(len(streams), 'stream')}; {_statuses(alerts)}"


def _statuses(alerts: Sequence[Alert]) -> str:
    counts = sorted(Counter(alert.status for alert in alerts).items())
    return "alerts: " + (", ".join(f"{count:,} {status}" for status, count in counts) or "none")


def _alerts(alerts: Sequence[Alert]) -> str:
    rows = [[alert.stream, *phrases(alert)] for alert in alerts[-_MOST_ALERTS:]]
    cut = f"<p>The last {len(rows)} of {len(alerts):,}:</p>" * (len(alerts) > len(rows))
    return cut + html_table(HEADINGS, rows) if rows else ""
