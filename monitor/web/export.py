"""Alerts for other programs: the rows of `--format jsonl`, with their acknowledgement."""

import csv
import io
from collections.abc import Iterable

from shiftwatch.monitor.alert import FIELDS
from shiftwatch.monitor.formats import csv_cell
from shiftwatch.monitor.web.views.canvas import Json
from shiftwatch.monitor.web.views.model import Entry

COLUMNS = (*FIELDS, "acknowledged_at", "note")


def alert_row(entry: Entry) -> Json:
    seen = entry.acknowledgement
    return entry.alert.to_dict() | {"acknowledged_at": seen and seen.at, "note": seen and seen.note}


def csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(csv_cell, cells))
    return line.getvalue()
