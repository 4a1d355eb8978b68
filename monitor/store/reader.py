"""Looking into a state file, beside a running service or after it."""

import json
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.alert import from_state
from shiftwatch.monitor.pipeline.outcome import Calibration
from shiftwatch.monitor.schedule.durations import DAY, YEAR
from shiftwatch.monitor.store import runs, schema
from shiftwatch.monitor.store.database import explained, open_existing
from shiftwatch.monitor.store.filters import alert_filter
from shiftwatch.monitor.store.records import (
    Health,
    NotifierSummary,
    SourceSummary,
    StoredAlert,
    StoredGap,
    StoredRefusal,
    StoredRejection,
    StoredSeries,
    StreamSummary,
)
from shiftwatch.monitor.store.registration import Registration, registrations_of
from shiftwatch.monitor.store.troubles import troubles_of

#: The service beats every second or two.
STALLED_SECONDS = 30.0
#: A series has ended once its last time is this many steps old, and older than any feed's delay.
_STALE_STEPS, _STALE_SECONDS = 4, 30 * DAY

_SUMMARIES = """
SELECT streams.*, label, watched, sources.problem AS source_problem,
       alert, updated_at, acknowledged_at, note, unseen, highest
FROM sources LEFT JOIN streams ON source = key AND request IS NOT 'remove'
LEFT JOIN (
    SELECT stream AS owner, count() AS unseen, max(importance) AS highest FROM alerts
    WHERE status = 'confirmed' AND acknowledged_at IS NULL AND NOT is_minor GROUP BY 1
) ON owner = name
LEFT JOIN alerts ON number = (
    SELECT max(number) FROM alerts WHERE stream = name AND status != 'retracted'
)
WHERE (watched OR name IS NOT NULL) AND (:name IS NULL OR coalesce(name, label) = :name)
ORDER BY coalesce(name, label)
"""


