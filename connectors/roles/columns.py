"""Columns by the names that users give them, and the value column when they give none."""

import difflib
from collections.abc import Callable, Collection, Sequence

import numpy as np

from shiftwatch.connectors.cells import words
from shiftwatch.connectors.cells.kinds import Kind, kind_of
from shiftwatch.connectors.cells.words import before_unit, fold, without_unit
from shiftwatch.connectors.errors import InputError, UnsettledError
from shiftwatch.connectors.tables.table import Table
from shiftwatch.connectors.wording import listed, quoted

EVERY_COLUMN = ("all", "*")
_SPELLINGS: tuple[Callable[[str], str], ...] = (
    str.strip,
    str.casefold,
    lambda name: fold(name).replace(" ", ""),
    lambda name: " ".join(sorted(fold(name).split())),
)


def find_columns(table: Table, name: str) -> list[int]:
    """The column of this name or number, or those of a list with commas; [] if there is none."""
    own = [[header] for header in table.header]
    shortened = [[without_unit(header)] for header in table.header]
    others = [table.aliases.get(column, []) for column in range(len(own))]
    bare = [[before_unit(header)] for header in table.header]
    for names in (own, shortened, others, bare):
        for spell in _SPELLINGS:
            wanted = spell(name)
            found = [c for c, each in enumerate(names) if wanted and wanted in map(spell, each)]
            if len(found) > 1:
                choices = listed(f"{column + 1} for {table.label(column)}" for column in found)
                raise InputError(
                    f"{table.name} has {len(found)} columns called {quoted(name)}; "
                    f"give the number of one: {choices}."
                )
            if found:
                return found
    number = name.removeprefix("column").strip()
    if number.isdecimal() and 1 <= int(number[:9]) <= len(own):
        return [int(number) - 1]
    parts = [find_columns(table, part) for part in name.split(",")] if "," in name else []
    return [column for part in parts for column in part] if all(parts) else []


def name_as_asked(header: str, asked: str) -> str:
    """A column that is asked for as `Temp` keeps that name, and not `Temp, °C (logger 7)`."""
    is_whole = fold(asked) in (fold(header), without_unit(header))
    return (
        before_unit(header) if not is_whole and fold(asked) == fold(before_unit(header)) else header
    )


def require_columns(table: Table, name: str, option: str) -> list[int]:
    if found := find_columns(table, name):
        return found
    raise unknown_column(table, name, option)


def unknown_column(table: Table, name: str, option: str | None = None) -> InputError:
    """A column of values has no one `option`: both --column and --regressors ask for them."""
    if not any(table.header):
        hint = f"It has no header; give a number from 1 to {len(table.header)}."
    elif close := difflib.get_close_matches(name, table.header, n=1, cutoff=0.75):
        hint = f"Did you mean {quoted(close[0])}?"
    else:
        hint = f"Its columns are {listed(filter(None, table.header), 30)}."
    purpose = f" for {option}" if option else ""
    return InputError(f"{table.name} has no column {quoted(name)}{purpose}. {hint}")


def measures(table: Table, taken: Collection[int]) -> list[int]:
    """The columns of numbers, without the times, keys and labels among them."""
    if table.value_column is not None:
        return [table.value_column]
    free = [column for column in range(len(table.header)) if column not in taken]
    numeric = [column for column in free if table.kinds[column] is Kind.NUMBER]
    # A named column may be empty in the first rows and have values later.
    late = [c for c in free if table.kinds[c] is Kind.MISSING and table.header[c]]
    kept = [column for column in sorted(numeric + late) if not is_label(table.header[column])]
    if kept and (not numeric or set(kept) & set(numeric)):
        return kept
    # With no column mostly of numbers, one with some gets to say which cell is at fault.
    return numeric or [c for c in free if Kind.NUMBER in map(kind_of, table.sample[c])]


def is_label(name: str) -> bool:
    """Whether a column of this name holds codes or flags, even if they are numbers."""
    *first, last = without_unit(name).split() or [""]
    if first and last in ("number", "no", "long"):  # a station number, but not a sunspot number
        return not words.KEY.isdisjoint(first)
    return last in words.NOT_A_MEASURE or fold(name) in words.NOT_A_MEASURE or words.names_key(name)


def default_column(table: Table, candidates: Sequence[int]) -> tuple[int, str]:
    """The one sensible value column, and why it is, if there were others."""
    filled = [column for column in candidates if table.kinds[column] is not Kind.MISSING]
    filled = filled or list(candidates)
    if not filled:
        raise UnsettledError(
            f"{table.name} has no column of numbers beside the time; "
            f"it has {listed(map(table.label, range(len(table.header))))}."
        )
    if len(filled) == 1:
        return filled[0], "the only one with values in the first rows" * (len(candidates) > 1)
    for choices, why in (
        (_closes(table, filled), "the closing price"),
        (_prices(table, filled), "the price"),
        ([c for c in filled if without_unit(table.header[c]) in words.VALUE], "by its name"),
        (_bar_close(table, filled), "the last of what look like open, high, low and close"),
    ):
        if len(choices) == 1:
            return choices[0], why
        if choices:
            break
    raise InputError(
        f"{table.name} has {len(filled)} numeric columns ({listed(map(table.label, filled))}); "
        "choose with --column, or take them all with --column all."
    )


def _closes(table: Table, columns: Sequence[int]) -> list[int]:
    named = {column: set(fold(table.header[column]).split()) for column in columns}
    others = {"prev", "previous", "change", "chg", "return", *words.TIME}
    closes = [c for c, name in named.items() if name & words.CLOSE and not name & others]
    adjusted = [c for c, name in named.items() if name & words.ADJUSTED]
    # Some providers call the adjusted close just `adjusted`.
    plain = [c for c in adjusted if c in closes or not named[c] & {*words.BESIDE_A_PRICE, "factor"}]
    return ([c for c in closes if c in adjusted] or plain or closes) if closes else []


def _prices(table: Table, columns: Sequence[int]) -> list[int]:
    names = {column: without_unit(table.header[column]) for column in columns}
    if not any(words.BESIDE_A_PRICE.intersection(name.split()) for name in names.values()):
        return []
    return [c for c, name in names.items() if name.removesuffix(" price") in words.PRICE]


def _bar_close(table: Table, columns: Sequence[int]) -> list[int]:
    """The close of price bars that have no header, as exchanges publish them."""
    if any(table.header) or len(columns) < 4 or len(table.sample[0]) < 3:
        return []
    try:
        opens, highs, lows, closes = np.array([table.sample[c] for c in columns[:4]], np.float64)
    except ValueError:
        return []
    is_bar = (lows <= np.minimum(opens, closes)) & (highs >= np.maximum(opens, closes))
    return [columns[3]] if is_bar.all() and (lows > 0).all() else []
