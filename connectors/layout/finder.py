"""Where the table is among titles, notes and smaller tables, and what its rows look like."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from shiftwatch.connectors.cells.kinds import Kind, commonest, kind_of
from shiftwatch.connectors.cells.words import is_year
from shiftwatch.connectors.errors import InputError, UnsettledError
from shiftwatch.connectors.layout.alignment import Extent, find_extents
from shiftwatch.connectors.layout.dialect import Dialect
from shiftwatch.connectors.layout.header import Header, find_header, is_units, names_columns_of
from shiftwatch.connectors.layout.line import Line
from shiftwatch.connectors.tables.table import check_width

_NEARLY_A_DATE = re.compile(r"(?=.*\d)(?!.*[^\W\d]{4}).{1,35}")
_YEAR_HEADING = re.compile(r"\s*(\d{4})(?: ?\[\w+\])?\s*")
FEWEST_PERIODS = 4


@dataclass(frozen=True)
class Layout:
    """The shape of a table.

    Attributes:
        first_line: The number of the first line of data.
        kinds: What each column mostly holds.
        anchor: The column by which a row of data is known: the first of dates, or of numbers.
        headings: The lines above the data, which may come again further down.
    """

    first_line: int
    kinds: list[Kind]
    anchor: int | None
    header: Header = field(default_factory=lambda: Header([]))
    extents: list[Extent] | None = None
    headings: frozenset[tuple[str, ...]] = frozenset()

    @property
    def width(self) -> int:
        return len(self.kinds)

    def is_data(self, cells: Sequence[str]) -> bool:
        """Whether a row is meant as data, though it may prove faulty."""
        if self.anchor is None:
            return len(cells) > self.width / 2 and any(cell.strip() for cell in cells[1:])
        if len(cells) <= self.anchor:
            return False
        expected, kind = self.kinds[self.anchor], kind_of(cells[self.anchor])
        if kind is expected:
            return len(cells) > 1 or self.width <= 2 or kind is Kind.DATE
        figures = {
            kind_of(cell)
            for cell, usual in zip(cells, self.kinds, strict=False)
            if usual is Kind.NUMBER
        }
        if kind is Kind.MISSING:
            is_gap = expected is Kind.NUMBER and len(cells) >= self.width and figures == {kind}
            return is_gap or Kind.NUMBER in figures
        is_slip = _NEARLY_A_DATE.fullmatch(cells[self.anchor].strip()) is not None
        return is_slip and len(cells) == self.width and Kind.NUMBER in figures


def find_layout(lines: Sequence[Line], dialect: Dialect | None, name: str) -> Layout:
    """The layout of the main table among the first lines of a file or sheet."""
    check_width(max((len(line.cells) for line in lines), default=0), name)
    if layout := _periods_across(lines):
        return layout
    blocks = _blocks(lines, dialect)
    if not blocks:
        if all(line.is_blank and not line.is_comment for line in lines):
            raise UnsettledError(f"{name} is empty.")
        raise UnsettledError(
            f"{name} has no rows of data: none of its first lines holds a number. "
            "It needs a column of numbers, one observation a row."
        )
    block = _main(blocks)
    width = _width(block, dialect)
    full = [line for line in block.rows if len(line.cells) >= width] or block.rows
    kinds = [
        commonest(line.kinds[column] for line in full if column < len(line.cells))
        for column in range(width)
    ]
    anchor = next((kinds.index(kind) for kind in (Kind.DATE, Kind.NUMBER) if kind in kinds), None)
    layout = Layout(0, kinds, anchor)
    start = _start(lines, block, layout)
    if anchor is None or start is None:
        raise UnsettledError(f"{name} has no column of numbers.")
    above = [line for line in lines[:start] if line.number > block.after]
    extents = None
    if dialect is not None and dialect.is_spaced:
        rows = [dialect.matches(line.text)[:width] for line in full if layout.is_data(line.cells)]
        extents = find_extents([row for row in rows if len(row) == width])
    header = find_header(above, kinds, dialect, extents)
    if header.line is None:
        _refuse_narrow_header(above, lines[start], width, name)
    return replace(
        layout,
        first_line=lines[start].number,
        header=header,
        extents=extents,
        headings=frozenset(line.words for line in above if not line.is_blank),
    )


@dataclass
class _Block:
    """A run of lines with figures in them, and the heading that opens it."""

    after: int
    heading: Line | None
    rows: list[Line]

    @property
    def has_time(self) -> bool:
        is_named = self.heading is not None and self.heading.names_time
        return is_named or 2 * sum(Kind.DATE in row.kinds for row in self.rows) > len(self.rows)


def _blocks(lines: Sequence[Line], dialect: Dialect | None) -> list[_Block]:
    blocks: list[_Block] = []
    heading, comment, is_apart = None, None, False
    for line in lines:
        if line.is_comment or line.is_blank:
            comment, is_apart = line if line.is_comment else comment, True
        elif not line.has_figures:
            heading = line if line.is_heading else heading
        else:
            if not blocks:
                blocks.append(_Block(0, heading, []))
            elif (heading is not None and _opens_table(heading, line, blocks[-1], is_apart)) or (
                comment is not None
                and len(line.cells) != len(blocks[-1].rows[-1].cells)
                and names_columns_of(comment, line, dialect)
            ):
                blocks.append(_Block(blocks[-1].rows[-1].number, heading, []))
            blocks[-1].rows.append(line)
            heading, comment, is_apart = None, None, False
    return blocks


def _opens_table(heading: Line, first: Line, block: _Block, is_apart: bool) -> bool:
    if block.heading is not None and heading.words == block.heading.words:
        return False
    return is_apart or heading.names_time or len(first.cells) != len(block.rows[-1].cells)


def _main(blocks: list[_Block]) -> _Block:
    """The first table that is not small beside the others. One with times may be smaller."""
    longest = max(len(block.rows) for block in blocks)
    timed = [b for b in blocks if b.has_time and len(b.rows) >= min(longest / 10, 12)]
    candidates = timed or blocks
    enough = min(max(len(block.rows) for block in candidates) / 2, 24)
    return next(block for block in candidates if len(block.rows) >= enough)


def _width(block: _Block, dialect: Dialect | None) -> int:
    widths: Counter[int] = Counter()
    for line in block.rows:
        widths[len(line.cells)] += 2 if 2 * line.kinds.count(Kind.TEXT) < len(line.cells) else 1
    usual = widths.most_common(1)[0][0]
    named = len(block.heading.cells) if block.heading else 0
    is_delimited = dialect is not None and not dialect.is_spaced
    if named in widths or (is_delimited and block.heading and block.heading.names_time):
        # Rows may stop short of their last cells, and the heading knows of them all.
        return max(usual, named)
    return usual


def _start(lines: Sequence[Line], block: _Block, layout: Layout) -> int | None:
    """The index of the first line of data."""
    has_heading = False
    for index, line in enumerate(lines):
        if line.number <= block.after or line.is_comment or line.is_blank:
            continue
        if layout.anchor is not None and layout.is_data(line.cells):
            kind = line.kinds[layout.anchor]
            is_corner = not line.cells[layout.anchor].strip() and not has_heading
            is_stub = kind is not Kind.DATE and len(line.cells) <= layout.width / 2
            has_names = kind is not layout.kinds[layout.anchor] and any(
                found is Kind.TEXT and usual is Kind.NUMBER
                for found, usual in zip(line.kinds, layout.kinds, strict=False)
            )
            if not (is_corner or has_names or is_units(line) or (is_stub and not has_heading)):
                return index
        has_heading |= Kind.TEXT in line.kinds and len(line.cells) == layout.width
    return None


def _refuse_narrow_header(above: Sequence[Line], first: Line, width: int, name: str) -> None:
    """Rows wider than their header have split somewhere, most often at a decimal comma."""
    last = above[-1] if above else None
    if last is None or last.is_comment or not (last.is_heading and last.names_time):
        return
    if len(last.cells) < width and all(len(cell.split()) <= 3 for cell in last.cells):
        raise InputError(f"{name}, line {first.number}: {too_wide(width, len(last.cells))}")


def too_wide(found: int, expected: int) -> str:
    return (
        f"the row has {found} cells, but the table has {expected} columns. If a cell holds the "
        "delimiter, as 1,5 does among commas, put it in quotes."
    )


def period_heading(cell: str) -> str | None:
    """The year or date that a column's name stands for, if any."""
    if (match := _YEAR_HEADING.fullmatch(cell)) and is_year(int(match[1])):
        return match[1]
    return cell.strip() if kind_of(cell) is Kind.DATE else None


