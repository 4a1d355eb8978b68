"""From lines of text to numbered rows of cells, where a quoted cell may run over several lines."""

import csv
from collections import Counter
from collections.abc import Iterator, Sequence

from shiftwatch.connectors.cells.kinds import Kind
from shiftwatch.connectors.layout.dialect import COMMENT, Dialect
from shiftwatch.connectors.layout.line import Line

_LINES_IN_A_CELL = 200
_LINES_TRIED = 200


def usual_width(texts: Sequence[str], dialect: Dialect) -> int:
    """How many cells most of the last lines have, of those with no quote left open."""
    whole = [text for text in texts[-_LINES_TRIED:] if text.strip() and text.count('"') % 2 == 0]
    widths = Counter(len(dialect.split(text)) for text in whole)
    return max(widths, key=lambda width: (widths[width], width), default=0)


class Splitter:
    """Numbers lines and divides them into cells, joining those that a quoted cell runs over."""

    def __init__(self, dialect: Dialect, width: int) -> None:
        self._dialect, self._width = dialect, width
        self.next_number = 1
        self.open: list[str] = []

    def lines(self, texts: list[str], *, final: bool = False) -> Iterator[Line]:
        for text in texts:
            if self.open and (self._is_a_row(text) or len(self.open) > _LINES_IN_A_CELL):
                yield from self._abandon()
            if not self.open and self._is_comment(text):
                yield Line(self.next_number, [text], text, is_comment=True)
                self.next_number += 1
                continue
            self.open.append(text)
            joined = " ".join(self.open)
            if not self._dialect.leaves_quote_open(joined):
                yield Line(self.next_number, self._dialect.split(joined), joined)
                self.next_number += len(self.open)
                self.open = []
        if final:
            yield from self._abandon()

    def _is_comment(self, text: str) -> bool:
        """A marker that fills a cell, beside the names of other columns, is a column's name."""
        if not COMMENT.match(text):
            return False
        first, *others = self._dialect.split(text) or [""]
        if not (self._dialect.is_delimited and COMMENT.fullmatch(first.strip())):
            return True
        names = Line(0, others)
        is_quoted = text.lstrip().startswith('"')
        return names.has_figures or not (names.names_time or (is_quoted and names.words))

    def _is_a_row(self, text: str) -> bool:
        """Whether a line stands by itself, so that a stray quote must not swallow it."""
        is_whole = text.count('"') % 2 == 0
        line = Line(0, self._dialect.split(text) if is_whole else text.split(self._dialect.value))
        before = Line(0, self._dialect.split(self.open[0])[:-1])
        if before.has_figures:
            # It begins as the open row does, with a date where that has one.
            figures = [(c, k) for c, k in enumerate(before.kinds) if k in (Kind.DATE, Kind.NUMBER)]
            column, kind = figures[0]
            if len(line.cells) < max(2, len(before.cells)) or line.kinds[column] is not kind:
                return False
            if '"' in line.words and self.open[0].partition('"')[2][:1] in self._dialect.value:
                return True  # ditto marks, of which each two would pass for one cell
        elif not line.has_figures or len(line.cells) < max(2, self._width):
            return False
        return not self._completes_row(text)

    def _completes_row(self, text: str) -> bool:
        joined = " ".join([*self.open, text])
        rows = csv.reader(
            [joined], delimiter=self._dialect.value, skipinitialspace=True, strict=True
        )
        try:
            return len(next(rows)) == self._width
        except csv.Error:
            return False

    def _abandon(self) -> Iterator[Line]:
        """Take a quote that was never closed as an ordinary character."""
        for text in self.open:
            yield Line(self.next_number, text.split(self._dialect.value), text)
            self.next_number += 1
        self.open = []
