"""The service's side of a state file."""

import json
import sqlite3
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from shiftwatch.connectors import TimeAxis
from shiftwatch.connectors.internal import Gap, Rejection
from shiftwatch.monitor.alert import Alert, axis_of, from_state, importance, ticks_of, to_state
from shiftwatch.monitor.pipeline.outcome import Outcome
from shiftwatch.monitor.settings import Settings
from shiftwatch.monitor.store import database, runs
from shiftwatch.monitor.store.deliveries import Deliveries
from shiftwatch.monitor.store.records import StoredGap, Trouble
from shiftwatch.monitor.store.registration import Registration, registrations_of, settings_from
from shiftwatch.monitor.store.troubles import troubles_of
from shiftwatch.offline.internal.inputs import Floats, Integers

REJECTIONS_KEPT = GAPS_KEPT = 1000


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
    #: Those under which its observations so far were judged.
    settings: Settings
    arrived_at: float
    history: int = 0
    judged: int = 0
    silent: int = 0
    last_tick: int | None = None
    recalibrated_at: float | None = None
    news_after: int | None = None
    rejected_share: float = 0.0
    rejecting: str | None = None


class SavedSource(NamedTuple):
    position: Any
    problem: str | None
    rejected_share: float
    rejecting: str | None
    #: The position that it had while it was read otherwise.
    replaced: Any


class SavedAlert(NamedTuple):
    alert: Alert
    #: The notifiers that have been given it.
    told: list[str]
    is_news: bool
    is_minor: bool


