"""Numbers as people write them: with separators, signs, currencies, multipliers and marks."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.cells.shapes import LONGEST_CELL, Shaped, shape_of
from shiftwatch.connectors.errors import AmbiguityError, CellError, Revision
from shiftwatch.connectors.wording import quoted

Floats = NDArray[np.float64]

_MISSING = re.compile(
    r"""|\.+|-+|\*+|_+|/+|\?|(?-i:MM?)|:(\ [a-z]{1,3})?|[-+]?nan|nat|null|none|nil|missing|undefined
    |\#?n[./]?\ ?[adv]\.?|<na>|\(na\)|\\n|k\.\ ?a\.|\#(div/9!|value!|ref!|num!|name\?|null!)
    |\#n/a\ n/a""",
    re.VERBOSE | re.IGNORECASE,
)
_CURRENCY = r"[A-Z]{0,2}[$€£¥₹₩₽₺₪฿¢₿]|(?:USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|SEK|NOK|DKK|kr\.?)"
_NUMBER = re.compile(
    rf"""\s*'?(?P<open>\()?(?P<sign>[-+])?\ ?(?P<currency>{_CURRENCY})?\ ?
    (?P<inner_sign>[-+(])?
    (?P<digits>9{{1,3}}(?:[ ']999)+(?:[.,]9+)?|[.,]?9(?:[9.,]*9)?\.?)
    (?:[eEdD](?P<exponent>[-+]?9{{1,3}}))?(?P<minus>-(?=\s*$))?
    (?P<tail>[^9]*?)(?:\s+\#.*)?\s*""",
    re.VERBOSE,
)
_GROUPED = {
    ".": re.compile(r"(9*|9{1,3}(,99)*(,999)+|9{1,3}([ ']999)+)(\.9*)?"),
    ",": re.compile(r"(9*|9{1,3}([. ']999)+)(,9*)?"),
}
_QUALITY_MARK = re.compile(
    r"(?:[*#†‡?!]+|[(\[][A-Za-z]{1,2}[)\]]| [bdepu]{2}|[AEPRcefprsu]| [bd])$"
)
_UNIT = re.compile(r"[%‰°$€£¥₹₩₽]?(?:[^\W\d_]|[/*°]){0,8}\.?")
_MULTIPLIERS = {"k": 3, "K": 3, "M": 6, "mn": 6, "Mio": 6, "B": 9, "bn": 9, "Mrd": 9, "T": 12}
# Without a currency these are more often metres and bytes.
_MONEY_MULTIPLIERS = {"m": 6, "b": 9}
_TRACE = frozenset({"T", "Tr", "tr", "trace", "Trace", "TRACE"})
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


@dataclass(frozen=True)
class Form:
    """How the numbers of one shape are written."""

    digits: slice
    exponent: slice | None
    negative: bool
    power: int
    currency: str
    unit: str
    marked: bool
    decimals: str  # the decimal signs with which the digits make sense
    separated: bool
    bare: bool  # nothing but a sign, digits and an exponent


@lru_cache(maxsize=4096)
def is_missing(shape: str) -> bool:
    """Whether the cell is empty or holds one of the usual signs for no value."""
    return _MISSING.fullmatch(shape.strip()) is not None


@lru_cache(maxsize=4096)
def number_form(shape: str) -> Form | None:
    """The form of a number of this shape, or None if it is not one."""
    match = _NUMBER.fullmatch(shape) if len(shape) <= LONGEST_CELL else None
    if match is None:
        return None
    digits, tail = match["digits"], match["tail"]
    bracketed = bool(match["open"]) or match["inner_sign"] == "("
    signs = [sign for sign in (*match.group("open", "sign", "inner_sign", "minus"),) if sign]
    decimals = "".join(sign for sign, grouped in _GROUPED.items() if grouped.fullmatch(digits))
    if not decimals or len(signs) > 1 or (bracketed and ")" not in tail):
        return None
    if bracketed:
        tail = tail.replace(")", "", 1)
    mark = _QUALITY_MARK.search(tail)
    # A letter that ends a word belongs to the unit: the s of `ms`, the e of `tonne`.
    marked = mark is not None and not (mark[0].isalpha() and tail[: mark.start()].strip())
    unit = (tail[: mark.start()] if mark and marked else tail).strip()
    multipliers = _MULTIPLIERS | _MONEY_MULTIPLIERS if match["currency"] else _MULTIPLIERS
    power = multipliers.get(unit, 0)
    if not _UNIT.fullmatch(unit):
        return None
    return Form(
        digits=slice(*match.span("digits")),
        exponent=slice(*match.span("exponent")) if match["exponent"] else None,
        negative=bool(signs) and signs[0] != "+",
        power=power,
        currency=match["currency"] or "",
        unit="" if power else unit,
        marked=marked,
        decimals=decimals,
        separated="." in digits or "," in digits,
        bare=re.fullmatch(r" *[-+]?9*[.,]?9*([eE][-+]?9+)? *", shape) is not None,
    )


