"""Alerts for other programs: the rows of `--format jsonl`, with their acknowledgement."""

import csv
import io
from collections.abc import Iterable

from shiftwatch.monitor.alert import FIELDS
from shiftwatch.monitor.formats import csv_cell
from shiftwatch.monitor.web.charts.canvas import Json
from shiftwatch.monitor.web.views.model import Entry

#: Columns that were added later come last.
_FIRST = FIELDS.index("pvalue") + 1
COLUMNS = (*FIELDS[:_FIRST], "acknowledged_at", "note", *FIELDS[_FIRST:])


def alert_row(entry: Entry) -> Json:
    seen = entry.acknowledgement
    row = entry.alert.to_dict() | {"acknowledged_at": seen and seen.at, "note": seen and seen.note}
    return {column: row[column] for column in COLUMNS}


def csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(csv_cell, cells))
    return line.getvalue()
