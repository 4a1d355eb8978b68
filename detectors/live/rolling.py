"""Running sums over a moving window, and the loop that looks at them.

The sums start from a pivot: an observation that lies in every window until the next pivot, one
span later. They run forwards over newer observations and backwards over older ones, and values are
measured from the pivot's. So no sum holds an observation that has left the window, and neither a
high level, a long stream nor a past outlier costs any digits.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from shiftwatch.detectors.kernels.driver import LIMIT
from shiftwatch.offline.internal.compiled import inlined, kernel
from shiftwatch.offline.internal.inputs import Floats, Integers

#: A column and a lag. The column after the data's is time, in spans since the pivot.
Factor = tuple[int, int]


class Kept(NamedTuple):
    """Room for two spans, a series to a row. The pivot is the last of the first span."""

    raw: Floats
    #: `raw` less `origin`, over `unit`; and then time.
    rows: Floats
    #: `sums[j, b] - sums[j, a]` is the total of term j over the positions from a up to b.
    sums: Floats
    origin: Floats
    unit: Floats


class Statistic(NamedTuple):
    """A test's compiled loop, what that needs to know, and how many sums it keeps."""

    run: Callable[..., int]
    plan: Any
    terms: int


class Roller:
    """The state of one statistic along one stream, from the index `seen` on."""

    def __init__(self, statistic: Statistic, span: int, unit: Floats, seen: int = 0) -> None:
        rows = np.zeros((len(unit) + 1, 2 * span))
        rows[-1] = np.arange(1 - span, span + 1) / span
        sums = np.zeros((statistic.terms, 2 * span + 1))
        self._kept = Kept(np.zeros_like(rows[1:]), rows, sums, np.zeros(len(unit)), unit)
        self._statistic, self._filled = statistic, 0
        self.seen = seen

    def take(self, rows: Floats, first: int, every: int) -> Floats:
        """Take rows, and look after the `first` so many and then after `every` so many.

        Each look gives the statistic, NaN where it is undefined, and the size of the noise in its
        units: 1 if it has none. The first look needs a whole span before it.
        """
        found = np.empty((max((len(rows) - first) // every + 1, 0), 2))
        run, plan, _ = self._statistic
        self._filled = run(plan, self._kept, self._filled, rows, first, every, found)
        self.seen += len(rows)
        return found


@inlined
def roll(
    advance: Callable[[Any, Kept, int, int], None],
    look: Callable[[Any, Kept, int], tuple[float, float]],
    plan: Any,
    kept: Kept,
    filled: int,
    rows: Floats,
    first: int,
    every: int,
    found: Floats,
) -> int:
    """`advance(plan, kept, a, b)` takes in the positions from a up to b, afresh if a is 0.

    `look(plan, kept, a)` is of the span from position a on.
    """
    span, done = kept.raw.shape[1] // 2, 0
    for i in range(len(found) + 1):
        stop = first + i * every if i < len(found) else len(rows)
        while done < stop:
            done, fresh, filled = _keep(kept, filled, rows, done, stop)
            if filled >= span:
                advance(plan, kept, fresh, filled)
        if i < len(found):
            found[i, 0], found[i, 1] = look(plan, kept, filled - span)
    return filled


@kernel
def _keep(kept: Kept, filled: int, rows: Floats, done: int, stop: int) -> tuple[int, int, int]:
    """Copy rows in, as far as the next pivot. Gives the rows done, and the positions now new."""
    raw, span = kept.raw, kept.raw.shape[1] // 2
    count = min(stop - done, span - filled % span)
    fresh, end = filled, filled + count
    for j in range(len(raw)):
        for t in range(count):
            raw[j, filled + t] = rows[done + t, j]
    if end % span == 0:
        for j in range(len(raw)):
            for t in range(span):
                raw[j, t] = raw[j, end - span + t]
            kept.origin[j] = raw[j, span - 1]
        fresh, end = 0, span
    for j in range(len(raw)):
        origin, per_unit = kept.origin[j], 1 / kept.unit[j]
        for t in range(fresh, end):
            kept.rows[j, t] = min(max((raw[j, t] - origin) * per_unit, -LIMIT), LIMIT)
    return done + count, fresh, end


def product_table(products: Sequence[Sequence[Factor]]) -> Integers:
    """Terms that are products of lagged columns, as `add_products` takes them."""
    table = np.full((len(products), max(map(len, products), default=0), 2), -1, dtype=np.int64)
    for row, factors in zip(table, products, strict=True):
        row[: len(factors)] = np.reshape(factors, (-1, 2))
    return table


@inlined
def advance_products(plan: Any, kept: Kept, first: int, stop: int) -> None:
    """For a plan whose `products` are its terms."""
    _add_products(plan.products, kept.rows, kept.sums, first, stop)


@kernel
def _add_products(products: Integers, rows: Floats, sums: Floats, first: int, stop: int) -> None:
    for j in range(len(products)):
        for t in range(first, stop):
            sums[j, t + 1] = 1.0
        for f in range(products.shape[1]):
            column, lag = products[j, f, 0], products[j, f, 1]
            if column >= 0:
                for t in range(max(first, lag), stop):
                    sums[j, t + 1] *= rows[column, t - lag]
    accumulate(sums, first, stop)


@kernel
def accumulate(sums: Floats, first: int, stop: int) -> None:
    """Turn the terms of these positions, each written one place on, into running sums."""
    for j in range(len(sums)):
        if first:
            total = sums[j, first]
            for t in range(first, stop):
                total += sums[j, t + 1]
                sums[j, t + 1] = total
        else:
            total = 0.0
            for t in range(stop, 0, -1):
                sums[j, t], total = total, total - sums[j, t]
            sums[j, 0] = total