def _decimal_shown(column: Shaped, shape: str) -> str | None:
    """The decimal sign that cells of this shape prove: `1,5` and `0,125` do, `1,125` does not."""
    form = number_form(shape)
    if form is None or not form.separated:
        return None
    if len(form.decimals) == 1:
        return form.decimals
    if form.currency in ("$", "£", "¥"):
        return "."
    cells = (cell for cell, each in zip(column.cells, column.each, strict=True) if each == shape)
    if form.exponent or any(cell[form.digits.start] == "0" for cell in cells):
        return "," if "," in shape[form.digits] else "."
    return None


def decimal_sign(columns: Sequence[Sequence[str]]) -> str | None:
    """The decimal sign that these columns show, if they show just one."""
    shaped = [Shaped(cells) for cells in columns if cells]
    shown = {_decimal_shown(column, shape) for column in shaped for shape in column.shapes}
    shown.discard(None)
    return shown.pop() if len(shown) == 1 else None


def are_bare_numbers(cells: Sequence[str]) -> bool:
    """Whether each cell is missing, or a number as a program would write it."""
    shapes = [shape for shape in Shaped(cells).shapes if not is_missing(shape)]
    return all((form := number_form(shape)) and form.bare and "," not in shape for shape in shapes)


class NumberParser:
    """Reads one column, chunk by chunk, and holds it to one way of writing numbers.

    Args:
        name: The column's name, for messages.
        sample: Its first cells, most of which set the unit that all must have.
        likely_decimal: The decimal sign that the rest of the table shows, if any.
        comma_is_usual: Whether the table is of a kind that goes with decimal commas.
        points_are_decimal: Whether the file stores numbers as such, so that 1.234 is certain.
    """

    def __init__(
        self,
        name: str,
        sample: Sequence[str],
        likely_decimal: str | None = None,
        *,
        comma_is_usual: bool = False,
        points_are_decimal: bool = False,
    ) -> None:
        self._name = name
        self._likely = likely_decimal
        self._comma_is_usual = comma_is_usual
        self._points_are_decimal = points_are_decimal
        self._decimal = likely_decimal or "."
        self._proven = False
        self._doubtful: str | None = None  # a cell, such as 1,234, read on trust
        self._hundreds = False
        units = Counter(form.unit for cell in sample[:50] if (form := number_form(shape_of(cell))))
        self._unit = max(units, key=lambda unit: (units[unit], not unit), default=None)
        self._currency = ""
        self._remarks: dict[str, None] = {}

    def parse(self, cells: Sequence[str]) -> Floats:
        """The cells' values, with NaN for those that are missing."""
        if not cells:
            return np.empty(0)
        column = Shaped(cells)
        forms = {shape: number_form(shape) for shape in column.shapes}
        for shape, form in forms.items():
            self._check(column, shape, form)
        self._learn_decimal(column, forms)
        if all(form and form.bare for form in forms.values()) and self._is_pythonic(forms):
            values = np.fromiter(map(float, column.cells), np.float64, len(cells))
        else:
            values = np.empty(len(cells))
            for shape, rows in column.groups():
                values[rows] = self._values([column.cells[row] for row in rows.tolist()], shape)
        if np.isinf(values).any():
            row = int(np.isinf(values).argmax())
            raise self._refusal(row, cells[row], "is too large to be a number")
        return values

    def finish(self) -> list[str]:
        """Settle what the whole column left in doubt, and say what was assumed."""
        notes = [f"{self._name}: {remark}." for remark in self._remarks]
        if self._doubtful is None or self._proven or self._likely:
            return notes
        separator = "," if "," in self._doubtful else "."
        if separator == "." and not self._comma_is_usual:
            return notes
        if self._hundreds and not (self._comma_is_usual and separator == ","):
            # Beside 963, 1,120 is a thousand: decimals would not always come in threes.
            decimal = "." if separator == "," else ","
        elif self._comma_is_usual:
            decimal = separator
        else:
            raise AmbiguityError(
                f"in {self._name}, the comma of {quoted(self._doubtful)} may mark thousands or "
                "decimals, and no other value shows which. Save the file with decimal points and "
                "no thousands separators."
            )
        if decimal != self._decimal:
            self._decimal = decimal
            raise Revision
        role = "decimals" if decimal == separator else "thousands"
        return [*notes, f"{self._name}: took the sign in {quoted(self._doubtful)} to mark {role}."]

    def _is_pythonic(self, forms: dict[str, Form | None]) -> bool:
        foreign = "," if self._decimal == "." else ",."
        return not any(sign in shape for shape in forms for sign in foreign)

    def _check(self, column: Shaped, shape: str, form: Form | None) -> None:
        problem = None
        if form is None:
            if shape.strip() in _TRACE:
                self._remarks["read a trace (T) as 0"] = None
            elif shape.strip().lstrip("+-").lower() in ("inf", "infinity", "∞"):
                problem = "is not a finite number"
            elif not is_missing(shape):
                problem = "is not a number"
        elif self._unit not in (None, form.unit):
            others = f"are in {self._unit}" if self._unit else "are plain numbers"
            problem = f"does not match the other values, which {others}"
        elif form.currency and self._currency not in ("", form.currency):
            problem = f"does not match the values before it, which are in {self._currency}"
        else:
            self._unit, self._currency = form.unit, form.currency or self._currency
            if form.marked:
                self._remarks["kept values that carry a quality mark, without the mark"] = None
            if form.power:
                self._remarks["multiplied out suffixes such as K, M and B"] = None
        if problem:
            row = column.first_row(shape)
            raise self._refusal(row, column.cells[row], problem)

    def _learn_decimal(self, column: Shaped, forms: dict[str, Form | None]) -> None:
        trusted, doubtful = self._decimal, self._doubtful
        for shape, form in forms.items():
            if form is None:
                continue
            if not form.separated:
                self._hundreds |= len(shape[form.digits]) == 3 and not form.negative
                continue
            if self._points_are_decimal and "." in shape and "." in form.decimals:
                shown: str | None = "."
            elif self._proven and len(form.decimals) == 2:
                continue
            else:
                shown = _decimal_shown(column, shape)
            if shown is None:
                self._doubtful = self._doubtful or column.cells[column.first_row(shape)]
            elif not self._proven:
                self._decimal, self._proven = shown, True
            elif shown != self._decimal:
                row = column.first_row(shape)
                sign = "point" if self._decimal == "." else "comma"
                problem = f"does not match the values before it, which have a decimal {sign}"
                raise self._refusal(row, column.cells[row], problem)
        if doubtful is not None and self._decimal != trusted:
            raise Revision

    def _values(self, cells: list[str], shape: str) -> list[float] | float:
        form = number_form(shape)
        if form is None:
            return 0.0 if shape.strip() in _TRACE else np.nan
        table, sign = _TO_PYTHON[self._decimal], "-" if form.negative else ""
        # The multiplier goes into the exponent, so that 1.1K is exactly 1100.
        return [
            float(
                f"{sign}{cell[form.digits].translate(table)}"
                f"e{form.power + int(cell[form.exponent]) if form.exponent else form.power}"
            )
            for cell in cells
        ]

    def _refusal(self, row: int, cell: str, problem: str) -> CellError:
        return CellError(
            row, f"{quoted(cell)} in {self._name} {problem}. Correct it, or leave the cell empty."
        )
