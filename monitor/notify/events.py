"""What is sent: the JSON of a webhook, whose `text` is also the message for people."""

import hashlib
import math
from collections.abc import Sequence
from typing import Any

from shiftwatch.connectors.internal import listed
from shiftwatch.monitor.alert import Alert, importance
from shiftwatch.monitor.store.records import StoredGap, Trouble

Event = dict[str, Any]
LINES_IN_A_DIGEST = 20
_OPENINGS = {"resumed": "silent", "recovered": "failing"}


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


def of_failure(trouble: Trouble) -> Event:
    """A trouble has the same `id` whenever it comes back, and so has its recovery."""
    role = "source" if trouble.source_key else "config" if trouble.kind == "config" else "notifier"
    return {
        "event": "failing",
        "id": _id("failing", trouble.kind, trouble.source_key or trouble.subject),
        "kind": trouble.kind,
        "source": trouble.subject if role == "source" else None,
        "stream": trouble.stream,
        "notifier": trouble.subject if role == "notifier" else None,
        "text": str(trouble),
    }


def of_recovery(failure: Event) -> Event:
    return failure | {"event": "recovered", "text": f"This is over: {failure['text']}"}


def of_gaps(gaps: Sequence[StoredGap]) -> Event:
    """Those of one source and stream. The size is that of all whose size is known."""
    first, sizes = gaps[0], [gap.size for gap in gaps if gap.size is not None]
    text = f"{first.source} has lost data. {first.reason}"
    if len(gaps) > 1:
        text += f" With later gaps there are {len(gaps):,}, of {sum(sizes):,} rows or more."
    return {
        "event": "gap",
        "id": _id("gap", first.source, first.stream or "", repr(first.found_at)),
        "source": first.source,
        "stream": first.stream,
        "size": sum(sizes) if sizes else None,
        "text": text,
    }


def of_withdrawal(streams: Sequence[str]) -> Event:
    """For on-call services alone: nothing more will be heard of these streams' alerts."""
    text = f"{listed(streams)} was reset or removed"
    return {"event": "withdrawn", "id": _id(*streams), "streams": list(streams), "text": text}


def digest(events: Sequence[Event]) -> Event:
    return {
        "event": "digest",
        "id": _id(*(event["text"] for event in events)),
        "text": digest_text(events, LINES_IN_A_DIGEST),
        "events": list(events),
    }


def digest_text(events: Sequence[Event], most_lines: int) -> str:
    """The latest news of each topic: failures and gaps, then alerts by their importance."""
    latest = {topic(event): event for event in events}.values()
    lines = [event["text"] for event in sorted(latest, key=_rank, reverse=True)]
    if (rest := len(lines) - most_lines) > 0:
        lines[most_lines:] = [f"and {rest:,} more; `shiftwatch alerts` lists them"]
    return "\n".join(lines)


def trial() -> Event:
    return {"event": "test", "id": _id("test"), "text": "This is a test; nothing has changed."}


def topic(event: Event) -> str:
    """What it is news of. Later news of a topic replaces earlier."""
    return _id("silent", event["stream"]) if opening_kind(event) == "silent" else str(event["id"])


def opening_kind(event: Event) -> str:
    """The kind of event with which its topic begins."""
    return _OPENINGS.get(event["event"], str(event["event"]))


def subject(event: Event) -> str:
    return str(event.get("stream") or event.get("source") or event.get("notifier") or "")


def is_over(event: Event) -> bool:
    if event["event"] == "alert":
        return event["status"] == "retracted" or event.get("ended_at") is not None
    return event["event"] in ("test", *_OPENINGS)


def title(event: Event) -> str:
    if event["event"] == "alert":
        direction = f" {event['direction']}" * (event["detector"] != "stuck")
        what = f"{event['stream']} {event['detector']}{direction}, {event['status']}"
        what += " and over" * (is_over(event) and event["status"] != "retracted")
    elif event["event"] == "digest":
        streams = {subject(part) for part in event["events"]}
        what = f"{len(event['events']):,} updates in {len(streams):,} streams"
    else:
        what = f"{subject(event)} {event['event']}".strip()
    return f"shiftwatch: {what}"


def _rank(event: Event) -> float:
    return math.inf if event["event"] in ("failing", "gap") else event.get("importance", 1)


def _id(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:16]
