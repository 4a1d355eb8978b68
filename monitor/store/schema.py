"""The tables of a state file, in each of its formats.

Format 2 is format 1 with more columns and tables. One list of them makes a new file, migrates an
old one, and lets a reader see an old one as new without writing to it. Blobs are little-endian
arrays, and times named `_at` or `_until` are seconds since the epoch by the wall clock.
"""

import sqlite3
from typing import NamedTuple

VERSION = 2
APPLICATION = int.from_bytes(b"shft")

_FORMAT_1 = """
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
"""


class _Column(NamedTuple):
    table: str
    name: str
    declaration: str
    #: Its value in a row of format 1.
    earlier: str


_COUNT = "INTEGER NOT NULL DEFAULT 0"
_SHARE = "REAL NOT NULL DEFAULT 0"
_NEW_COLUMNS = [
    # The times that data was lost, and how many observations, as far as that is known.
    _Column("sources", "gaps", _COUNT, "0"),
    _Column("sources", "lost", _COUNT, "0"),
    # The rows that wait until later ones show whether their time is right.
    _Column("sources", "held", _COUNT, "0"),
    # The share of the latest rows that was rejected, and while that is most, the last reason.
    _Column("sources", "rejected_share", _SHARE, "0"),
    _Column("sources", "rejecting", "TEXT", "NULL"),
    _Column("streams", "rejected_share", _SHARE, "0"),
    _Column("streams", "rejecting", "TEXT", "NULL"),
    # Its `max_streams`, once that has turned a stream away.
    _Column("sources", "full_at", "INTEGER", "NULL"),
    # Of a problem that may pass by itself.
    _Column("sources", "failing_since", "REAL", "NULL"),
    _Column("notifiers", "failing_since", "REAL", "NULL"),
    # Why the config could not be reloaded.
    _Column("service", "problem", "TEXT", "NULL"),
    _Column("streams", "muted_until", "REAL", "NULL"),
    # `reset` or `remove`, until a service has done so.
    _Column("streams", "request", "TEXT", "NULL"),
    # The usual seconds between observations.
    _Column("streams", "cadence", "REAL", "NULL"),
    # For a stream that has started again, the last tick that it had before.
    _Column("streams", "news_after", "INTEGER", "NULL"),
    _Column(
        "traces",
        "detectors",
        "TEXT NOT NULL DEFAULT '[]'",
        "(SELECT json_extract(settings, '$.detect') FROM main.streams WHERE id = traces.stream)",
    ),
    # Empty where nothing was expected.
    _Column("traces", "expected", "BLOB NOT NULL DEFAULT x''", "x''"),
    _Column("alerts", "importance", _COUNT, "(status != 'retracted')"),
    # Whether it was raised on data that came after the stream's history.
    _Column(
        "alerts",
        "is_news",
        _COUNT,
        "(told != '[]' OR EXISTS (SELECT 1 FROM main.streams WHERE name = alerts.stream "
        "AND history <= json_extract(alerts.alert, '$.detected_index')))",
    ),
    # Whether it has always been smaller than `min_change`.
    _Column("alerts", "is_minor", _COUNT, "0"),
    _Column("rejections", "count", "INTEGER NOT NULL DEFAULT 1", "1"),
    _Column("notifiers", "in_use", "INTEGER NOT NULL DEFAULT 1", "1"),
    _Column("notifiers", "dropped", _COUNT, "0"),
    _Column("outbox", "queued_at", "REAL", "NULL"),
]
_NEW_TABLES = [
    # Of each network, a snapshot and then what it has taken since.
    "networks (number INTEGER PRIMARY KEY, name TEXT NOT NULL, data BLOB NOT NULL)",
    # `untold` lists the notifiers that are yet to hear of it.
    """gaps (
        number INTEGER PRIMARY KEY, source TEXT NOT NULL, stream TEXT, found_at REAL NOT NULL,
        size INTEGER, reason TEXT NOT NULL, untold TEXT
    )""",
    # The `failing` events that no `recovered` has followed, and the notifiers that got them.
    "announced (id TEXT PRIMARY KEY, event TEXT NOT NULL, told TEXT NOT NULL)",
    # `number` is the one that it had in the outbox, and `topic` is what it is news of.
    """refused (
        number INTEGER PRIMARY KEY, notifier TEXT NOT NULL, topic TEXT NOT NULL,
        event TEXT NOT NULL, refused_at REAL NOT NULL, reason TEXT NOT NULL
    )""",
    # What an on-call service has been told. `event` is NULL once nothing is left to close.
    """incidents (
        notifier TEXT NOT NULL, topic TEXT NOT NULL, opened_at REAL NOT NULL, event TEXT,
        PRIMARY KEY (notifier, topic)
    )""",
]
#: Format 1 sent alerts under no key, so their ends can close nothing, and must not page anew.
_EARLIER_INCIDENTS = """
INSERT INTO incidents SELECT value, alerts.id, updated_at, NULL FROM alerts, json_each(told)
ORDER BY number
"""
_NEW_INDEXES = """
CREATE INDEX streams_by_request ON streams (request) WHERE request IS NOT NULL;
CREATE INDEX streams_by_source ON streams (source);
CREATE INDEX alerts_to_see ON alerts (stream, importance)
    WHERE status = 'confirmed' AND acknowledged_at IS NULL AND NOT is_minor;
CREATE INDEX streams_in_trouble ON streams (source)
    WHERE problem IS NOT NULL OR rejecting IS NOT NULL;
CREATE INDEX refused_by_topic ON refused (notifier, topic);
"""


def version_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def bring_up_to_date(connection: sqlite3.Connection) -> None:
    """Make or migrate the tables, in one transaction."""
    if (version := version_of(connection)) == VERSION:
        return
    steps = [] if version else [f"PRAGMA application_id = {APPLICATION}", _FORMAT_1]
    for table, name, declaration, earlier in _NEW_COLUMNS:
        steps.append(f"ALTER TABLE {table} ADD COLUMN {name} {declaration}")
        steps.append(f"UPDATE {table} SET {name} = {earlier} WHERE {name} IS NOT {earlier}")
    steps += [f"CREATE TABLE {table}" for table in _NEW_TABLES]
    steps += [_EARLIER_INCIDENTS, _NEW_INDEXES, f"PRAGMA user_version = {VERSION}"]
    connection.executescript(";\n".join(["BEGIN IMMEDIATE", *steps, "COMMIT"]))


def show_as_current(connection: sqlite3.Connection) -> None:
    """For this connection alone, hide the tables of format 1 behind views of format 2."""
    if version_of(connection) == VERSION:
        return
    for table in dict.fromkeys(column.table for column in _NEW_COLUMNS):
        added = ", ".join(f"{c.earlier} AS {c.name}" for c in _NEW_COLUMNS if c.table == table)
        connection.execute(f"CREATE TEMP VIEW {table} AS SELECT *, {added} FROM main.{table}")
    for table in _NEW_TABLES:
        connection.execute(f"CREATE TEMP TABLE {table}")
