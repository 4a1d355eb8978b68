"""The rows of a table's body, sorted from what lies around and between them."""

from collections.abc import Iterable

from shiftwatch.connectors.cells.kinds import Kind, kind_of
from shiftwatch.connectors.layout.alignment import place
from shiftwatch.connectors.layout.dialect import Dialect
from shiftwatch.connectors.layout.finder import Layout, too_wide
from shiftwatch.connectors.layout.header import names_columns_of
from shiftwatch.connectors.layout.line import Line
from shiftwatch.connectors.tables.table import Log, Rows
from shiftwatch.connectors.wording import quoted

_BELOW = "below the table"
_SECOND = "after the first section, where the table begins again"


class Body:
    """Takes a file's lines in order and keeps the table's rows.

    A line that is not data is a footnote if the table has ended, and a fault if it goes on. So
    such lines wait until that is known.
    """

    def __init__(self, layout: Layout, dialect: Dialect | None, log: Log) -> None:
        self._layout, self._dialect, self._log = layout, dialect, log
        self._stray: Line | None = None
        self._strays = 0
        self._gap = self._apart = self._heading = self._interrupted = self._ended = False
        self._comment: Line | None = None
        self._rest = _BELOW

    def is_running(self, next_line: int) -> bool:
        """Whether rows of data at this point would simply be taken."""
        return next_line >= self._layout.first_line and not (
            self._stray or self._ended or self._gap or self._interrupted
        )

    def take(self, lines: Iterable[Line]) -> Rows:
        rows, numbers = [], []
        for line in lines:
            if (cells := self._cells(line)) is not None:
                rows.append(cells)
                numbers.append(line.number)
        return Rows.of(rows, numbers, self._layout.width)

    def finish(self) -> None:
        """Mark the end of the file, which makes footnotes of any lines that wait."""
        if stray := self._stray:
            is_word = self._layout.width == 1 and len(stray.cells[0].split()) == 1
            if is_word and not self._apart:
                self._reject_stray(stray)
            else:
                self._log.skip(stray.number, _BELOW, count=self._strays, notable=True)
        self._stray, self._strays = None, 0

    def _cells(self, line: Line) -> list[str] | None:
        layout = self._layout
        if line.number < layout.first_line:
            self._skip_above(line)
        elif line.is_comment or line.is_blank:
            self._gap = True
            if line.is_comment:
                self._interrupted = True
                self._comment = None if line.words in layout.headings else line
            self._log.skip(line.number, "with a comment" if line.is_comment else "left blank")
        elif self._ended:
            self._log.skip(line.number, self._rest, notable=True)
        elif layout.is_data(line.cells):
            if line.number == self._log.second_section or self._has_other_names(line):
                self.finish()
                self._ended, self._rest = True, _SECOND
            elif self._interrupted and not self._log.is_live:
                self._log.interruptions.append(line.number)
            self._resume()
            if not self._ended:
                return self._fitted(line)
            self._log.skip(line.number, self._rest, notable=True)
        elif line.words in layout.headings:
            # After a gap and a title of its own, the same header opens another table.
            self._heading |= self._apart
            self._interrupted = True
            self._log.skip(line.number, "repeating the header")
        else:
            self._hold(line)
        return None

    def _has_other_names(self, row: Line) -> bool:
        """Whether the comment just above a row gives it other columns than the table has."""
        if self._comment is None or self._log.is_live or not any(self._layout.header.names):
            return False
        names = names_columns_of(self._comment, row, self._dialect)
        return bool(names) and names != self._layout.header.names

    def _skip_above(self, line: Line) -> None:
        named_at = self._layout.header.line
        if line.number == named_at:
            return
        is_under_names = named_at is not None and line.number == self._layout.first_line - 1
        if not line.is_comment and is_under_names and line.has_figures:
            self._log.skip(line.number, "with figures between header and data", notable=True)
        elif not line.is_comment and Kind.DATE in line.kinds[:1] and Kind.NUMBER in line.kinds:
            self._log.skip(line.number, "of another table above", notable=True)
        else:
            self._log.skip(line.number, "above the data")

    def _hold(self, line: Line) -> None:
        if self._stray is None:
            self._apart |= self._gap
        # A live log may hold any words after a blank line, and must not be given up for them.
        self._heading |= line.is_heading and (
            line.names_time or (self._gap and not self._log.is_live)
        )
        if self._log.forgiven is not None and not self._heading:
            self._reject_stray(line)
        else:
            self._stray = self._stray or line
            self._strays += 1

    def _resume(self) -> None:
        """Deal with the lines that interrupted the data, now that more has come."""
        if self._heading and (self._gap or self._log.forgiven is not None):
            self._apart = self._ended = True
            self.finish()
        elif self._stray:
            self._reject_stray(self._stray)
        self._stray, self._strays = None, 0
        self._gap = self._apart = self._heading = self._interrupted = False
        self._comment = None

    def _reject_stray(self, line: Line) -> None:
        anchor = self._layout.anchor
        if anchor is None or len(line.cells) != self._layout.width:
            problem = f"{quoted(line.text or ' '.join(line.words))} is not a row of the table"
        else:
            name = self._layout.header.names[anchor] or f"column {anchor + 1}"
            expected = "date" if self._layout.kinds[anchor] is Kind.DATE else "number"
            problem = f"{quoted(line.cells[anchor])} in {name} is not a {expected}"
        self._log.reject(line.number, f"{problem}. Correct the line, or put # before it.")

    def _fitted(self, line: Line) -> list[str] | None:
        cells, width, dialect = line.cells, self._layout.width, self._dialect
        if len(cells) == width:
            return cells
        if dialect is None or not dialect.is_spaced:
            if len(cells) < width:
                return cells + [""] * (width - len(cells))
            # Commas in a closing remark move nothing.
            is_remark = self._layout.kinds[-1] is Kind.TEXT and set(line.kinds[width - 1 :]) == {
                Kind.TEXT
            }
            if is_remark or not "".join(cells[width:]).strip():
                return cells[:width]
        elif len(cells) > width:
            # A remark may follow the figures; a further figure means that they have slid.
            if cells[width].startswith("#") or Kind.NUMBER not in map(kind_of, cells[width:]):
                return cells[:width]
        elif len(cells) == 1 or Kind.NUMBER not in self._layout.kinds[len(cells) :]:
            return cells + [""] * (width - len(cells))
        elif self._layout.extents and (
            row := place(dialect.matches(line.text), self._layout.extents)
        ):
            return row
        else:
            self._log.reject(
                line.number,
                f"the row has {len(cells)} of {width} cells, and spaces do not show which are "
                "missing. Write NA in their place.",
            )
            return None
        self._log.reject(line.number, too_wide(len(cells), width))
        return None
