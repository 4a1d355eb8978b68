"""What a cell, or a column of them, looks like at a glance."""

from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache

from shiftwatch.connectors.cells.date_forms import date_form, is_clock
from shiftwatch.connectors.cells.numbers import is_missing, number_form
from shiftwatch.connectors.cells.shapes import LONGEST_CELL, shape_of


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    TEXT = auto()


@lru_cache(maxsize=8192)
def kind_of_shape(shape: str) -> Kind:
    if is_missing(shape):
        return Kind.MISSING
    if date_form(shape):
        return Kind.DATE
    if number_form(shape):
        return Kind.NUMBER
    return Kind.CLOCK if is_clock(shape) else Kind.TEXT


def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    return Kind.TEXT if len(cell) > LONGEST_CELL else kind_of_shape(shape_of(cell))


def commonest(kinds: Iterable[Kind]) -> Kind:
    """The kind of most cells that are not missing. Text loses a tie: it may be a slip."""
    counts = Counter(kinds)
    del counts[Kind.MISSING]
    return max(counts, key=lambda kind: (counts[kind], kind is not Kind.TEXT), default=Kind.MISSING)
