"""Choosing among stored alerts."""

import json
from collections.abc import Sequence
from typing import Any


def alert_filter(
    *,
    ids: Sequence[str] = (),
    streams: Sequence[str] = (),
    statuses: Sequence[str] = (),
    detectors: Sequence[str] = (),
    since: float | None = None,
    until: float | None = None,
    acknowledged: bool | None = None,
    updated_before: float | None = None,
) -> tuple[str, list[Any]]:
    """A condition in SQL and its values. Detection lies in [`since`, `until`), in seconds."""
    tests: list[tuple[str, Any]] = [
        ("moment >= ?", since),
        ("moment < ?", until),
        ("(acknowledged_at IS NOT NULL) = ?", acknowledged),
        ("updated_at <= ?", updated_before),
    ]
    lists = {"id": ids, "stream": streams, "status": statuses, "detector": detectors}
    for column, choices in lists.items():
        if choices:
            tests.append((f"{column} IN (SELECT value FROM json_each(?))", json.dumps([*choices])))
    given = {test: value for test, value in tests if value is not None}
    return " AND ".join(given) or "1", list(given.values())
