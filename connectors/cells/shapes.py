"""Cells grouped by shape: their text with every digit replaced by 9.

A column of a million cells has a handful of shapes. Each shape is matched against the grammar
once, which lets a tolerant grammar run at the speed of a strict one.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

# Nothing longer is a number or a date, and the bound keeps every pattern match short.
LONGEST_CELL = 120

_NINES = str.maketrans("012345678", "9" * 9)
# Superscripts mark footnotes; compatibility folding would make them digits of the number.
_PLAIN = str.maketrans(
    dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹", "*")
    | dict.fromkeys("−\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"’": "'"}
)


def _plain(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text.translate(_PLAIN))


def shape_of(cell: str) -> str:
    """The shape of one cell."""
    return _plain(cell).translate(_NINES)


class Shaped:
    """A non-empty column of cells, in plain characters, with their shapes."""

    def __init__(self, cells: Sequence[str]) -> None:
        joined = "\n".join(cells)
        if not joined.isascii() or joined.count("\n") >= len(cells):
            cells = [_plain(cell).replace("\n", " ") for cell in cells]
            joined = "\n".join(cells)
        self.cells = cells
        self._joined = joined + "\n"
        outline = self._joined.translate(_NINES)
        first = outline[: len(cells[0]) + 1]
        uniform = len(outline) == len(first) * len(cells) and outline == first * len(cells)
        self.each = [first[:-1]] * len(cells) if uniform else outline.split("\n")[:-1]
        self.shapes = [first[:-1]] if uniform else list(dict.fromkeys(self.each))

    def first_row(self, shape: str) -> int:
        """The first row that has this shape."""
        return self.each.index(shape)

    def groups(self) -> Iterator[tuple[str, NDArray[np.intp]]]:
        """Each shape with the rows that have it, in order of first appearance."""
        if len(self.shapes) == 1:
            yield self.shapes[0], np.arange(len(self.cells))
            return
        code_of = {shape: code for code, shape in enumerate(self.shapes)}
        codes = np.fromiter(map(code_of.__getitem__, self.each), np.int32, len(self.each))
        rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        yield from zip(self.shapes, rows, strict=True)

    def integers(self, rows: NDArray[np.intp], span: tuple[int, int]) -> NDArray[np.int64]:
        """The number that the digits at `span` spell, in each of some rows of one shape."""
        characters, starts = self._characters
        starts = starts[rows]
        total = np.zeros(len(rows), np.int64)
        for offset in range(*span):
            total *= 10
            total += characters[offset:][starts] - np.uint8(ord("0"))
        return total

    @cached_property
    def _characters(self) -> tuple[NDArray[np.uint8], NDArray[np.intp]]:
        characters = np.frombuffer(self._joined.encode("ascii", "replace"), np.uint8)
        ends = np.flatnonzero(characters == ord("\n"))
        return characters, np.concatenate(([0], ends[:-1] + 1))
