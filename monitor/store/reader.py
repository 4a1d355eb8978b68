"""Looking into a state file, beside a running service or after it."""

import json
import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.alert import from_state
from shiftwatch.monitor.pipeline.outcome import Calibration
from shiftwatch.monitor.store import runs, schema
from shiftwatch.monitor.store.database import explained, open_existing
from shiftwatch.monitor.store.records import (
    Health,
    NotifierSummary,
    SourceSummary,
    StoredAlert,
    StoredRejection,
    StoredSeries,
    StreamSummary,
)

#: The service beats every second or two.
STALLED_SECONDS = 30.0

_SUMMARIES = """
SELECT streams.*, label, watched, sources.problem AS source_problem,
       alert, updated_at, acknowledged_at, note
FROM sources LEFT JOIN streams ON source = key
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
        self, *, limit: int | None = None, offset: int = 0, **only: Any
    ) -> list[StoredAlert]:
        """Alerts in their last status, the latest detected first. See `_filter` for `only`."""
        where, values = _filter(**only)
        with self._view() as view:
            rows = view.execute(
                f"SELECT * FROM alerts WHERE {where} ORDER BY moment DESC, number DESC "
                "LIMIT ? OFFSET ?",
                (*values, -1 if limit is None else limit, offset),
            )
            return [_stored(row) for row in rows]

    def count_alerts(self, **only: Any) -> int:
        where, values = _filter(**only)
        with self._view() as view:
            return int(
                view.execute(f"SELECT count() FROM alerts WHERE {where}", values).fetchone()[0]
            )

    def alert_totals(self) -> dict[tuple[str, str, str], int]:
        """The number of alerts by stream, detector and status."""
        query = "SELECT stream, detector, status, count() FROM alerts GROUP BY 1, 2, 3"
        with self._view() as view:
            return {(row[0], row[1], row[2]): row[3] for row in view.execute(query)}

    def alert(self, alert_id: str) -> StoredAlert | None:
        with self._view() as view:
            row = view.execute("SELECT * FROM alerts WHERE id = ?", (alert_id,)).fetchone()
        return _stored(row) if row else None

    def acknowledge(self, alert_id: str, note: str = "") -> StoredAlert | None:
        """Mark an alert as seen; None if there is no such alert. This is the only write."""
        with explained(self.path), closing(open_existing(self.path, write=True)) as connection:
            connection.execute(
                "UPDATE alerts SET acknowledged_at = ?, note = ? WHERE id = ?",
                (time.time(), note, alert_id),
            )
        return self.alert(alert_id)

    def sources(self) -> list[SourceSummary]:
        query = "SELECT label, problem, rejected FROM sources WHERE watched ORDER BY label"
        with self._view() as view:
            return [SourceSummary(*row) for row in view.execute(query)]

    def notifiers(self) -> list[NotifierSummary]:
        query = """
            SELECT name, sent, (SELECT count() FROM outbox WHERE notifier = name), failures, problem
            FROM notifiers ORDER BY name
        """
        with self._view() as view:
            return [NotifierSummary(*row) for row in view.execute(query)]

    def rejections(self) -> list[StoredRejection]:
        """The latest messages that were kept aside, oldest first."""
        query = (
            "SELECT source, stream, rejected_at, reason, message FROM rejections ORDER BY number"
        )
        with self._view() as view:
            return [StoredRejection(*row) for row in view.execute(query)]

    def health(self) -> Health:
        with self._view() as view:
            [(heartbeat_at, stopped)] = view.execute("SELECT heartbeat_at, stopped FROM service")
            problems = [row[0] for row in view.execute("SELECT problem FROM sources WHERE watched")]
        stalled = None
        if not stopped and (age := time.time() - heartbeat_at) > STALLED_SECONDS:
            stalled = f"the service has shown no sign of life for {age:,.0f} seconds"
        elif not stopped and problems and all(problems):
            stalled = f"every source is failing: {problems[0]}"
        return Health(heartbeat_at, bool(stopped), stalled)

    @contextmanager
    def _view(self) -> Iterator[sqlite3.Connection]:
        with explained(self.path), closing(open_existing(self.path)) as connection:
            connection.execute("BEGIN")
            schema.show_as_current(connection)
            yield connection


def _filter(
    *,
    streams: Sequence[str] = (),
    statuses: Sequence[str] = (),
    detectors: Sequence[str] = (),
    since: float | None = None,
    until: float | None = None,
    acknowledged: bool | None = None,
    search: str = "",
) -> tuple[str, list[Any]]:
    """Detection lies in [`since`, `until`), in seconds. `search` is part of a stream or a note."""
    tests: list[tuple[str, Any]] = [
        ("moment >= ?", since),
        ("moment < ?", until),
        ("(acknowledged_at IS NOT NULL) = ?", acknowledged),
        ("instr(lower(stream || ' ' || coalesce(note, '')), lower(?))", search or None),
    ]
    for column, choices in {"stream": streams, "status": statuses, "detector": detectors}.items():
        if choices:
            tests.append((f"{column} IN (SELECT value FROM json_each(?))", json.dumps([*choices])))
    given = {test: value for test, value in tests if value is not None}
    return " AND ".join(given) or "1", list(given.values())


def _stored(row: sqlite3.Row) -> StoredAlert:
    alert = from_state(json.loads(row["alert"]))
    return StoredAlert(alert, row["updated_at"], row["acknowledged_at"], row["note"])


def _summary(row: sqlite3.Row) -> StreamSummary:
    axis = TimeAxis(**json.loads(row["axis"] or "{}"))
    state, problem = row["state"] or "learning", row["source_problem"] or row["problem"]
    if not row["watched"]:
        state, problem = "silent", "its source is no longer watched"
    elif problem:
        state = "failing"
    elif row["silent"]:
        state, problem = "silent", "nothing has arrived for longer than is usual"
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
    )
