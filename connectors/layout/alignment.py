"""Columns of space-aligned text, told apart by where they stand on the line."""

import re
from bisect import bisect_left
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
    ends = [end for _, end in extents]
    for cell in cells:
        overlaps: dict[int, int] = {}
        covered = 0
        for column in range(bisect_left(ends, cell.start()), len(extents)):
            start, end = extents[column]
            if start > cell.end():
                break
            overlaps[column] = min(end, cell.end()) - max(start, cell.start())
            covered += overlaps[column] == end - start
        column = max(overlaps, key=overlaps.__getitem__, default=-1)
        if column < 0 or covered > 1 or row[column]:
            return None
        row[column] = cell[0].strip('"')
    return row
