"""The service's side of a state file."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from shiftwatch.monitor.store import database
from shiftwatch.monitor.store.records import Trouble
from shiftwatch.monitor.store.tables.alerts import AlertTable
from shiftwatch.monitor.store.tables.deliveries import Deliveries
from shiftwatch.monitor.store.tables.sources import SourceTable
from shiftwatch.monitor.store.tables.streams import StreamTable
from shiftwatch.monitor.store.tables.table import Table
from shiftwatch.monitor.store.troubles import troubles_of


@dataclass(frozen=True)
class Retention:
    """How many observations are kept of each stream, and how many alerts in all."""

    observations: int = 10_000
    alerts: int = 100_000


class Store(Table):
    """Holds a state file for one service. Every other method is called inside `transaction`."""

    def __init__(self, path: Path, retention: Retention) -> None:
        self.path = path
        self._lock = threading.Lock()
        with database.explained(path), ExitStack() as stack:
            stack.enter_context(closing(database.claim(path)))
            #: A file of no bytes may be one that a failed copy or a full disk has emptied.
            self.was_empty = path.is_file() and not path.stat().st_size
            super().__init__(stack.enter_context(closing(database.open_for_service(path))))
            self._held = stack.pop_all()
        self.sources, self.streams = SourceTable(self._db), StreamTable(self._db, path)
        self.alerts, self.deliveries = AlertTable(self._db), Deliveries(self._db)
        self.set_retention(retention)

    def set_retention(self, retention: Retention) -> None:
        self.streams.observations_kept, self.alerts.kept = retention.observations, retention.alerts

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

    def log_network(self, name: str, data: bytes, *, replaces: bool = False) -> None:
        if replaces:
            self._run("DELETE FROM networks WHERE name = ?", name)
        self._run("INSERT INTO networks VALUES (NULL, ?, ?)", name, data)

    def network_log(self, name: str) -> list[bytes]:
        query = "SELECT data FROM networks WHERE name = ? ORDER BY number"
        return [data for (data,) in self._run(query, name)]
