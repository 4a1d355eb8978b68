"""How a state file knows a source, for the service and for `--check`."""

import json
import sqlite3
import sys
from functools import lru_cache
from typing import Any, NamedTuple

from shiftwatch.monitor.settings import Settings


class Registration(NamedTuple):
    label: str
    fingerprint: str
    is_watched: bool
    #: By stream, the settings under which it was last judged, as they are stored.
    streams: dict[str, str]

    @property
    def settings(self) -> dict[str, Any] | None:
        """Those of one of its streams, if it has any."""
        return next(map(json.loads, self.streams.values()), None)


def registrations_of(connection: sqlite3.Connection) -> dict[str, Registration]:
    """By the source's key."""
    found = {
        key: Registration(label, fingerprint, bool(watched), {})
        for key, label, fingerprint, watched in connection.execute(
            "SELECT key, label, fingerprint, watched FROM sources"
        )
    }
    for key, name, settings in connection.execute("SELECT source, name, settings FROM streams"):
        found[key].streams[name] = sys.intern(settings)
    return found


@lru_cache(maxsize=256)
def settings_from(stored: str) -> Settings:
    return Settings.parse(**json.loads(stored))
