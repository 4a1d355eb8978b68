"""From a live test's alarm to a dated and sized change, and its trial on later data."""

from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.core.change import Alarm, Review
from shiftwatch.detectors.core.memory import Window
from shiftwatch.detectors.kernels.driver import LIMIT
from shiftwatch.detectors.live.calibration import units_of
from shiftwatch.detectors.live.coefficients import (
    Coefficient,
    date_change,
    most_changed,
    pvalue_of_move,
)
from shiftwatch.detectors.live.method import Method
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.inputs import Floats

#: The fewest observations on each side with which a change can be reviewed.
_SHORTEST_SIDE = 8


class Finding(NamedTuple):
    """Positions count from the first row that was described."""

    began: int
    between: tuple[int, int]
    channel: int
    quantity: str
    before: float
    after: float


class _Stretch:
    """Rows, standardised for a method to say what it watches in them."""

    def __init__(self, method: Method, rows: Floats) -> None:
        self._method, self._origin, self._unit = method, rows[len(rows) // 2], units_of(rows)
        with np.errstate(over="ignore"):
            self._rows = np.clip((rows - self._origin) / self._unit, -LIMIT, LIMIT)

    def watched(self, date: int) -> list[Coefficient]:
        return self._method.watched(self._rows, date)

    def in_units(self, coefficient: Coefficient, *values: float) -> list[float]:
        return [coefficient.in_units(value, self._origin, self._unit) for value in values]


def describe(method: Method, rows: Floats) -> Finding | None:
    """The change that these rows hold. None if they are too degenerate to show one."""
    stretch = _Stretch(method, rows)
    try:
        began, earliest, latest = date_change(stretch.watched(len(rows) // 2))
        candidates = stretch.watched(began)
    except (DataError, np.linalg.LinAlgError):
        return None
    channel, *values = most_changed(candidates, began)
    before, after = stretch.in_units(candidates[channel], *values)
    return Finding(began, (earliest, latest), channel, candidates[channel].name, before, after)


def review(method: Method, window: Window, alarm: Alarm, later: list[Alarm]) -> Review:
    """Compare the regime before the change with the observations since its alarm."""
    change = alarm.change
    end = later[0].change.began_index if later else window.end
    count = max(end - change.detected_index - 1, 0)
    untried = Review(1.0, change.before, change.after, count, bool(later))
    first = max(alarm.regime_start, window.first)
    # The estimated date was chosen to make the two sides differ, so stop short of it.
    stop = max(change.began_between[0], (first + change.began_index) // 2)
    if min(stop - first, count) < _SHORTEST_SIDE:
        return untried
    stretch = _Stretch(method, window.rows[window.span(first, end)])
    try:
        coefficient = stretch.watched(change.began_index - first)[alarm.channel]
    except (DataError, IndexError):  # what it watched has become constant
        return untried
    sides = coefficient.sides(slice(0, stop - first), slice(end - count - first, end - first))
    if sides is None:
        return untried
    before, after = stretch.in_units(coefficient, *(float(side.mean()) for side in sides))
    return Review(pvalue_of_move(*sides, alarm.sign), before, after, count, bool(later))
