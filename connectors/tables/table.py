"""What every kind of file is reduced to: named columns, a first look, and rows in chunks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors import limits
from shiftwatch.connectors.cells.kinds import Kind, commonest, kind_of
from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.wording import counted

SAMPLE_ROWS = 1000
CHUNK_ROWS = 1 << 16

# Text, or numbers or datetimes from a file that stores them as such.
Column = list[str] | NDArray[Any]


class Plain(Enum):
    """What a column is known to hold, in a form that needs no interpreting."""

    TEXT = auto()
    NUMBERS = auto()
    INTEGERS = auto()
    DATES = auto()
    ZONED_DATES = auto()
    UNUSED = auto()


def as_text(column: Column) -> list[str]:
    if isinstance(column, list):
        return column
    if column.dtype.kind == "f":
        return [repr(number).removesuffix(".0") for number in column.tolist()]
    return list(column.astype(str).tolist())


@dataclass(frozen=True)
class Rows:
    """Some rows of a table, column by column, with the line that each came from."""

    columns: list[Column]
    lines: NDArray[np.int64]

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]], lines: Sequence[int], width: int) -> "Rows":
        columns: list[Column] = [[row[column] for row in rows] for column in range(width)]
        return cls(columns, np.asarray(lines, np.int64))

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: NDArray[np.intp]) -> "Rows":
        picks = rows.tolist()
        columns: list[Column] = [
            [column[row] for row in picks] if isinstance(column, list) else column[rows]
            for column in self.columns
        ]
        return Rows(columns, self.lines[rows])


@dataclass
class Omission:
    count: int
    first_line: int
    notable: bool


@dataclass
class Log:
    """What was left out of a table, and what becomes of a row that cannot be read.

    Such a row ends the reading, unless `forgiven` is a list: then it is described there.
    `interruptions` are the lines at which rows go on after a header or a comment. Whoever reads
    their times may find that one of them begins a `second_section`, which is then left out.
    """

    name: str
    unit: str = "line"
    forgiven: list[str] | None = None
    is_live: bool = False
    omissions: dict[str, Omission] = field(default_factory=dict)
    interruptions: list[int] = field(default_factory=list)
    second_section: int | None = None

    def rewind(self) -> None:
        self.interruptions.clear()
        self.omissions.clear()
        if self.forgiven:
            self.forgiven.clear()

    def skip(self, line: int, reason: str, *, count: int = 1, notable: bool = False) -> None:
        self.omissions.setdefault(reason, Omission(0, line, notable)).count += count

    def reject(self, line: int, problem: str) -> None:
        message = f"{self.name}, {self.unit} {line}: {problem}"
        if self.forgiven is None:
            raise InputError(message)
        self.forgiven.append(message)

    def describe(self, *, notable_only: bool = False) -> list[str]:
        return [
            f"{counted(omission.count, self.unit)} {reason} "
            f"({'from ' * (omission.count > 1)}{self.unit} {omission.first_line})"
            for reason, omission in self.omissions.items()
            if omission.notable or not notable_only
        ]


@dataclass(eq=False)
class Table:
    """A table that can be gone through any number of times.

    Attributes:
        log: Where skipped and faulty rows are reported.
        stem: The name of a stream whose column has none.
        form: How the table is stored, in words.
        header: Each column's name, or "".
        sample: The first rows, as text, column by column.
        chunks: Starts a pass over all rows.
        weight: A rough size, to tell the main table of a file from the others.
        aliases: What other header rows call each column.
        preamble: The text above the table, which may say how missing values are written.
        more: Reads further lines, for text that can grow.
        typed: Whether numbers were stored as numbers, so that a point is a decimal point.
        decimal_commas_usual: Whether the delimiter is one that goes with decimal commas.
        is_file: False for data in memory, where only NaN is missing.
        datetime_columns: The columns of stored datetimes, and whether each had a zone.
        value_column, key_columns: Known from how the table was made.
        is_grid: Whether it had a cell for every date, even for 30 February.
        is_selected: Whether its maker has applied the options, so that it holds what was asked.
        units: What the values of each stream are measured in, where that is known.
        notes: What its maker has to tell the user.
        plain: Filled in by whoever reads the rows: the columns that may come already parsed.
    """

    log: Log
    stem: str
    form: str
    header: list[str]
    sample: list[list[str]]
    chunks: Callable[[], Iterator[Rows]]
    weight: int = 0
    aliases: dict[int, list[str]] = field(default_factory=dict)
    preamble: str = ""
    more: Callable[[str], Rows] | None = None
    typed: bool = False
    decimal_commas_usual: bool = False
    is_file: bool = True
    datetime_columns: dict[int, bool] = field(default_factory=dict)
    value_column: int | None = None
    key_columns: tuple[int, ...] = ()
    is_grid: bool = False
    is_selected: bool = False
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    plain: dict[int, Plain] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_width(len(self.header), self.name)

    @classmethod
    def whole(cls, log: Log, stem: str, form: str, header: list[str], rows: Rows) -> "Table":
        """A table that is all in memory."""

        def chunks() -> Iterator[Rows]:
            for start in range(0, len(rows), CHUNK_ROWS):
                part = slice(start, start + CHUNK_ROWS)
                yield Rows([column[part] for column in rows.columns], rows.lines[part])

        return cls(log, stem, form, header, sample_of(rows), chunks, len(rows), typed=True)

    @property
    def name(self) -> str:
        return self.log.name

    @cached_property
    def kinds(self) -> list[Kind]:
        return [commonest(map(kind_of, cells)) for cells in self.sample]

    def label(self, column: int) -> str:
        """What messages call a column."""
        return self.header[column] or f"column {column + 1}"


def sample_of(rows: Rows) -> list[list[str]]:
    count = min(SAMPLE_ROWS, max(20, 200_000 // max(1, len(rows.columns))))
    return [[cell.strip() for cell in as_text(column[:count])] for column in rows.columns]


def check_density(filled: int, cells: int, name: str) -> None:
    """Records that share no keys would make a vast table with almost nothing in it."""
    if cells > max(limits.SPARSE_CELLS, limits.SPARSENESS * filled):
        raise InputError(
            f"{name} is not a table: its records have too little in common, so that fewer than "
            f"1 in {limits.SPARSENESS} of {cells:,} cells would be filled."
        )


def check_width(width: int, name: str) -> None:
    if width > limits.COLUMNS:
        raise InputError(
            f"{name} has {width:,} columns, more than the limit of {limits.COLUMNS:,}. "
            "Put each observation on a row of its own."
        )
