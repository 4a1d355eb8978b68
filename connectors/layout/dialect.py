"""How the lines of a text file divide into cells."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise

from shiftwatch.connectors.cells.kinds import Kind, kind_of

COMMENT = re.compile(r"\s*\"?(?:#(?!N/A|[A-Z/0]+[!?])|%|//|!|```)+")
# In fixed-width text a negative number may touch the one before it.
_WORD = re.compile(r'"[^"]*"|-?\d{1,9}(?:\.\d{1,9})?(?=-\d{1,9}\.\d{1,9}(?:-|\s|$))|\S+')
_PHRASE = re.compile(r"\S+(?: \S+)*")
_LINES_TRIED = 120
_CHARACTERS_TRIED = 2000


class Dialect(Enum):
    """The delimiters, most telling first."""

    TABS = "\t"
    SEMICOLONS = ";"
    BARS = "|"
    COMMAS = ","
    SPACES = " "
    WIDE_GAPS = "  "
    ONE_COLUMN = ""

    @property
    def is_spaced(self) -> bool:
        return self in (Dialect.SPACES, Dialect.WIDE_GAPS)

    @property
    def is_delimited(self) -> bool:
        return self.value in ("\t", ";", "|", ",")

    @property
    def description(self) -> str:
        if self is Dialect.ONE_COLUMN:
            return "text in one column"
        return f"text separated by {'spaces' if self.is_spaced else self.name.lower()}"

    def split(self, line: str) -> list[str]:
        if self is Dialect.ONE_COLUMN:
            return [line.strip().strip('"')]
        if self.is_spaced:
            return [match[0].strip('"') for match in self.matches(line)]
        if '"' in line:
            try:
                return next(csv.reader([line], delimiter=self.value, skipinitialspace=True))
            except csv.Error:
                pass
        return line.split(self.value)

    def matches(self, line: str) -> list[re.Match[str]]:
        """The cells of a space-aligned line, with their places."""
        return list((_WORD if self is Dialect.SPACES else _PHRASE).finditer(line.expandtabs()))

    def leaves_quote_open(self, line: str) -> bool:
        """Whether the line ends inside a quoted cell."""
        if not self.is_delimited or '"' not in line:
            return False
        try:
            reader = csv.reader([line, ""], delimiter=self.value, skipinitialspace=True)
            next(reader)
        except csv.Error:
            return False
        return reader.line_num > 1


@dataclass(frozen=True)
class _Fit:
    """How well a dialect suits some lines."""

    explained: int  # characters that become numbers or dates, in the rows of the best width
    width: int
    uniform: bool
    has_header: bool


def _fit(dialect: Dialect, lines: Sequence[str]) -> _Fit:
    explained: Counter[int] = Counter()
    headers = set()
    for line in lines:
        cells = dialect.split(line)
        kinds = [kind_of(cell) for cell in cells]
        readable = [
            len(cell.strip()) + 1
            for cell, kind in zip(cells, kinds, strict=True)
            if kind not in (Kind.TEXT, Kind.MISSING)
        ]
        if readable:
            explained[len(cells)] += sum(readable)
        elif kinds.count(Kind.TEXT) * 2 >= len(cells):
            headers.add(len(cells))
    uniform = len(explained) == 1
    if dialect is not Dialect.ONE_COLUMN:
        del explained[1]
    width, characters = explained.most_common(1)[0] if explained else (0, 0)
    return _Fit(characters, width, uniform, width in headers)


def find_dialect(lines: Sequence[str]) -> Dialect:
    """The dialect under which most of the text turns into numbers and dates."""
    lines = [line for line in lines if line.strip() and not COMMENT.match(line)]
    step = max(1, len(lines) // _LINES_TRIED)
    tried = [line[:_CHARACTERS_TRIED] for line in lines[:20] + lines[20::step]]
    present = [dialect for dialect in Dialect if any(dialect.value in line for line in tried)]
    fits = {dialect: _fit(dialect, tried) for dialect in {*present, Dialect.SPACES}}
    if Dialect.ONE_COLUMN not in fits:
        return Dialect.ONE_COLUMN
    most = max(fit.explained for fit in fits.values())
    if most == 0:
        return Dialect.COMMAS
    marked = [
        dialect
        for dialect in present
        if dialect.is_delimited
        and fits[dialect].explained >= (0.25 if fits[dialect].has_header else 0.75) * most
    ]
    spaced = Dialect.SPACES
    if (wide := fits.get(Dialect.WIDE_GAPS)) and wide.uniform:
        spaces = fits[Dialect.SPACES]
        if wide.explained >= 0.9 * spaces.explained and wide.width < spaces.width:
            spaced = Dialect.WIDE_GAPS
    best = max(marked, key=lambda dialect: fits[dialect].explained, default=spaced)
    if fits[Dialect.ONE_COLUMN].explained == most and not _is_split(best, fits[best], tried):
        return Dialect.ONE_COLUMN
    return best


def _is_split(dialect: Dialect, fit: _Fit, lines: Sequence[str]) -> bool:
    """Whether lines such as `12,5`, each a number as it stands, are rows of cells all the same."""
    rows = [dialect.split(line) or [""] for line in lines[:20]]
    starts = [row[0] for row in rows if kind_of(row[0]) is not Kind.TEXT]
    if not fit.explained or (dialect.is_spaced and not fit.uniform):
        return False
    if fit.has_header or not all(start.strip().lstrip("-+").isdecimal() for start in starts):
        return True
    steps = {int(b.lstrip(" -+")) - int(a.lstrip(" -+")) for a, b in pairwise(starts)}
    is_counting = len(starts) > 2 and len(steps) == 1 and steps != {0}
    has_lone_name = len(rows[0]) == 1 and kind_of(rows[0][0]) is Kind.TEXT
    return is_counting or (fit.uniform and not has_lone_name)
