"""The streams: their observations, what the detectors made of them, and their snapshots."""

import json
import sqlite3
import time
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.pipeline.outcome import Outcome, Trace
from shiftwatch.monitor.settings import Settings
from shiftwatch.monitor.store import database, runs
from shiftwatch.monitor.store.registration import settings_from
from shiftwatch.monitor.store.tables.sources import SourceTable
from shiftwatch.monitor.store.tables.table import Table
from shiftwatch.offline.internal.inputs import Floats, Integers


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


class StreamTable(Table):
    observations_kept: int

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        super().__init__(connection)
        self._path, self._sources = path, SourceTable(connection)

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
        self._sources.drop_if_unused(key)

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
            raise database.damaged(self._path, "observations are missing from its log")
        return times, rows

    def ticks_since(self, stream: int, width: int, index: int) -> Integers:
        """As far as retention has left them."""
        return runs.observations(self._db, stream, width, index)[1]

    def set_states(self, by_name: dict[str, str]) -> None:
        query = "UPDATE streams SET state = ?2 WHERE name = ?1 AND state != ?2"
        self._db.executemany(query, by_name.items())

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

    def record(self, stream: int, outcomes: list[Outcome]) -> None:
        """Keep the traces and calibrations of consecutive outcomes."""
        traces: list[Trace] = []
        for outcome in outcomes:
            if not outcome.newly_prepared:
                traces += outcome.traces
                continue
            self._add_traces(stream, traces)
            traces = []
            for trace in outcome.traces:
                changed = self._run(
                    "UPDATE streams SET transform = ? WHERE id = ? AND transform IS NOT ?",
                    *(trace.transform, stream, trace.transform),
                ).rowcount
                # What was watched under another transform is in other units.
                first = 0 if changed else trace.first_index
                self._run("DELETE FROM traces WHERE stream = ? AND first >= ?", stream, first)
                self._add_traces(stream, [trace])
        self._add_traces(stream, traces)
        for calibration in (each for outcome in outcomes for each in outcome.calibrations):
            self._run(
                "INSERT INTO calibrations VALUES (?, ?, ?, ?)",
                *(stream, calibration.index, calibration.tick, json.dumps(calibration.thresholds)),
            )
            self._run(
                "UPDATE streams SET recalibrations = recalibrations + 1, recalibrated_at = ? "
                "WHERE id = ?",
                *(time.time(), stream),
            )

    def _add_traces(self, stream: int, traces: list[Trace]) -> None:
        if traces:
            self._db.executemany(
                "INSERT OR REPLACE INTO traces (stream, first, count, prepared, statistics, "
                "expected, detectors) VALUES (?, ?, ?, ?, ?, ?, ?)",
                runs.of_traces(stream, traces),
            )

    def snapshot(self, stream: int) -> bytes | None:
        row = self._run("SELECT data FROM snapshots WHERE stream = ?", stream).fetchone()
        return row[0] if row else None

    def save_snapshot(self, stream: int, judged: int, data: bytes) -> None:
        self._run("INSERT OR REPLACE INTO snapshots VALUES (?, ?)", stream, data)
        self.apply_retention(stream, judged)

    def apply_retention(self, stream: int, judged: int) -> None:
        """Call this once recovery no longer needs the first `judged` observations."""
        keep_from = judged - self.observations_kept
        runs.tidy(self._db, stream, keep_from)
        self._run("DELETE FROM calibrations WHERE stream = ? AND first < ?", stream, keep_from)


def _saved(row: sqlite3.Row) -> SavedStream:
    state = {field.name: row[field.name] for field in fields(SavedStream)}
    state["axis"] = TimeAxis(**json.loads(row["axis"]))
    state["settings"] = settings_from(row["settings"])
    return SavedStream(**state)
