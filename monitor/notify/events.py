"""What is sent: the JSON of a webhook, whose `text` is also the message for people."""

import hashlib
from collections.abc import Sequence
from typing import Any

from shiftwatch.monitor.alert import Alert, importance

Event = dict[str, Any]
_LINES_IN_A_DIGEST = 20


def of_alert(alert: Alert) -> Event:
    about = {"importance": importance(alert), "text": f"{alert.stream}  {alert}"}
    return {"event": "alert", **alert.to_dict(), **about}


def of_silence(stream: str, last_time: str, *, has_ended: bool) -> Event:
    kind = "resumed" if has_ended else "silent"
    text = "has resumed, after" if has_ended else "has gone silent, with"
    return {
        "event": kind,
        "id": _id(kind, stream, last_time),
        "stream": stream,
        "text": f"{stream} {text} nothing since {last_time}",
    }


def digest(events: Sequence[Event]) -> Event:
    """The text has each alert's latest news, the most important first; `events` has all."""
    latest = {event["id"]: event for event in events}.values()
    lines = [event["text"] for event in sorted(latest, key=lambda e: -e.get("importance", 1))]
    if (rest := len(lines) - _LINES_IN_A_DIGEST) > 0:
        lines[_LINES_IN_A_DIGEST:] = [f"and {rest:,} more; `shiftwatch alerts` lists them"]
    return {
        "event": "digest",
        "id": _id(*(event["text"] for event in events)),
        "text": "\n".join(lines),
        "events": list(events),
    }


def trial() -> Event:
    return {"event": "test", "id": _id("test"), "text": "This is a test; nothing has changed."}


def title(event: Event) -> str:
    if event["event"] == "alert":
        what = f"{event['stream']} {event['detector']} {event['direction']}, {event['status']}"
    elif event["event"] == "digest":
        streams = {part["stream"] for part in event["events"]}
        what = f"{len(event['events']):,} updates in {len(streams):,} streams"
    else:
        what = f"{event.get('stream', '')} {event['event']}".strip()
    return f"shiftwatch: {what}"


def _id(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:16]
