"""Alerts for other programs: the rows of `--format jsonl`, with their acknowledgement."""

import csv
import io
import math
from collections.abc import Iterable

from shiftwatch.monitor.alert import FIELDS
from shiftwatch.monitor.cli.output import csv_cell
from shiftwatch.monitor.web.views.canvas import Json
from shiftwatch.monitor.web.views.model import Entry

COLUMNS = (*FIELDS, "acknowledged_at", "note")


def alert_row(entry: Entry) -> Json:
    seen = entry.acknowledgement
    row = entry.alert.to_dict() | {"acknowledged_at": seen and seen.at, "note": seen and seen.note}
    return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}


def csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(csv_cell, cells))
    return line.getvalue()
