"""The alerts, each as it last stood and with the notifiers that have been given it."""

import json
import time
from collections.abc import Collection
from typing import NamedTuple

from shiftwatch.monitor.alert import Alert, axis_of, from_state, importance, ticks_of, to_state
from shiftwatch.monitor.store.tables.table import Table


class SavedAlert(NamedTuple):
    alert: Alert
    #: The notifiers that have been given it.
    told: list[str]
    is_news: bool
    is_minor: bool


class AlertTable(Table):
    kept: int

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
            self.kept,
        )
