"""Which of the lines above the data names the columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from shiftwatch.connectors.cells.kinds import Kind, kind_of
from shiftwatch.connectors.cells.words import is_time_heading, names_time
from shiftwatch.connectors.layout.alignment import Extent, place
from shiftwatch.connectors.layout.dialect import COMMENT, Dialect
from shiftwatch.connectors.layout.line import Line
from shiftwatch.connectors.layout.preamble import is_property, is_prose, possible_headers
from shiftwatch.connectors.wording import without_controls

_UNIT = re.compile(
    r"[(\[]\D.*[)\]]|[%°].*|deg ?[cfk]?|[cmk]?m(/[sh])?|h?pa|ppm|kg|usd|eur|units?|days|hours"
    r"|\d+[sdn]|[ymdhs]+([-/.: ][ymdhs]+)+|float\d*|int\d*|string|number|text|in .*|.*=.*",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_LINES_TRIED = 40
_COMMENTS_TRIED = 8


@dataclass(frozen=True)
class Header:
    names: list[str]
    line: int | None = None
    aliases: dict[int, list[str]] = field(default_factory=dict)


def is_units(line: Line) -> bool:
    """Whether a line gives only units or formats, even ones with digits such as `14n`."""
    return all(map(_UNIT.fullmatch, line.words))


def find_header(
    above: Sequence[Line],
    kinds: Sequence[Kind],
    dialect: Dialect | None,
    extents: list[Extent] | None,
) -> Header:
    """The names of columns of these kinds: from a line of their own, or else from a comment."""
    plain = [line for line in above if not line.is_comment][-_LINES_TRIED:]
    comments = [line for line in above if line.is_comment][-_COMMENTS_TRIED:]
    for lines in (plain, comments):
        rows: dict[int, list[str]] = {}
        scores: dict[int, float] = {}
        gaps = 0
        for line in reversed(lines):
            if line.is_blank:
                gaps = min(1, len(rows))
            elif (names := _fitted(line, kinds, dialect, extents)) is not None:
                rows[line.number] = _tidied(names)
                if (score := _score(rows[line.number], kinds)) is not None:
                    scores[line.number] = score - 1.5 * gaps
            elif scores:  # other text parts a line from the data as a gap does
                gaps = 1
        if candidates := possible_headers(rows, list(scores), kinds):
            best = max(candidates, key=scores.__getitem__)
            others = [rows[number] for number in sorted(rows) if number != best]
            aliases = {column: [row[column] for row in others] for column in range(len(kinds))}
            return Header(_completed(rows[best], others, kinds), best, aliases)
    return Header([""] * len(kinds))


def names_columns_of(comment: Line, row: Line, dialect: Dialect | None) -> list[str]:
    """The names in a comment, if it is plainly a header for the row: it begins with the time's."""
    names = _tidied(_fitted(comment, row.kinds, dialect, None) or [])
    is_plain = len(names) > 1 and all(kind_of(name) is Kind.TEXT for name in names)
    return names if is_plain and is_time_heading(names[0]) else []


def _tidied(names: list[str]) -> list[str]:
    return [" ".join(without_controls(name).split()) for name in names]


def _fitted(
    line: Line, kinds: Sequence[Kind], dialect: Dialect | None, extents: list[Extent] | None
) -> list[str] | None:
    """The line's cells, one for each column, if they can be matched to the columns."""
    cells, text = line.cells, line.text
    if line.is_comment and dialect is not None:
        text = COMMENT.sub(lambda marker: _blanked(marker[0]), text, count=1)
        bare = _BRACKETED.sub("", text)
        is_remark = text.rstrip().endswith(".") and ", " not in text
        if is_remark or ": " in bare or "=" in bare or (len(kinds) == 1 and " " in text.strip()):
            return None
        cells = dialect.split(text)
    if dialect is None or not dialect.is_spaced:
        return None if is_prose(text, cells) else _padded(cells, kinds)
    if is_prose(text, text.split(",") if len(text.split(",")) == len(kinds) else cells):
        return None
    for names in (text.split(","), cells, Dialect.WIDE_GAPS.split(text)):
        if len(names) == len(kinds):
            return names
    if Kind.CLOCK in kinds and len(cells) == len(kinds) - 1:
        clock = kinds.index(Kind.CLOCK)
        return [*cells[:clock], "", *cells[clock:]]
    splitters = (Dialect.WIDE_GAPS, Dialect.SPACES) if extents and '"' not in text else ()
    attempts = [place(splitter.matches(text), extents or []) for splitter in splitters]
    if len(cells) < len(kinds) and not line.is_comment:
        attempts.append(_padded(cells, kinds))
    scored = [(names, _score(names, kinds)) for names in attempts if names]
    usable = {index: score for index, (_, score) in enumerate(scored) if score is not None}
    return scored[max(usable, key=usable.__getitem__)][0] if usable else None


def _blanked(marker: str) -> str:
    """Spaces in place of a comment's marker, so that names keep their places and their quotes."""
    return " " * (len(marker) - 1) + ('"' if '"' in marker else " ")


def _padded(cells: list[str], kinds: Sequence[Kind]) -> list[str] | None:
    lacking = len(kinds) - len(cells)
    if lacking <= 0:
        return None if "".join(cells[len(kinds) :]).strip() else cells[: len(kinds)]
    if all(kind in (Kind.MISSING, Kind.TEXT) for kind in kinds[len(cells) :]):
        return cells + [""] * lacking
    # R leaves the column of row names out of the header.
    if lacking == 1 and len(cells) > 1 and (not names_time(cells[0]) or kinds[1] is Kind.DATE):
        return (
            None
            if kinds[0] is Kind.DATE and len(cells) == 2 and is_property(cells[0])
            else ["", *cells]
        )
    return None


def _score(names: list[str], kinds: Sequence[Kind]) -> float | None:
    """How much a row looks like the names, and not like a title, units or a remark."""
    numeric = [name for name, kind in zip(names, kinds, strict=True) if kind is Kind.NUMBER]
    filled = [name for name in names if name]
    looks = Counter(map(kind_of, filled))
    if not filled or 2 * sum(map(bool, numeric)) < len(numeric) or looks[Kind.DATE]:
        return None
    score = 2 * len(set(filled)) / len(names)
    score -= 2 * looks[Kind.NUMBER] / len(filled)
    score -= 2 * sum(_UNIT.fullmatch(name) is not None for name in filled) / len(filled)
    has_corner = not names[0] and kinds[0] is Kind.DATE
    timed = [kind for name, kind in zip(names, kinds, strict=True) if is_time_heading(name)]
    if Kind.DATE in timed or (timed and Kind.DATE not in kinds):
        return score + 3
    return score + 2.5 * has_corner


def _completed(names: list[str], others: list[list[str]], kinds: Sequence[Kind]) -> list[str]:
    """Fill in blanks, and tell equal names apart, from the other rows of the header."""
    for row in others:
        repeated = {name for name, count in Counter(names).items() if name and count > 1}
        spanning, completed = "", []
        for name, other, kind in zip(names, row, kinds, strict=True):
            spanning = other or spanning
            if name in repeated:
                name = f"{name} {spanning}".strip()
            elif names_time(other) and len(other.split()) == 1 and kind is not Kind.TEXT:
                name = other if not name or (kind is Kind.DATE and not names_time(name)) else name
            completed.append(name)
        names = completed
    return names