class StoreReader:
    """Each call sees one committed state, on a connection of its own, from any thread.

    Reading never makes the service wait.

    Raises:
        SettingsError: There is no such file.
        StoreError: The file is damaged, or from a later release.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.health()

    def streams(self) -> list[StreamSummary]:
        """Every stream, by name."""
        with self._view() as view:
            return [_summary(row) for row in view.execute(_SUMMARIES, {"name": None})]

    def stream(self, name: str) -> StreamSummary | None:
        with self._view() as view:
            row = view.execute(_SUMMARIES, {"name": name}).fetchone()
        return _summary(row) if row else None

    def series(self, name: str) -> StoredSeries | None:
        """What is retained of a stream; None if it has had no observation."""
        with self._view() as view:
            row = view.execute("SELECT * FROM streams WHERE name = ?", (name,)).fetchone()
            if row is None or not row["judged"]:
                return None
            settings = json.loads(row["settings"])
            first, times, rows = runs.observations(view, row["id"], 1 + len(settings["regressors"]))
            count = row["judged"] - first
            traced = runs.traces(view, row["id"], first, count)
            calibrations = view.execute(
                "SELECT first, tick, thresholds FROM calibrations WHERE stream = ? AND first >= ? "
                "ORDER BY first",
                (row["id"], first),
            ).fetchall()
        return StoredSeries(
            name=name,
            axis=TimeAxis(**json.loads(row["axis"])),
            first_index=first,
            times=times[:count],
            values=rows[:count, 0],
            transform=row["transform"],
            **traced._asdict(),
            calibrations=[Calibration(i, tick, json.loads(text)) for i, tick, text in calibrations],
        )

    def alerts(
        self, *, limit: int | None = None, offset: int = 0, by_importance: bool = False, **only: Any
    ) -> list[StoredAlert]:
        """Alerts in their last status, the latest detected first. `only` is for `alert_filter`."""
        where, values = alert_filter(**only)
        order = "importance DESC, " * by_importance + "moment DESC, number DESC"
        with self._view() as view:
            rows = view.execute(
                f"SELECT * FROM alerts WHERE {where} ORDER BY {order} LIMIT ? OFFSET ?",
                (*values, -1 if limit is None else limit, offset),
            )
            return [_stored(row) for row in rows]

    def count_alerts(self, **only: Any) -> int:
        where, values = alert_filter(**only)
        with self._view() as view:
            return int(
                view.execute(f"SELECT count() FROM alerts WHERE {where}", values).fetchone()[0]
            )

    def last_update(self) -> float | None:
        """When an alert was last raised or changed."""
        with self._view() as view:
            latest: float | None = view.execute("SELECT max(updated_at) FROM alerts").fetchone()[0]
        return latest

    def alert_totals(self) -> dict[tuple[str, str, str], int]:
        """The number of alerts by stream, detector and status."""
        query = "SELECT stream, detector, status, count() FROM alerts GROUP BY 1, 2, 3"
        with self._view() as view:
            return {(row[0], row[1], row[2]): row[3] for row in view.execute(query)}

    def networks(self) -> list[str]:
        with self._view() as view:
            return [name for (name,) in view.execute("SELECT DISTINCT name FROM networks")]

    def network_log(self, name: str) -> list[bytes]:
        with self._view() as view:
            query = "SELECT data FROM networks WHERE name = ? ORDER BY number"
            return [data for (data,) in view.execute(query, (name,))]

    def alert(self, alert_id: str) -> StoredAlert | None:
        with self._view() as view:
            row = view.execute("SELECT * FROM alerts WHERE id = ?", (alert_id,)).fetchone()
        return _stored(row) if row else None

    def sources(self) -> list[SourceSummary]:
        query = """
            SELECT label, problem, rejected, gaps, lost, held FROM sources WHERE watched
            ORDER BY label
        """
        with self._view() as view:
            return [SourceSummary(*row) for row in view.execute(query)]

    def notifiers(self) -> list[NotifierSummary]:
        """Those in use, and those for which something still waits."""
        query = """
            SELECT name, sent, count(number) AS waiting, failures, problem,
                   (SELECT count() FROM refused WHERE refused.notifier = name) AS refused,
                   dropped, min(queued_at), in_use
            FROM notifiers LEFT JOIN outbox ON notifier = name
            GROUP BY name HAVING in_use OR waiting OR refused ORDER BY name
        """
        with self._view() as view:
            return [NotifierSummary(*row) for row in view.execute(query)]

    def rejections(self) -> list[StoredRejection]:
        """The latest messages that were kept aside, oldest first."""
        query = """
            SELECT source, stream, rejected_at, reason, message, count FROM rejections
            ORDER BY number
        """
        with self._view() as view:
            return [StoredRejection(*row) for row in view.execute(query)]

    def gaps(self) -> list[StoredGap]:
        """The latest losses of data, oldest first."""
        query = "SELECT source, stream, found_at, size, reason FROM gaps ORDER BY number"
        with self._view() as view:
            return [StoredGap(*row) for row in view.execute(query)]

    def refusals(self, limit: int = -1) -> list[StoredRefusal]:
        """The latest notifications that were refused for good, oldest first."""
        query = "SELECT * FROM refused ORDER BY number DESC LIMIT ?"
        with self._view() as view:
            return [
                StoredRefusal(number, notifier, at, reason, json.loads(event))
                for number, notifier, _, event, at, reason in view.execute(query, (limit,))
            ][::-1]

    def registrations(self) -> dict[str, Registration]:
        with self._view() as view:
            return registrations_of(view)

    def format(self) -> int:
        with self._view() as view:
            return schema.version_of(view)

    def health(self) -> Health:
        with self._view() as view:
            [(heartbeat_at, stopped)] = view.execute("SELECT heartbeat_at, stopped FROM service")
            problems = [row[0] for row in view.execute("SELECT problem FROM sources WHERE watched")]
            troubles = troubles_of(view)
        stalled = None
        if not stopped and (age := time.time() - heartbeat_at) > STALLED_SECONDS:
            stalled = f"the service has shown no sign of life for {age:,.0f} seconds"
        elif not stopped and problems and all(problems):
            stalled = f"every source is failing: {problems[0]}"
        return Health(heartbeat_at, bool(stopped), stalled, troubles)

    @contextmanager
    def _view(self) -> Iterator[sqlite3.Connection]:
        with explained(self.path), closing(open_existing(self.path)) as connection:
            connection.execute("BEGIN")
            schema.show_as_current(connection)
            yield connection


def _stored(row: sqlite3.Row) -> StoredAlert:
    alert = from_state(json.loads(row["alert"]))
    return StoredAlert(alert, row["updated_at"], row["acknowledged_at"], row["note"])


def _summary(row: sqlite3.Row) -> StreamSummary:
    axis = TimeAxis(**json.loads(row["axis"] or "{}"))
    state, problem = _condition(row, axis)
    sparkline = np.frombuffer(row["sparkline"] or b"", "<f8").tolist()
    lag = None
    if axis.ticks_per_second and row["last_tick"] is not None:
        lag = row["arrived_at"] - row["last_tick"] / axis.ticks_per_second
    return StreamSummary(
        name=row["label"] if row["name"] is None else row["name"],
        source=row["label"],
        state=state,
        problem=problem,
        axis=axis,
        last_tick=row["last_tick"],
        last_value=sparkline[-1] if sparkline else None,
        arrived_at=row["arrived_at"],
        lag=lag,
        observations=row["judged"] or 0,
        rejected=row["rejected"] or 0,
        recalibrations=row["recalibrations"] or 0,
        sparkline=sparkline,
        preparation=json.loads(row["preparation"] or "[]"),
        last_alert=_stored(row) if row["alert"] else None,
        unacknowledged=row["unseen"] or 0,
        importance=row["highest"] or 0,
        muted_until=row["muted_until"] if (row["muted_until"] or 0) > time.time() else None,
        is_stream=row["name"] is not None,
    )


def _condition(row: sqlite3.Row, axis: TimeAxis) -> tuple[str, str | None]:
    """The state that most needs attention, and why."""
    if row["request"]:
        return "learning", "it will be reset as soon as watch runs"
    if not row["watched"]:
        return "silent", "its source is no longer watched"
    if problem := row["source_problem"] or row["problem"]:
        return "failing", problem
    if row["rejecting"]:
        return "failing", f"most of its latest rows were rejected: {row['rejecting']}"
    if row["silent"]:
        return "silent", "nothing has arrived for longer than is usual"
    state = "changed" if row["unseen"] else row["state"] or "learning"
    if axis.ticks_per_second and row["last_tick"] is not None:
        age = time.time() - row["last_tick"] / axis.ticks_per_second
        is_stale = age > max(_STALE_STEPS * (row["cadence"] or YEAR), _STALE_SECONDS)
        if is_stale and state in ("steady", "warning"):
            return "stale", f"its data ends at {axis.label(row['last_tick'])}"
    return state, None
