"""The part that each column of a table plays: time, key or value."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from shiftwatch.connectors.cells.kinds import Kind, kind_of
from shiftwatch.connectors.cells.words import COUNTER, fold, names_time
from shiftwatch.connectors.errors import InputError, UnsettledError
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.roles.columns import (
    EVERY_COLUMN,
    default_column,
    find_columns,
    measures,
    name_as_asked,
    require_columns,
    unknown_column,
)
from shiftwatch.connectors.roles.keys import named_key
from shiftwatch.connectors.roles.time_finder import NO_TIME, find_time
from shiftwatch.connectors.roles.time_readers import TimeReader
from shiftwatch.connectors.tables.table import Table
from shiftwatch.connectors.tables.unpivot import unpivot
from shiftwatch.connectors.wording import listed

NO_KEY = "none"


@dataclass(frozen=True)
class Plan:
    """How to read a table.

    Attributes:
        time: None if rows are known by their position.
        wanted: The series of a long table that were asked for by name; empty for all.
        numeric: The columns that could have been values.
        asked_as: The names by which columns were asked for.
    """

    table: Table
    time: TimeReader | None
    time_columns: frozenset[int]
    key: tuple[int, ...]
    values: tuple[int, ...]
    is_key_refused: bool
    wanted: tuple[str, ...]
    numeric: tuple[int, ...]
    notes: tuple[str, ...]
    asked_as: dict[int, str]

    @cached_property
    def value_names(self) -> dict[int, str]:
        """What a stream from each value column is called."""
        names = {
            column: name_as_asked(self.table.header[column], self.asked_as.get(column, ""))
            for column in self.values
        }
        if len(names) == 1:
            return {column: name or self.table.stem for column, name in names.items()}
        uses = Counter(names.values())
        return {
            column: name if name and uses[name] == 1 else f"{name or 'column'} {column + 1}"
            for column, name in names.items()
        }


def _is_a_guess(table: Table, reader: TimeReader) -> bool:
    """Whether plain numbers were taken for times though their column is named otherwise."""
    column = reader.columns[0]
    name = table.header[column]
    is_known = not name or names_time(name) or fold(name) in COUNTER
    return table.kinds[column] is Kind.NUMBER and not is_known


def _require_numbers(
    table: Table, asked: Sequence[int], numeric: Sequence[int], key: Sequence[int]
) -> None:
    """Tell a column that was given for the wrong part from one with a faulty cell."""
    for column in asked:
        is_other = table.kinds[column] not in (Kind.NUMBER, Kind.MISSING)
        if is_other and numeric and Kind.NUMBER not in map(kind_of, table.sample[column]):
            raise InputError(
                f"{table.name}: {table.label(column)} does not hold numbers. --column is for the "
                f"values to watch; choose from {listed(map(table.label, numeric))}."
            )
    if key and not asked and not numeric and table.kinds[key[0]] is Kind.NUMBER:
        raise InputError(
            f"{table.name} has no numbers but those in {table.label(key[0])}. Give that to "
            "--column; --key is for a column with the names of streams."
        )


def make_plan(table: Table, options: Options) -> Plan:
    if not table.sample[0]:
        deque(table.chunks(), maxlen=0)  # a faulty row, if that is the cause, says so itself
        raise UnsettledError(f"{table.name} has no rows of data.")
    if table.is_selected:
        time_name = NO_TIME if options.time == NO_TIME else None if table.datetime_columns else "1"
        options = Options(time=time_name)
    table = unpivot(table, [c for name in options.columns for c in find_columns(table, name)])
    found = {name: find_columns(table, name) for name in options.columns}
    asked = list(dict.fromkeys(column for columns in found.values() for column in columns))
    unknown = [name for name, columns in found.items() if not columns and name not in EVERY_COLUMN]
    wants_all = any(name in EVERY_COLUMN and not columns for name, columns in found.items())

    key: tuple[int, ...] = () if options.key else table.key_columns
    if options.key and options.key != NO_KEY:
        key = tuple(require_columns(table, options.key, "--key"))
    time = find_time(table, options, {*asked, *key})
    if not key and not options.key:
        used = time.reader.columns if time.reader else ()
        key = named_key(table, used, {*asked, *time.columns})
    if unknown and not key:
        raise unknown_column(table, unknown[0])

    numeric = measures(table, {*time.columns, *key})
    _require_numbers(table, asked, numeric, key if options.key else ())
    notes = list(table.notes)
    if wants_all and numeric:
        asked = list(dict.fromkeys(asked + numeric))
    elif not asked:
        if (
            unknown
            and not any(name in table.sample[key[0]] for name in unknown)
            and len(numeric) > 1
        ):
            raise unknown_column(table, unknown[0])
        column, why = default_column(table, numeric)
        asked = [column]
        if why:
            notes.append(f"Chose {table.label(column)}, {why}; --column chooses another.")
    if time.reader and not options.time and _is_a_guess(table, time.reader):
        name, form = table.label(time.reader.columns[0]), time.reader.description
        notes.append(f"Took {name} for the time ({form}); --time chooses another, or none.")
    if time.reader is None and len(table.header) > 1 and not options.time and table.is_file:
        notes.append("Found no dates, so rows count from 0 as they come; --time names a column.")
    return Plan(
        table,
        time.reader,
        time.columns,
        key,
        tuple(asked),
        options.key == NO_KEY,
        tuple(unknown),
        tuple(numeric),
        tuple(notes),
        {columns[0]: name for name, columns in found.items() if len(columns) == 1},
    )
