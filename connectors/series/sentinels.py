"""Numbers such as -999 that stand for no value, where they plainly do."""

import re
from collections import Counter
from functools import lru_cache

import numpy as np

from shiftwatch.connectors.cells.calendar import Mask
from shiftwatch.connectors.cells.numbers import Floats

_NINES = [
    float(f"{'9' * whole}.{'9' * decimals}") for whole in range(1, 10) for decimals in range(5)
]
_FILL_VALUES = [32767, 32768, 9.99e8, 1e20, 1e30, 1e31, 1e34, 1e35, 9.96921e36, 3.4028235e38]
_CODES = {sign * float(code) for code in _NINES + _FILL_VALUES for sign in (-1, 1) if code > 9}
_SAYS_MISSING = re.compile(r"missing|no ?data|fill.?value|fehl|manquant|faltante", re.IGNORECASE)
_STATED_CODE = re.compile(r"(?<![\w.-])(-\d+(?:\.\d+)?|99+(?:\.\d+)?)(?![\w-])")


def stated_codes(preamble: str) -> frozenset[float]:
    """The numbers that the text above a table gives for missing values."""
    lines = (line for line in preamble.replace("−", "-").split("\n") if _SAYS_MISSING.search(line))
    return frozenset(float(code) for line in lines for code in _STATED_CODE.findall(line))


@lru_cache(maxsize=8)
def _with_usual_codes(stated: frozenset[float]) -> Floats:
    return np.array(sorted({*_CODES, *stated, -1.0}))


class Sentinels:
    """Watches one series for the usual codes, and for how far they lie from its other values."""

    def __init__(self, stated: frozenset[float]) -> None:
        self._stated = stated
        self._codes = _with_usual_codes(stated)
        self._counts: Counter[float] = Counter()
        self._low, self._high = np.inf, -np.inf

    def watch(self, values: Floats) -> None:
        low = np.fmin.reduce(values, initial=np.inf)
        high = np.fmax.reduce(values, initial=-np.inf)
        within = self._codes[(self._codes >= low) & (self._codes <= high)]
        is_code = np.isin(values, within) if len(within) else np.False_
        if is_code.any():
            codes, counts = np.unique(values[is_code], return_counts=True)
            self._counts.update(dict(zip(codes.tolist(), counts.tolist(), strict=True)))
            if low in codes or high in codes:
                low = np.fmin.reduce(values[~is_code], initial=np.inf)
                high = np.fmax.reduce(values[~is_code], initial=-np.inf)
        self._low, self._high = min(self._low, float(low)), max(self._high, float(high))

    @property
    def codes(self) -> list[float]:
        """The codes that plainly stand for no value."""
        return [code for code, count in self._counts.items() if self._is_plain(code, count)]

    @property
    def doubtful(self) -> dict[float, int]:
        """Codes that recur beyond all other values, but might be real."""
        plain = self.codes
        return {
            code: count
            for code, count in self._counts.items()
            if count >= 5 and code not in plain and self._high - self._low >= 20
            if (code < self._low and (code != -1 or self._low >= 0)) or code > 1.2 * self._high > 0
        }

    def missing(self, values: Floats) -> Mask:
        gone = np.isnan(values)
        for code in self.codes:
            gone |= values == code
        return gone

    def _is_plain(self, code: float, count: int) -> bool:
        low, high = self._low, self._high
        if low <= code <= high:
            return False
        if code in self._stated:
            return True
        if low > high:  # there is nothing but codes
            is_all = len(self._counts) == 1 and count >= 3 and (code >= 99 or code <= -9.9)
            return is_all or code <= -99.9 or code >= 999.9
        if code <= -99:
            return code <= 2 * low or (count >= 3 and code <= 1.2 * low)
        # Shorter codes, and positive ones, could be real: they need more against them.
        is_far = abs(code) >= 2.5 * max(-low, high) and low < high
        return is_far and abs(code) > 1 and (code >= 999.9 or count >= 3)
