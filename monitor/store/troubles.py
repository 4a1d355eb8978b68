"""What is wrong now. Health, metrics, the dashboard and the notifiers all go by this one list."""

import sqlite3
import time
from collections.abc import Iterator

from shiftwatch.monitor.store.records import Trouble

_STREAMS = """
SELECT key, label, streams.problem IS NULL AS is_rejecting, count() AS count, min(name) AS name,
       coalesce(streams.problem, streams.rejecting) AS reason,
       sum(coalesce(muted_until, 0) <= ?) AS unmuted
FROM streams JOIN sources ON source = key
WHERE (streams.problem IS NOT NULL OR streams.rejecting IS NOT NULL)
      AND watched AND request IS NULL
GROUP BY 1, 3
"""


def troubles_of(connection: sqlite3.Connection) -> list[Trouble]:
    return [
        *_of_config(connection),
        *_of_sources(connection),
        *_of_streams(connection),
        *_of_notifiers(connection),
    ]


def _of_config(connection: sqlite3.Connection) -> Iterator[Trouble]:
    if problem := connection.execute("SELECT problem FROM service").fetchone()[0]:
        yield Trouble("config", "the config", f"was not reloaded, so the old one holds: {problem}")


def _of_sources(connection: sqlite3.Connection) -> Iterator[Trouble]:
    for key, label, problem, since, rejecting, full_at in connection.execute(
        "SELECT key, label, problem, failing_since, rejecting, full_at FROM sources "
        "WHERE watched ORDER BY label"
    ):
        if problem:
            yield Trouble(
                "source",
                label,
                f"is failing: {problem.removeprefix(f'{label}: ')}",
                key,
                since=since,
            )
        if rejecting:
            yield Trouble("messages", label, f"has most of its rows rejected: {rejecting}", key)
        if full_at:
            reason = (
                f"has more streams than its max_streams of {full_at:,}, so the others' rows are "
                "rejected. Raise that, or remove some with `shiftwatch streams remove`."
            )
            yield Trouble("max_streams", label, reason, key)


def _of_streams(connection: sqlite3.Connection) -> Iterator[Trouble]:
    """One for each source and kind, since one wrong setting may fail thousands of streams."""
    for key, label, is_rejecting, count, name, reason, unmuted in connection.execute(
        _STREAMS, (time.time(),)
    ):
        what = "has most rows rejected for" if is_rejecting else "cannot be watched for"
        which = f"{count:,} streams, such as {name}" if count > 1 else name
        yield Trouble(
            "rows" if is_rejecting else "streams",
            label,
            f"{what} {which}: {reason}",
            key,
            stream=name if count == 1 else None,
            is_muted=not unmuted,
        )


def _of_notifiers(connection: sqlite3.Connection) -> Iterator[Trouble]:
    for name, problem, since, refused in connection.execute(
        "SELECT name, problem, failing_since, (SELECT count() FROM refused WHERE notifier = name) "
        "FROM notifiers WHERE in_use ORDER BY name"
    ):
        if problem:
            yield Trouble("notifier", name, f"cannot be notified: {problem}", since=since)
        if refused:
            reason = f"has refused notifications ({refused:,}); see `shiftwatch alerts --refused`"
            yield Trouble("refusals", name, reason)
