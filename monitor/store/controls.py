"""What an operator changes in a state file, beside a running service or without one."""

import json
import sqlite3
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Literal

from shiftwatch.connectors.internal import listed
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.store import schema
from shiftwatch.monitor.store.database import explained, open_existing
from shiftwatch.monitor.store.filters import alert_filter

Request = Literal["reset", "remove"]
_AMONG = "IN (SELECT value FROM json_each(?))"


class NoSuchStreamError(SettingsError):
    pass


class Controls:
    """Each call is one short write. Those on streams take patterns, and give the names."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def acknowledge(self, note: str, **only: Any) -> int:
        where, values = alert_filter(**only)
        statement = f"UPDATE alerts SET acknowledged_at = ?, note = ? WHERE {where}"
        with self._writing(since_format=1) as db:
            return db.execute(statement, (time.time(), note, *values)).rowcount

    def mute(self, patterns: Sequence[str], until: float | None) -> list[str]:
        return self._set("muted_until", until, patterns)

    def request(self, patterns: Sequence[str], what: Request) -> list[str]:
        """Only a service can do these, since it holds the detectors and the sources' positions."""
        return self._set("request", what, patterns)

    def resend(self, numbers: Sequence[int]) -> int:
        """They take their old places in the outbox, so later news still comes after them."""
        with self._writing() as db:
            db.execute(
                f"INSERT INTO outbox SELECT number, notifier, event, ? FROM refused "
                f"WHERE number {_AMONG}",
                (time.time(), json.dumps(numbers)),
            )
            return _forget_refused(db, numbers)

    def discard(self, numbers: Sequence[int]) -> int:
        with self._writing() as db:
            return _forget_refused(db, numbers)

    def _set(self, column: str, value: object, patterns: Sequence[str]) -> list[str]:
        with self._writing() as db:
            query = "SELECT name FROM streams WHERE request IS NOT 'remove' ORDER BY name"
            known = dict.fromkeys(name for (name,) in db.execute(query))
            names = list({name: None for each in patterns for name in _matching(each, known)})
            db.execute(
                f"UPDATE streams SET {column} = ? WHERE name {_AMONG}", (value, json.dumps(names))
            )
        return names

    @contextmanager
    def _writing(self, since_format: int = 2) -> Iterator[sqlite3.Connection]:
        with explained(self._path), closing(open_existing(self._path, write=True)) as db, db:
            # Migrating it here would break an earlier release that is still running on it.
            if schema.version_of(db) < since_format:
                raise SettingsError(
                    f"{self._path} is from an earlier release; run watch on it first, which "
                    "upgrades it."
                )
            db.execute("BEGIN IMMEDIATE")
            yield db


def _forget_refused(db: sqlite3.Connection, numbers: Sequence[int]) -> int:
    return db.execute(f"DELETE FROM refused WHERE number {_AMONG}", (json.dumps(numbers),)).rowcount


def _matching(pattern: str, names: Collection[str]) -> list[str]:
    """A stream's own name means that stream alone, whatever signs it has."""
    found = [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
    if not found:
        others = f"only {listed(names)}" if names else "nor any other"
        raise NoSuchStreamError(f"there is no stream {pattern!r}, {others}.")
    return found
