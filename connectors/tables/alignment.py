"""Columns of space-aligned text, told apart by where they stand on the line."""

import re
from collections.abc import Sequence

Extent = tuple[int, int]


def find_extents(rows: Sequence[Sequence[re.Match[str]]]) -> list[Extent] | None:
    """The stretch of the line that each column takes up, if full rows keep their columns apart."""
    extents = [
        (min(cell.start() for cell in column), max(cell.end() for cell in column))
        for column in zip(*rows, strict=True)
    ]
    apart = all(extents[index][1] <= start for index, (start, _) in enumerate(extents[1:]))
    return extents if extents and apart else None


def place(cells: Sequence[re.Match[str]], extents: Sequence[Extent]) -> list[str] | None:
    """A row with each cell under its column and "" in the others; None if they do not line up."""
    row = [""] * len(extents)
    for cell in cells:
        overlaps = [min(end, cell.end()) - max(start, cell.start()) for start, end in extents]
        column = overlaps.index(max(overlaps))
        covered = sum(
            overlap >= end - start for overlap, (start, end) in zip(overlaps, extents, strict=True)
        )
        if overlaps[column] < 0 or covered > 1 or row[column]:
            return None
        row[column] = cell[0].strip('"')
    return row
