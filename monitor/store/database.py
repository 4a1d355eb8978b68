"""Opening a state file."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.store import schema

_PATIENCE_SECONDS = 30.0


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
    if not path.stat().st_size:
        raise damaged(path, "it is empty")
    connection = _connect(path, "rw" if write else "ro")
    try:
        _check_format(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection


def open_for_service(path: Path) -> sqlite3.Connection:
    """Make or migrate the file. An existing one is checked before anything is written."""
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
        schema.bring_up_to_date(connection)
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
    if connection.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION:
        raise damaged(path, "it lacks shiftwatch's mark")
    if (version := schema.version_of(connection)) > schema.VERSION:
        raise StoreError(
            f"{path} is in format {version}, and this release reads up to {schema.VERSION}; "
            "upgrade shiftwatch."
        )
