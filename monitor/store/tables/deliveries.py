"""The tables through which notifications pass."""

import json
import time
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from shiftwatch.monitor.store.tables.table import Table

Event = dict[str, Any]
#: A closed incident is remembered so that a late update does not open it again.
_CLOSED_INCIDENTS_KEPT = 10_000


class Incident(NamedTuple):
    topic: str
    opened_at: float
    #: The latest news of it; None once nothing is left to close.
    event: Event | None


class Deliveries(Table):
    def register(self, names: Collection[str]) -> dict[str, int]:
        """Returns the number of unsent notifications of each notifier that is not among these."""
        self._run("UPDATE notifiers SET in_use = 0")
        for name in names:
            self._run(
                "INSERT INTO notifiers (name) VALUES (?) "
                "ON CONFLICT (name) DO UPDATE SET in_use = 1",
                name,
            )
        waiting = self._run("SELECT notifier, count() FROM outbox GROUP BY 1").fetchall()
        return {name: count for name, count in waiting if name not in names}

    def enqueue(self, notifier: str, event: Event) -> None:
        self._run(
            "INSERT INTO outbox VALUES (NULL, ?, ?, ?)", notifier, json.dumps(event), time.time()
        )

    def unsent(self, notifier: str, limit: int) -> dict[int, Event]:
        query = "SELECT number, event FROM outbox WHERE notifier = ? ORDER BY number LIMIT ?"
        return {number: json.loads(event) for number, event in self._run(query, notifier, limit)}

    def failing_for(self, notifier: str) -> float:
        row = self._run("SELECT failing_since FROM notifiers WHERE name = ?", notifier).fetchone()
        return time.time() - row[0] if row[0] else 0.0

    def mark_sent(self, notifier: str, topics: Mapping[int, str]) -> None:
        """Earlier news of these topics that was refused is now out of date."""
        self._db.executemany("DELETE FROM outbox WHERE number = ?", zip(topics))
        self._db.executemany(
            "DELETE FROM refused WHERE notifier = ? AND number < ? AND topic = ?",
            [(notifier, *item) for item in topics.items()],
        )
        self._run(
            "UPDATE notifiers SET sent = sent + ?, problem = NULL, failing_since = NULL "
            "WHERE name = ?",
            *(len(topics), notifier),
        )

    def mark_failed(self, notifier: str, problem: str, most_kept: int) -> int:
        """Returns how many of its oldest notifications were dropped for want of room."""
        self._run(
            "UPDATE notifiers SET failures = failures + 1, problem = ?, "
            "failing_since = coalesce(failing_since, ?) WHERE name = ?",
            *(problem, time.time(), notifier),
        )
        return self._drop_oldest("outbox", notifier, most_kept)

    def mark_refused(
        self, notifier: str, number: int, topic: str, reason: str, most_kept: int
    ) -> int:
        """Returns the same as `mark_failed`."""
        self._run(
            "INSERT INTO refused SELECT number, notifier, ?, event, ?, ? FROM outbox "
            "WHERE number = ?",
            *(topic, time.time(), reason, number),
        )
        self._run("DELETE FROM outbox WHERE number = ?", number)
        self._run("UPDATE notifiers SET failures = failures + 1 WHERE name = ?", notifier)
        self.mark_sent(notifier, {})
        return self._drop_oldest("refused", notifier, most_kept)

    def announced(self) -> dict[str, tuple[Event, list[str]]]:
        """By id, each failure that has been announced, and to whom."""
        rows = self._run("SELECT id, event, told FROM announced")
        return {key: (json.loads(event), json.loads(told)) for key, event, told in rows}

    def set_announced(self, event: Event, told: Collection[str]) -> None:
        self._run(
            "INSERT INTO announced VALUES (?, ?, ?)",
            *(event["id"], json.dumps(event), json.dumps([*told])),
        )

    def end_announcement(self, key: str) -> None:
        self._run("DELETE FROM announced WHERE id = ?", key)

    def incident(self, notifier: str, topic: str) -> Incident | None:
        found = self._incidents("topic = ?", notifier, topic)
        return found[0] if found else None

    def open_incidents(self, notifier: str) -> list[Incident]:
        return self._incidents("event IS NOT NULL", notifier)

    def save_incident(self, notifier: str, incident: Incident) -> None:
        topic, opened_at, event = incident
        number = self._run(
            "INSERT OR REPLACE INTO incidents VALUES (?, ?, ?, ?)",
            *(notifier, topic, opened_at, event and json.dumps(event)),
        ).lastrowid
        self._run(
            "DELETE FROM incidents WHERE rowid <= ? - ? AND event IS NULL",
            *(number, _CLOSED_INCIDENTS_KEPT),
        )

    def _incidents(self, test: str, *values: str) -> list[Incident]:
        query = f"SELECT topic, opened_at, event FROM incidents WHERE notifier = ? AND {test}"
        return [
            Incident(topic, opened_at, json.loads(event or "null"))
            for topic, opened_at, event in self._run(query, *values)
        ]

    def _drop_oldest(self, table: str, notifier: str, kept: int) -> int:
        dropped = self._run(
            f"DELETE FROM {table} WHERE number IN (SELECT number FROM {table} WHERE notifier = ? "
            "ORDER BY number DESC LIMIT -1 OFFSET ?)",
            *(notifier, kept),
        ).rowcount
        self._run("UPDATE notifiers SET dropped = dropped + ? WHERE name = ?", dropped, notifier)
        return dropped
