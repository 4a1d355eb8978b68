"""The sources: where each has got to, and what it has rejected or lost."""

import json
import time
from collections.abc import Collection
from typing import Any, NamedTuple

from shiftwatch.connectors.internal import Gap, Rejection
from shiftwatch.monitor.store.records import StoredGap
from shiftwatch.monitor.store.registration import Registration, registrations_of
from shiftwatch.monitor.store.tables.table import Table

REJECTIONS_KEPT = GAPS_KEPT = 1000


class SavedSource(NamedTuple):
    position: Any
    problem: str | None
    rejected_share: float
    rejecting: str | None
    #: The position that it had while it was read otherwise.
    replaced: Any


class SourceTable(Table):
    def watch_only(self, keys: Collection[str]) -> list[str]:
        """Returns the keys of the sources that were watched until now, and no longer are."""
        known = self._run("SELECT key FROM sources WHERE watched").fetchall()
        gone = [key for (key,) in known if key not in keys]
        self._db.executemany("UPDATE sources SET watched = 0 WHERE key = ?", zip(gone))
        return gone

    def register(self, key: str, label: str, fingerprint: str, *, keeps_state: bool) -> SavedSource:
        """Unless it `keeps_state`, the source is new.

        Any streams that it had then stay as those of a source that is no longer watched, until
        others take their names.
        """
        replaced = None
        if not keeps_state:
            replaced = self._run("SELECT position FROM sources WHERE key = ?", key).fetchone()
            retired = f"{key}:{time.time_ns()}"
            self._run("UPDATE streams SET source = ? WHERE source = ?", retired, key)
            self._run("UPDATE sources SET key = ?, watched = 0 WHERE key = ?", retired, key)
            self.drop_if_unused(retired)
        self._run("UPDATE streams SET problem = NULL WHERE source = ? AND problem NOT NULL", key)
        self._run(
            "INSERT INTO sources (key, label, fingerprint) VALUES (?1, ?2, ?3) ON CONFLICT (key) "
            "DO UPDATE SET watched = 1, label = ?2, fingerprint = ?3",
            *(key, label, fingerprint),
        )
        position, problem, share, rejecting = self._run(
            "SELECT position, problem, rejected_share, rejecting FROM sources WHERE key = ?", key
        ).fetchone()
        replaced = json.loads(replaced[0] or "null") if replaced else None
        return SavedSource(json.loads(position or "null"), problem, share, rejecting, replaced)

    def registrations(self) -> dict[str, Registration]:
        return registrations_of(self._db)

    def drop_if_unused(self, key: str) -> None:
        self._run(
            "DELETE FROM sources WHERE key = ? AND NOT watched "
            "AND NOT EXISTS (SELECT 1 FROM streams WHERE source = key)",
            key,
        )

    def retired_positions(self) -> list[Any]:
        query = "SELECT position FROM sources WHERE NOT watched AND position IS NOT NULL"
        return [json.loads(position) for (position,) in self._run(query)]

    def move(self, key: str, position: Any, held: int = 0) -> None:
        self._run(
            "UPDATE sources SET position = ?, held = ? WHERE key = ?",
            *(json.dumps(position), held, key),
        )

    def set_source_problem(self, key: str, problem: str | None, *, may_pass: bool = False) -> None:
        self._run(
            "UPDATE sources SET problem = ?, failing_since = CASE WHEN ? THEN "
            "coalesce(failing_since, ?) END WHERE key = ?",
            *(problem, bool(problem and may_pass), time.time(), key),
        )

    def set_full(self, key: str, most_streams: int | None) -> None:
        self._run("UPDATE sources SET full_at = ? WHERE key = ?", most_streams, key)

    def set_rejected_share(self, owner: str | int, share: float, rejecting: str | None) -> None:
        """For a source by its key, or a stream by its id."""
        table, column = ("sources", "key") if isinstance(owner, str) else ("streams", "id")
        self._run(
            f"UPDATE {table} SET rejected_share = ?, rejecting = ? WHERE {column} = ?",
            *(share, rejecting, owner),
        )

    def reject(self, key: str, rejection: Rejection) -> None:
        stream, count = rejection.stream, rejection.count
        self._run("UPDATE sources SET rejected = rejected + ? WHERE key = ?", count, key)
        self._run("UPDATE streams SET rejected = rejected + ? WHERE name = ?", count, stream)
        number = self._run(
            "INSERT INTO rejections SELECT NULL, label, ?, ?, ?, ?, ? FROM sources WHERE key = ?",
            *(stream, time.time(), rejection.reason, rejection.message, count, key),
        ).lastrowid
        self._run("DELETE FROM rejections WHERE number <= ? - ?", number, REJECTIONS_KEPT)

    def add_gap(self, key: str | None, label: str, gap: Gap, notifiers: Collection[str]) -> None:
        self._run(
            "UPDATE sources SET gaps = gaps + 1, lost = lost + ? WHERE key = ?", gap.size or 0, key
        )
        number = self._run(
            "INSERT INTO gaps VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            *(label, gap.stream, time.time(), gap.size, gap.reason, json.dumps([*notifiers])),
        ).lastrowid
        self._run("DELETE FROM gaps WHERE number <= ? - ? AND untold IS NULL", number, GAPS_KEPT)

    def untold_gaps(self) -> dict[int, tuple[StoredGap, list[str]]]:
        """By number, each with the notifiers that are to hear of it."""
        return {
            number: (StoredGap(*gap), json.loads(untold))
            for number, *gap, untold in self._run("SELECT * FROM gaps WHERE untold IS NOT NULL")
        }

    def mark_gaps_told(self, numbers: Collection[int]) -> None:
        self._db.executemany("UPDATE gaps SET untold = NULL WHERE number = ?", zip(numbers))