def _periods_across(lines: Sequence[Line]) -> Layout | None:
    """The layout of a table with a series on each row and a period in each column."""
    filled = [line for line in lines[:60] if not line.is_blank and not line.is_comment]
    widest = max((len(line.cells) for line in filled), default=0)
    wide = [line for line in filled if len(line.cells) >= widest - 1 and line.has_figures]
    if not wide or wide[0].kinds[0] in (Kind.NUMBER, Kind.DATE):
        return None
    heading = wide[0]
    periods = [period for cell in heading.cells if (period := period_heading(cell))]
    if len(periods) < max(FEWEST_PERIODS, len(heading.words) / 3):
        return None
    if all(period.isdecimal() for period in periods):
        steps = {int(later) - int(earlier) for earlier, later in pairwise(periods)}
        if not (min(steps) > 0 or max(steps) < 0) or max(map(abs, steps)) > 25:
            return None
    before = [line for line in filled if line.number < heading.number]
    if any(len(line.words) > len(periods) for line in before) or (
        len(wide) > 1 and wide[1].kinds.count(Kind.DATE) >= FEWEST_PERIODS
    ):
        return None
    names = [cell.strip() for cell in heading.cells]
    kinds = [Kind.NUMBER if period_heading(name) else Kind.TEXT for name in names]
    return Layout(heading.number + 1, kinds, None, Header(names, heading.number))
