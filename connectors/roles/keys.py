"""The columns of a long table that say which series a row belongs to."""

from collections.abc import Collection, Hashable, Sequence

from shiftwatch.connectors.cells.kinds import Kind
from shiftwatch.connectors.cells.words import names_key
from shiftwatch.connectors.roles.columns import is_label
from shiftwatch.connectors.tables.table import Table


def named_key(table: Table, time_columns: Sequence[int], taken: Collection[int]) -> tuple[int, ...]:
    """The column whose name, such as `symbol` or `station`, marks it as the key."""
    times = list(zip(*(table.sample[column] for column in time_columns), strict=True))
    usable = []
    for column, cells in enumerate(table.sample):
        if column in taken or not names_key(table.header[column]) or not all(cells):
            continue
        is_fractional = table.kinds[column] is Kind.NUMBER and any("." in cell for cell in cells)
        is_new_each_row = len(set(cells)) > max(5, len(cells) / 2) and len(set(times)) == len(times)
        if not is_fractional and not is_new_each_row:
            usable.append(column)
    varying = [column for column in usable if len(set(table.sample[column])) > 1]
    return tuple((varying or usable)[:1])


def possible_keys(table: Table, taken: Collection[int]) -> list[int]:
    return [
        column
        for column, kind in enumerate(table.kinds)
        if column not in taken
        and (kind in (Kind.TEXT, Kind.MISSING) or is_label(table.header[column]))
    ]


def separating_key(times: Sequence[Hashable], candidates: dict[int, list[str]]) -> tuple[int, ...]:
    """The fewest columns that tell apart rows of the same time; () if none do."""
    rows: list[tuple[Hashable, ...]] = [(time,) for time in times]
    # A series comes back at other times; a serial number or a remark does not.
    usable = {c: cells for c, cells in candidates.items() if len(set(cells)) <= len(cells) / 2}
    chosen: list[int] = []
    while len(set(rows)) < 0.98 * len(rows):
        gains = {c: len(set(zip(rows, cells, strict=True))) for c, cells in usable.items()}
        best = max(gains, key=gains.__getitem__, default=None)
        if best is None or gains[best] == len(set(rows)) or len(chosen) == 4:
            return ()
        rows = [(*row, cell) for row, cell in zip(rows, usable.pop(best), strict=True)]
        chosen.append(best)
    return tuple(sorted(chosen))
