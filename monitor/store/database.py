"""Opening a state file, and its format.

Format 1 is the schema below. Blobs are little-endian arrays, and times named `_at` are seconds
since the epoch by the wall clock. A change needs a new version and a migration.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shiftwatch.monitor.errors import SettingsError

VERSION = 1
_APPLICATION = int.from_bytes(b"shft")
_PATIENCE_SECONDS = 30.0

_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {VERSION};
-- `checkpoint` is the mark of the Spark checkpoint that holds the detectors, if one does. That
-- knows streams by their `id`, so none is used twice.
CREATE TABLE service (heartbeat_at REAL, stopped INTEGER NOT NULL, checkpoint TEXT);
INSERT INTO service VALUES (NULL, 1, NULL);
CREATE TABLE sources (
    key TEXT PRIMARY KEY, label TEXT NOT NULL, fingerprint TEXT NOT NULL, position TEXT,
    watched INTEGER NOT NULL DEFAULT 1, problem TEXT, rejected INTEGER NOT NULL DEFAULT 0
);
-- Of a stream's observations, the first `history` were there before it was watched, and the
-- first `judged` have been through its detectors.
CREATE TABLE streams (
    id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE, source TEXT NOT NULL,
    axis TEXT NOT NULL, settings TEXT NOT NULL,
    history INTEGER NOT NULL DEFAULT 0, judged INTEGER NOT NULL DEFAULT 0,
    state TEXT NOT NULL DEFAULT 'learning', silent INTEGER NOT NULL DEFAULT 0, problem TEXT,
    last_tick INTEGER, arrived_at REAL, sparkline BLOB NOT NULL DEFAULT x'',
    transform TEXT NOT NULL DEFAULT 'none', preparation TEXT NOT NULL DEFAULT '[]',
    rejected INTEGER NOT NULL DEFAULT 0, recalibrations INTEGER NOT NULL DEFAULT 0,
    recalibrated_at REAL
);
CREATE TABLE snapshots (stream INTEGER PRIMARY KEY REFERENCES streams ON DELETE CASCADE, data BLOB);
CREATE TABLE observations (
    stream INTEGER NOT NULL REFERENCES streams ON DELETE CASCADE, first INTEGER NOT NULL,
    count INTEGER NOT NULL, ticks BLOB NOT NULL, readings BLOB NOT NULL, UNIQUE (stream, first)
);
CREATE TABLE traces (
    stream INTEGER NOT NULL REFERENCES streams ON DELETE CASCADE, first INTEGER NOT NULL,
    count INTEGER NOT NULL, prepared BLOB NOT NULL, statistics BLOB NOT NULL, UNIQUE (stream, first)
);
CREATE TABLE calibrations (
    stream INTEGER NOT NULL REFERENCES streams ON DELETE CASCADE, first INTEGER NOT NULL,
    tick INTEGER NOT NULL, thresholds TEXT NOT NULL
);
CREATE INDEX calibrations_by_stream ON calibrations (stream, first);
-- `moment` is the time of detection in seconds, or NULL without a calendar. `told` lists the
-- notifiers that have been given the alert.
CREATE TABLE alerts (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, stream TEXT NOT NULL,
    detector TEXT NOT NULL, status TEXT NOT NULL, moment REAL, alert TEXT NOT NULL,
    told TEXT NOT NULL, updated_at REAL NOT NULL, acknowledged_at REAL, note TEXT
);
CREATE INDEX alerts_by_stream ON alerts (stream, number);
CREATE INDEX alerts_by_moment ON alerts (moment, number);
CREATE TABLE rejections (
    number INTEGER PRIMARY KEY, source TEXT NOT NULL, stream TEXT, rejected_at REAL NOT NULL,
    reason TEXT NOT NULL, message TEXT NOT NULL
);
CREATE TABLE notifiers (
    name TEXT PRIMARY KEY, sent INTEGER NOT NULL DEFAULT 0, failures INTEGER NOT NULL DEFAULT 0,
    problem TEXT
);
CREATE TABLE outbox (
    number INTEGER PRIMARY KEY AUTOINCREMENT, notifier TEXT NOT NULL, event TEXT NOT NULL
);
CREATE INDEX outbox_by_notifier ON outbox (notifier, number);
COMMIT;
"""


class StoreError(OSError):
    """The state file cannot be used. The message gives the cause and the fix."""


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into ones that say what to do."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            raise damaged(path, str(error)) from None
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            raise StoreError(
                f"cannot write {path} ({error}). What was not stored was not acknowledged; free "
                "some space or mend the disk, and start again."
            ) from None
        raise StoreError(
            f"cannot use {path} ({error}). Check that its folder exists and may be written to."
        ) from None


def damaged(path: Path, detail: str) -> StoreError:
    return StoreError(
        f"{path} is damaged, or is not a shiftwatch state file ({detail}). It was left as it is; "
        "name another, restore a backup, or move it away to start afresh."
    )


def open_existing(path: Path, *, write: bool = False) -> sqlite3.Connection:
    if not path.is_file():
        raise SettingsError(f"there is no state file {path}; `watch --state` makes one.")
    connection = _connect(path, "rw" if write else "ro")
    try:
        _check_format(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection


def open_for_service(path: Path) -> sqlite3.Connection:
    """Make the file if there is none. An existing one is checked before anything is written."""
    connection = _connect(path, "rwc")
    try:
        is_new = not connection.execute("SELECT 1 FROM sqlite_master").fetchone()
        if not is_new:
            _check_format(connection, path)
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise damaged(path, verdict.splitlines()[-1])
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA journal_size_limit = 4194304")
        # A queue is acknowledged after a commit, so a commit must survive a power cut.
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
        # Some builds overwrite freed pages, which doubles the cost of retention.
        connection.execute("PRAGMA secure_delete = OFF")
        if is_new:
            connection.executescript(_SCHEMA)
    except BaseException:
        connection.close()
        raise
    return connection


def claim(path: Path) -> sqlite3.Connection:
    """Be the only service on this file, until the result is closed or the process dies."""
    if path.is_dir():
        raise SettingsError(f"{path} is a folder; name a state file, such as {path / 'state.db'}.")
    if not path.resolve().parent.is_dir():
        raise SettingsError(f"there is no folder {path.parent} for the state file; create it.")
    lock = sqlite3.connect(f"{path.resolve()}-lock", timeout=1, isolation_level=None)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorname != "SQLITE_BUSY":
            raise
        raise StoreError(
            f"{path} is in use by another shiftwatch watch; stop that one, or give this one a "
            "state file of its own."
        ) from None
    return lock


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{path.resolve().as_uri()}?mode={mode}",
        uri=True,
        timeout=_PATIENCE_SECONDS,
        isolation_level=None,
        check_same_thread=False,
    )
    connection.row_factory = sqlite3.Row
    return connection


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
        raise damaged(path, "it lacks shiftwatch's mark")
    if (version := connection.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
        raise StoreError(
            f"{path} is in format {version}, and this release reads up to {VERSION}; upgrade "
            "shiftwatch."
        )
