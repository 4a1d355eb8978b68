"""How a state file knows a source, for the service and for `--check`."""

import json
import sqlite3
from functools import lru_cache
from typing import Any, NamedTuple

from shiftwatch.monitor.settings import Settings


class Enrolment(NamedTuple):
    fingerprint: str
    #: The settings of one of its streams as they were stored, if it has any.
    settings: dict[str, Any] | None


def enrolment_of(connection: sqlite3.Connection, key: str) -> Enrolment | None:
    row = connection.execute(
        "SELECT fingerprint, (SELECT settings FROM streams WHERE source = key) FROM sources "
        "WHERE key = ?",
        (key,),
    ).fetchone()
    return Enrolment(row[0], json.loads(row[1] or "null")) if row else None


@lru_cache(maxsize=256)
def settings_from(stored: str) -> Settings:
    return Settings.parse(**json.loads(stored))
