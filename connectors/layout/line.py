"""A line of text, or a row of a sheet, before it is known what part of the file it is."""

import re
from dataclasses import dataclass
from functools import cached_property

from shiftwatch.connectors.cells.kinds import Kind, kind_of
from shiftwatch.connectors.cells.words import is_time_heading

_RULE = re.compile(r"[-=_:+*~ ]*")


@dataclass(frozen=True)
class Line:
    number: int
    cells: list[str]
    text: str = ""
    is_comment: bool = False

    @cached_property
    def kinds(self) -> list[Kind]:
        return [kind_of(cell) for cell in self.cells]

    @property
    def is_blank(self) -> bool:
        """Empty, or a rule drawn across the table. A lone `---` may be a missing value."""
        joined = "".join(self.cells).strip()
        return _RULE.fullmatch(joined) is not None and not 0 < len(joined) <= 5

    @property
    def has_figures(self) -> bool:
        return Kind.NUMBER in self.kinds or Kind.DATE in self.kinds

    @property
    def is_heading(self) -> bool:
        """Whether the line could name columns."""
        return self.kinds.count(Kind.TEXT) >= 2 and not self.has_figures

    @property
    def names_time(self) -> bool:
        return any(map(is_time_heading, self.cells))

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(cell.strip() for cell in self.cells if cell.strip())
