"""Results go to standard output; notes and progress go to standard error."""

import csv
import json
import sys
from collections.abc import Iterable, Mapping, Sequence

from shiftwatch.monitor.cli.options import OutputFormat
from shiftwatch.monitor.cli.printing.console import printable, write_for_programs
from shiftwatch.monitor.formats import csv_cell, json_value


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Align columns with spaces. Nothing wraps, so a row stays one line for grep."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def print_records(
    fields: Sequence[str], rows: Iterable[Mapping[str, object]], output_format: OutputFormat
) -> None:
    if output_format is OutputFormat.TABLE:
        print_table(fields, (["" if r[f] is None else str(r[f]) for f in fields] for r in rows))
    else:
        RowWriter(output_format, fields).write(rows)


class RowWriter:
    """Prints records as JSON Lines or CSV, as they come."""

    def __init__(self, output_format: OutputFormat, fields: Sequence[str]) -> None:
        self._fields = fields
        self._csv = None
        if output_format is OutputFormat.CSV:
            write_for_programs()
            self._csv = csv.writer(sys.stdout, lineterminator="\n")
            self._csv.writerow(fields)

    def write(self, rows: Iterable[Mapping[str, object]]) -> None:
        for row in rows:
            if self._csv is None:
                print(json.dumps({field: json_value(row[field]) for field in self._fields}))
            else:
                self._csv.writerow([csv_cell(row[field]) for field in self._fields])
        sys.stdout.flush()
