"""The service's side of a state file."""

import json
import sqlite3
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.alert import Alert, axis_of, ticks_of, to_state
from shiftwatch.monitor.pipeline.outcome import Outcome
from shiftwatch.monitor.settings import Settings
from shiftwatch.monitor.store import database, runs
from shiftwatch.offline.inputs import Floats, Integers

REJECTIONS_KEPT = 1000


@dataclass(frozen=True)
class Retention:
    """How many observations are kept of each stream, and how many alerts in all."""

    observations: int = 10_000
    alerts: int = 100_000


@dataclass(frozen=True)
class SavedStream:
    id: int
    name: str
    axis: TimeAxis
    history: int
    judged: int
    silent: bool
    last_tick: int | None
    arrived_at: float
    recalibrated_at: float | None


class Store:
    """Holds a state file for one service. Every other method is called inside `transaction`."""

    def __init__(self, path: Path, retention: Retention) -> None:
        self.path, self.retention = path, retention
        self._turn = threading.Lock()
        with database.explained(path), ExitStack() as stack:
            stack.enter_context(closing(database.claim(path)))
            self._db = stack.enter_context(closing(database.open_for_service(path)))
            self._held = stack.pop_all()

    def close(self) -> None:
        with self._turn:
            self._held.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing, and one thread at a time."""
        with self._turn, database.explained(self.path), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    def beat(self, *, stopped: bool = False) -> None:
        self._run("UPDATE service SET heartbeat_at = ?, stopped = ?", time.time(), stopped)

    def checkpoint(self) -> str | None:
        """The mark of the Spark checkpoint that goes with this file."""
        mark: str | None = self._run("SELECT checkpoint FROM service").fetchone()[0]
        return mark

    def set_checkpoint(self, mark: str | None) -> None:
        self._run("UPDATE service SET checkpoint = ?", mark)

    def has_judged(self) -> bool:
        return self._run("SELECT 1 FROM streams WHERE judged").fetchone() is not None

    # Sources

    def watch_only(self, keys: Collection[str]) -> list[str]:
        """Returns the labels of the sources that were watched until now, and no longer are."""
        known = self._run("SELECT key, label FROM sources WHERE watched").fetchall()
        gone = {key: label for key, label in known if key not in keys}
        for key in gone:
            self._run("UPDATE sources SET watched = 0 WHERE key = ?", key)
        return list(gone.values())

    def enrol(self, key: str, label: str, fingerprint: str) -> tuple[Any, bool]:
        """A source's position, and whether it starts again because its fingerprint has changed."""
        row = self._run("SELECT fingerprint, position FROM sources WHERE key = ?", key).fetchone()
        if row and row["fingerprint"] == fingerprint:
            self._run("UPDATE sources SET watched = 1, problem = NULL WHERE key = ?", key)
            self._run("UPDATE streams SET problem = NULL WHERE source = ?", key)
            return json.loads(row["position"] or "null"), False
        self.forget(key)
        self._run(
            "INSERT INTO sources (key, label, fingerprint) VALUES (?, ?, ?)",
            key,
            label,
            fingerprint,
        )
        return None, row is not None

    def forget(self, key: str) -> None:
        """Drop a source and its streams. Their alerts stay."""
        self._run("DELETE FROM streams WHERE source = ?", key)
        self._run("DELETE FROM sources WHERE key = ?", key)

    def move(self, key: str, position: Any) -> None:
        self._run("UPDATE sources SET position = ? WHERE key = ?", json.dumps(position), key)

    def set_source_problem(self, key: str, problem: str | None) -> None:
        self._run("UPDATE sources SET problem = ? WHERE key = ?", problem, key)

    def reject(self, key: str, stream: str | None, reason: str, message: str) -> None:
        self._run("UPDATE sources SET rejected = rejected + 1 WHERE key = ?", key)
        self._run("UPDATE streams SET rejected = rejected + 1 WHERE name = ?", stream)
        number = self._run(
            "INSERT INTO rejections SELECT NULL, label, ?, ?, ?, ? FROM sources WHERE key = ?",
            *(stream, time.time(), reason, message, key),
        ).lastrowid
        self._run("DELETE FROM rejections WHERE number <= ? - ?", number, REJECTIONS_KEPT)

    # Streams

    def streams_of(self, key: str) -> list[SavedStream]:
        return [
            SavedStream(number, name, TimeAxis(**json.loads(axis)), *rest)
            for number, name, axis, *rest in self._run(
                "SELECT id, name, axis, history, judged, silent, last_tick, arrived_at, "
                "recalibrated_at FROM streams WHERE source = ?",
                key,
            ).fetchall()
        ]

    def owner_of(self, name: str) -> str | None:
        row = self._run("SELECT source FROM streams WHERE name = ?", name).fetchone()
        return row[0] if row else None

    def add_stream(self, key: str, name: str, axis: TimeAxis, settings: Settings) -> SavedStream:
        now = time.time()
        number = self._run(
            "INSERT INTO streams (name, source, axis, settings, arrived_at) VALUES (?, ?, ?, ?, ?)",
            *(name, key, json.dumps(asdict(axis)), json.dumps(asdict(settings)), now),
        ).lastrowid
        return SavedStream(number or 0, name, axis, 0, 0, False, None, now, None)

    def log(self, stream: int, first: int, times: Integers, values: Floats) -> None:
        self._db.executemany(
            "INSERT INTO observations VALUES (?, ?, ?, ?, ?)",
            runs.of_observations(stream, first, times, values),
        )

    def logged_since(self, stream: int, width: int, index: int) -> tuple[Integers, Floats]:
        first, times, rows = runs.observations(self._db, stream, width, index)
        if first != index:
            raise database.damaged(self.path, "observations are missing from its log")
        return times, rows

    def ticks_since(self, stream: int, width: int, index: int) -> Integers:
        """As far as retention has left them."""
        return runs.observations(self._db, stream, width, index)[1]

    def set_history(self, stream: int, count: int) -> None:
        self._run("UPDATE streams SET history = ? WHERE id = ?", count, stream)

    def set_progress(
        self, stream: int, judged: int, state: str, tick: int, arrived_at: float, latest: Floats
    ) -> None:
        self._run(
            "UPDATE streams SET judged = ?, state = ?, last_tick = ?, arrived_at = ?, "
            "sparkline = ? WHERE id = ?",
            *(judged, state, tick, arrived_at, latest.astype("<f8", copy=False).tobytes(), stream),
        )

    def set_preparation(self, stream: int, sentences: list[str]) -> None:
        self._run("UPDATE streams SET preparation = ? WHERE id = ?", json.dumps(sentences), stream)

    def set_silent(self, stream: int, silent: bool) -> None:
        self._run("UPDATE streams SET silent = ? WHERE id = ?", silent, stream)

    def set_stream_problem(self, stream: int, problem: str | None) -> None:
        self._run("UPDATE streams SET problem = ? WHERE id = ?", problem, stream)

    def record(self, stream: int, outcome: Outcome, detectors: tuple[str, ...]) -> None:
        """Keep an outcome's traces and calibrations."""
        for trace in outcome.traces:
            if outcome.newly_prepared:
                changed = self._run(
                    "UPDATE streams SET transform = ? WHERE id = ? AND transform IS NOT ?",
                    *(trace.transform, stream, trace.transform),
                ).rowcount
                # What was watched under another transform is in other units.
                first = 0 if changed else trace.first_index
                self._run("DELETE FROM traces WHERE stream = ? AND first >= ?", stream, first)
            self._db.executemany(
                "INSERT OR REPLACE INTO traces VALUES (?, ?, ?, ?, ?)",
                runs.of_trace(stream, trace, detectors),
            )
        for calibration in outcome.calibrations:
            self._run(
                "INSERT INTO calibrations VALUES (?, ?, ?, ?)",
                *(stream, calibration.index, calibration.tick, json.dumps(calibration.thresholds)),
            )
            self._run(
                "UPDATE streams SET recalibrations = recalibrations + 1, recalibrated_at = ? "
                "WHERE id = ?",
                *(time.time(), stream),
            )

    def snapshot(self, stream: int) -> bytes | None:
        row = self._run("SELECT data FROM snapshots WHERE stream = ?", stream).fetchone()
        return row[0] if row else None

    def save_snapshot(self, stream: int, judged: int, data: bytes) -> None:
        self._run("INSERT OR REPLACE INTO snapshots VALUES (?, ?)", stream, data)
        self.apply_retention(stream, judged)

    def apply_retention(self, stream: int, judged: int) -> None:
        """Call this once recovery no longer needs the first `judged` observations."""
        keep_from = judged - self.retention.observations
        runs.tidy(self._db, stream, keep_from)
        self._run("DELETE FROM calibrations WHERE stream = ? AND first < ?", stream, keep_from)

    # Alerts and notifications

    def told_of(self, alert_id: str) -> tuple[str | None, list[str]]:
        """An alert's stored status, and the notifiers that have been given it."""
        row = self._run("SELECT status, told FROM alerts WHERE id = ?", alert_id).fetchone()
        return (row[0], json.loads(row[1])) if row else (None, [])

    def save_alert(self, alert: Alert, told: Collection[str]) -> None:
        rate = axis_of(alert).ticks_per_second
        self._run(
            "INSERT INTO alerts (id, stream, detector, status, moment, alert, told, updated_at) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET "
            "(detector, status, alert, told, updated_at) = (excluded.detector, excluded.status, "
            "excluded.alert, excluded.told, excluded.updated_at)",
            *(alert.id, alert.stream, alert.detector, alert.status),
            ticks_of(alert).detected / rate if rate else None,
            *(json.dumps(to_state(alert)), json.dumps(sorted(told)), time.time()),
        )
        self._run(
            "DELETE FROM alerts WHERE number <= (SELECT max(number) FROM alerts) - ?",
            self.retention.alerts,
        )

    def enrol_notifiers(self, names: Collection[str]) -> dict[str, int]:
        """Returns the number of unsent notifications of each notifier that is not among these."""
        for name in names:
            self._run("INSERT OR IGNORE INTO notifiers (name) VALUES (?)", name)
        waiting = self._run("SELECT notifier, count() FROM outbox GROUP BY 1").fetchall()
        return {name: count for name, count in waiting if name not in names}

    def enqueue(self, notifier: str, event: dict[str, Any]) -> None:
        self._run("INSERT INTO outbox VALUES (NULL, ?, ?)", notifier, json.dumps(event))

    def unsent(self, notifier: str, limit: int) -> dict[int, dict[str, Any]]:
        query = "SELECT number, event FROM outbox WHERE notifier = ? ORDER BY number LIMIT ?"
        return {number: json.loads(event) for number, event in self._run(query, notifier, limit)}

    def mark_sent(self, notifier: str, through: int) -> None:
        count = self._run(
            "DELETE FROM outbox WHERE notifier = ? AND number <= ?", notifier, through
        ).rowcount
        self._run(
            "UPDATE notifiers SET sent = sent + ?, problem = NULL WHERE name = ?", count, notifier
        )

    def mark_failed(self, notifier: str, problem: str) -> int:
        """Returns how many of its oldest notifications retention has dropped."""
        self._run(
            "UPDATE notifiers SET failures = failures + 1, problem = ? WHERE name = ?",
            *(problem, notifier),
        )
        return self._run(
            "DELETE FROM outbox WHERE number IN (SELECT number FROM outbox WHERE notifier = ? "
            "ORDER BY number DESC LIMIT -1 OFFSET ?)",
            *(notifier, self.retention.alerts),
        ).rowcount

    def _run(self, statement: str, *values: Any) -> sqlite3.Cursor:
        return self._db.execute(statement, values)