class Store:
    """Holds a state file for one service. Every other method is called inside `transaction`."""

    def __init__(self, path: Path, retention: Retention) -> None:
        self.path, self.retention = path, retention
        self._lock = threading.Lock()
        with database.explained(path), ExitStack() as stack:
            stack.enter_context(closing(database.claim(path)))
            #: A file of no bytes may be one that a failed copy or a full disk has emptied.
            self.was_empty = path.is_file() and not path.stat().st_size
            self._db = stack.enter_context(closing(database.open_for_service(path)))
            self._held = stack.pop_all()
        self.deliveries = Deliveries(self._db)

    def close(self) -> None:
        with self._lock:
            self._held.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing, and one thread at a time."""
        with self._lock, database.explained(self.path), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    def beat(self, *, stopped: bool = False) -> None:
        self._run("UPDATE service SET heartbeat_at = ?, stopped = ?", time.time(), stopped)

    def set_config_problem(self, problem: str | None) -> None:
        self._run("UPDATE service SET problem = ?", problem)

    def troubles(self) -> list[Trouble]:
        return troubles_of(self._db)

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
            self._drop_if_unused(retired)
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

    def _drop_if_unused(self, key: str) -> None:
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

    # Streams

    def streams_of(self, key: str, most: int) -> tuple[list[SavedStream], list[str]]:
        """Those with the most observations, and the names of the others."""
        query = "FROM streams WHERE source = ? ORDER BY judged DESC, id LIMIT ? OFFSET ?"
        kept = [_saved(row) for row in self._run(f"SELECT * {query}", key, most, 0)]
        return kept, [name for (name,) in self._run(f"SELECT name {query}", key, -1, most)]

    def requests(self) -> list[tuple[SavedStream, str, str]]:
        """Each stream that is to be reset or removed, its source's key, and which."""
        rows = self._run("SELECT * FROM streams WHERE request IS NOT NULL")
        return [(_saved(row), row["source"], row["request"]) for row in rows]

    def is_muted(self, name: str) -> bool:
        query = "SELECT 1 FROM streams WHERE name = ? AND muted_until > ?"
        return self._run(query, name, time.time()).fetchone() is not None

    def stream_named(self, name: str) -> tuple[SavedStream, str] | None:
        """With the key of its source."""
        row = self._run("SELECT * FROM streams WHERE name = ?", name).fetchone()
        return (_saved(row), row["source"]) if row else None

    def add_stream(
        self, key: str, name: str, axis: TimeAxis, settings: Settings, news_after: int | None = None
    ) -> SavedStream:
        now = time.time()
        number = self._run(
            "INSERT INTO streams (name, source, axis, settings, arrived_at, news_after) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            *(name, key, json.dumps(asdict(axis)), json.dumps(asdict(settings)), now, news_after),
        ).lastrowid
        return SavedStream(number or 0, name, axis, settings, now, news_after=news_after)

    def remove_stream(self, stream: int, key: str) -> None:
        """Its alerts stay."""
        self._run("DELETE FROM streams WHERE id = ?", stream)
        self._drop_if_unused(key)

    def reset_stream(self, saved: SavedStream, key: str) -> SavedStream:
        """Under a new id, with nothing kept but its alerts and how long it is muted."""
        (until,) = self._run("SELECT muted_until FROM streams WHERE id = ?", saved.id).fetchone()
        self._run("DELETE FROM streams WHERE id = ?", saved.id)
        fresh = self.add_stream(key, saved.name, saved.axis, saved.settings)
        self._run("UPDATE streams SET muted_until = ? WHERE id = ?", until, fresh.id)
        return fresh

    def set_settings(self, stream: int, settings: Settings) -> None:
        text = json.dumps(asdict(settings))
        self._run("UPDATE streams SET settings = ? WHERE id = ?", text, stream)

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

    def log_network(self, name: str, data: bytes, *, replaces: bool = False) -> None:
        if replaces:
            self._run("DELETE FROM networks WHERE name = ?", name)
        self._run("INSERT INTO networks VALUES (NULL, ?, ?)", name, data)

    def set_states(self, by_name: dict[str, str]) -> None:
        query = "UPDATE streams SET state = ?2 WHERE name = ?1 AND state != ?2"
        self._db.executemany(query, by_name.items())

    def network_log(self, name: str) -> list[bytes]:
        query = "SELECT data FROM networks WHERE name = ? ORDER BY number"
        return [data for (data,) in self._run(query, name)]

    def set_history(self, stream: int, count: int) -> None:
        self._run("UPDATE streams SET history = ? WHERE id = ?", count, stream)

    def set_progress(
        self,
        stream: int,
        judged: int,
        state: str,
        tick: int,
        arrived_at: float,
        cadence: float | None,
        latest: Floats,
    ) -> None:
        self._run(
            "UPDATE streams SET judged = ?, state = ?, last_tick = ?, arrived_at = ?, cadence = ?, "
            "sparkline = ? WHERE id = ?",
            *(judged, state, tick, arrived_at, cadence),
            *(latest.astype("<f8", copy=False).tobytes(), stream),
        )

    def set_preparation(self, stream: int, sentences: list[str]) -> None:
        self._run("UPDATE streams SET preparation = ? WHERE id = ?", json.dumps(sentences), stream)

    def set_silent(self, stream: int, silent: int) -> None:
        self._run("UPDATE streams SET silent = ? WHERE id = ?", silent, stream)

    def set_stream_problem(self, name: str, problem: str) -> None:
        self._run("UPDATE streams SET problem = ? WHERE name = ?", problem, name)

    def record(self, stream: int, outcome: Outcome) -> None:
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
                "INSERT OR REPLACE INTO traces (stream, first, count, prepared, statistics, "
                "expected, detectors) VALUES (?, ?, ?, ?, ?, ?, ?)",
                runs.of_trace(stream, trace),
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

    # Alerts

    def saved_alert(self, alert_id: str) -> SavedAlert | None:
        query = "SELECT alert, told, is_news, is_minor FROM alerts WHERE id = ?"
        if (row := self._run(query, alert_id).fetchone()) is None:
            return None
        return SavedAlert(from_state(json.loads(row[0])), json.loads(row[1]), *map(bool, row[2:]))

    def has_alert_from(self, stream: str, tick: int) -> bool:
        """Whether one that stands began then."""
        query = "SELECT alert FROM alerts WHERE stream = ? AND status != 'retracted'"
        latest = self._run(f"{query} ORDER BY number DESC LIMIT 10", stream)
        return any(ticks_of(from_state(json.loads(text))).began == tick for (text,) in latest)

    def save_alert(
        self, alert: Alert, told: Collection[str], *, is_news: bool = True, is_minor: bool = False
    ) -> None:
        rate = axis_of(alert).ticks_per_second
        self._run(
            "INSERT INTO alerts (id, stream, detector, status, moment, alert, told, updated_at, "
            "importance, is_news, is_minor) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11) "
            "ON CONFLICT (id) DO UPDATE SET (detector, status, alert, told, updated_at, "
            "importance, is_news, is_minor) = (?3, ?4, ?6, ?7, ?8, ?9, ?10, ?11)",
            *(alert.id, alert.stream, alert.detector, alert.status),
            ticks_of(alert).detected / rate if rate else None,
            *(json.dumps(to_state(alert)), json.dumps(sorted(told)), time.time()),
            *(importance(alert), is_news, is_minor),
        )
        self._run(
            "DELETE FROM alerts WHERE number <= (SELECT max(number) FROM alerts) - ?",
            self.retention.alerts,
        )

    def _run(self, statement: str, *values: Any) -> sqlite3.Cursor:
        return self._db.execute(statement, values)


def _saved(row: sqlite3.Row) -> SavedStream:
    state = {field.name: row[field.name] for field in fields(SavedStream)}
    state["axis"] = TimeAxis(**json.loads(row["axis"]))
    state["settings"] = settings_from(row["settings"])
    return SavedStream(**state)
