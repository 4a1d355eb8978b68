"""Tables in delimited or space-aligned text."""

import csv
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, repeat

import numpy as np

from shiftwatch.connectors.cells.kinds import kind_of_shape
from shiftwatch.connectors.cells.shapes import Shaped
from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.layout.body import Body
from shiftwatch.connectors.layout.dialect import COMMENT, Dialect, find_dialect
from shiftwatch.connectors.layout.finder import Layout, find_layout
from shiftwatch.connectors.layout.splitter import Splitter, usual_width
from shiftwatch.connectors.tables.bulk import parsed_ahead
from shiftwatch.connectors.tables.table import (
    SAMPLE_ROWS,
    Column,
    Log,
    Plain,
    Rows,
    Table,
    sample_of,
)

_HEAD_CHARACTERS = 200_000
_FEWEST_HEAD_LINES = 30
_MOST_HEAD_LINES = 20_000


def head_lines(blocks: Iterator[str]) -> list[str]:
    """Enough of the first lines to find the table in."""
    lines: list[str] = []
    rows = size = 0
    for line in chain.from_iterable(block.split("\n")[:-1] for block in blocks):
        lines.append(line)
        if line.strip() and not COMMENT.match(line):
            rows, size = rows + 1, size + len(line)
        is_enough = rows == SAMPLE_ROWS or (size >= _HEAD_CHARACTERS and rows >= _FEWEST_HEAD_LINES)
        if is_enough or len(lines) == _MOST_HEAD_LINES:
            break
    return lines


def text_table(blocks: Callable[[], Iterator[str]], log: Log, stem: str, encoding: str) -> Table:
    """The table in some text, which `blocks` gives from its start in blocks of whole lines."""
    head = head_lines(blocks())
    if "".join(head[:5]).lstrip().lower().startswith(("<!doctype", "<html", "<?xml")):
        raise InputError(f"{log.name} is a web page or XML, not a table. Download the CSV itself.")
    dialect = find_dialect(head)
    lines = list(Splitter(dialect, usual_width(head, dialect)).lines(head, final=True))
    layout = find_layout(lines, dialect, log.name)
    scanner = _Scanner(layout, dialect, log)

    plain: dict[int, Plain] = {}

    def chunks() -> Iterator[Rows]:
        nonlocal scanner
        scanner = _Scanner(layout, dialect, log)
        if dialect.is_spaced or not plain:
            yield from map(scanner.feed, blocks())
        else:
            for run, columns in parsed_ahead(blocks(), dialect.value or ",", layout.width, plain):
                rows = scanner.accept(columns)
                yield from map(scanner.feed, run) if rows is None else [rows]
        yield scanner.finish()

    return Table(
        log,
        stem,
        f"{dialect.description}, {encoding}",
        layout.header.names,
        sample_of(Body(layout, dialect, Log(log.name, forgiven=[])).take(lines)),
        chunks,
        aliases=layout.header.aliases,
        preamble="\n".join(head[: layout.first_line - 1]),
        more=lambda text: scanner.feed(text),
        decimal_commas_usual=dialect is Dialect.SEMICOLONS,
        plain=plain,
    )


class _Scanner:
    """Turns blocks of text into rows: regular blocks in bulk, any other line by line."""

    def __init__(self, layout: Layout, dialect: Dialect, log: Log) -> None:
        self._layout, self._dialect = layout, dialect
        self._splitter = Splitter(dialect, layout.width)
        self._body = Body(layout, dialect, log)

    def feed(self, text: str) -> Rows:
        above = self._layout.first_line - self._splitter.next_number
        if above > 0 and not self._splitter.open:
            *top, text = text.split("\n", above)
            self._body.take(self._splitter.lines(top))
        rows = self.accept(self._regular_columns(text)) if text else None
        return rows or self._body.take(self._splitter.lines(text.split("\n")[:-1]))

    def accept(self, columns: Sequence[Column] | None) -> Rows | None:
        """The next lines, already divided into columns, if they are nothing but rows of data."""
        is_running = not self._splitter.open and self._body.is_running(self._splitter.next_number)
        if columns is None or not is_running or not self._is_all_data(columns):
            return None
        first = self._splitter.next_number
        self._splitter.next_number += len(columns[0])
        return Rows(list(columns), np.arange(first, self._splitter.next_number))

    def finish(self) -> Rows:
        rows = self._body.take(self._splitter.lines([], final=True))
        self._body.finish()
        return rows

    def _regular_columns(self, text: str) -> list[list[str]] | None:
        """The block's columns, if each of its lines has exactly the table's width."""
        width, delimiter = self._layout.width, self._dialect.value
        if self._dialect is Dialect.ONE_COLUMN:
            return [text.split("\n")[:-1]]
        if self._dialect is Dialect.WIDE_GAPS or ('"' in text and self._dialect.is_spaced):
            return None
        if '"' in text:
            pieces = text.split('"')
            inside = "".join(pieces[1::2])
            if delimiter in inside or "\n" in inside or '""' in text.replace(delimiter + '""', ""):
                return self._quoted_columns(text)
            text = "".join(pieces)
        # Each line end becomes a cell of its own, and must then turn up at every width + 1.
        if self._dialect is Dialect.SPACES:
            cells = text.replace("\n", " \0 ").split()
        else:
            cells = text.replace("\n", f"{delimiter}\0{delimiter}").split(delimiter)[:-1]
        count = text.count("\n")
        if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\0") != count:
            return None
        return [cells[column :: width + 1] for column in range(width)]

    def _quoted_columns(self, text: str) -> list[list[str]] | None:
        lines, width = text.split("\n")[:-1], self._layout.width
        ending = repeat("", 1)  # swallowed, and so missed, if the last quote is left open
        try:
            rows = list(
                csv.reader(
                    chain(lines, ending), delimiter=self._dialect.value, skipinitialspace=True
                )
            )
        except csv.Error:
            return None
        if len(rows) != len(lines) + 1 or set(map(len, rows[:-1])) != {width}:
            return None
        cells = list(chain.from_iterable(rows))
        return [cells[column::width] for column in range(width)]

    def _is_all_data(self, columns: Sequence[Column]) -> bool:
        anchor, leading = self._layout.anchor, columns[0]
        if anchor is None:
            return False
        if anchor > 0 and isinstance(leading, list) and any(map(COMMENT.match, set(leading))):
            return False
        cells, expected = columns[anchor], self._layout.kinds[anchor]
        if isinstance(cells, list):
            return all(kind_of_shape(shape) is expected for shape in Shaped(cells).shapes)
        return not np.isnan(cells).any()
