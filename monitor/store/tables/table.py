"""What the groups of tables have in common."""

import sqlite3
from typing import Any


class Table:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def _run(self, statement: str, *values: Any) -> sqlite3.Cursor:
        return self._db.execute(statement, values)
