"""A sensor that repeats itself."""

from collections.abc import Callable
from typing import Any

import numpy as np

from shiftwatch.detectors.core.change import Alarm, Change, Review
from shiftwatch.detectors.core.memory import Window
from shiftwatch.detectors.core.rarity import RarityDetector, chance_of_one
from shiftwatch.detectors.describe.levels import deviation
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.records import FLOAT, INT, Bytes, Record, record
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats

#: Runs of 1, 2, 3 to 4, 5 to 8, … equal values each have their own chance of going on.
_CLASSES = 12
#: A class starts from the chance of the one before, as if it had seen so many runs.
_PRIOR = 3.0
_SHORTEST, _MEMORY = 4, 5000.0
#: A bound that has come so often, or makes up this share, is a resting place, as 0 is for rain.
_OFTEN, _RESTING = 8, 0.1
#: A series that has lately calmed down repeats itself more than its history suggests.
_LATELY = 48.0

_OWN = record(
    last=FLOAT,
    run=INT,
    rarity=FLOAT,
    is_open=INT,
    went_on=(FLOAT, _CLASSES),
    ended=(FLOAT, _CLASSES),
    lately=FLOAT,  # the share of repeats before this run
    # The lowest and highest values, and how often each has come.
    bounds=(FLOAT, 2),
    at_bounds=(FLOAT, 2),
    count=FLOAT,
)


@kernel
def _learn(own: Record) -> None:
    """From a run that has ended."""
    for k in range(_CLASSES):
        first, last = 2 ** (k - 1) + 1 if k else 1, 2**k if k + 1 < _CLASSES else own.run
        own.went_on[k] += max(min(own.run - 1, last) - first + 1, 0)
        if own.run <= last:
            own.ended[k] += 1
            break
    if own.went_on[0] + own.ended[0] > _MEMORY:
        for k in range(_CLASSES):
            own.went_on[k], own.ended[k] = 0.8 * own.went_on[k], 0.8 * own.ended[k]


@kernel
def _chance_to_go_on(own: Record) -> float:
    chance = 0.5
    for k in range(_CLASSES):
        if k and own.run <= 2 ** (k - 1):
            break
        # Long runs last longer than short ones suggest: nights are still, and markets close.
        expected = chance + 0.15 * (1 - chance) if k else chance
        chance = (own.went_on[k] + _PRIOR * expected) / (own.went_on[k] + own.ended[k] + _PRIOR)
    return float(max(chance, own.lately ** (1 / np.log2(own.run + 1))))


@part
def _extract(own: Record, row: Floats, features: Floats) -> float:
    value = row[0]
    if value == own.last:
        own.rarity -= np.log(_chance_to_go_on(own))
        own.run += 1
    else:
        if own.run == 1:
            own.ended[0] += 1
        elif own.run and not own.is_open > 1:
            _learn(own)
        for k in range(2):
            own.at_bounds[k] += own.run * (own.last == own.bounds[k])
            if (value - own.bounds[k]) * (2 * k - 1) > 0:
                own.bounds[k], own.at_bounds[k] = value, 0.0
        own.count += own.run
        own.lately += (own.run - 1 - own.run * own.lately) / (_LATELY + own.run)
        own.last, own.run, own.rarity, own.is_open = value, 1, 0.0, 0
    rests = own.count < 2 * _SHORTEST
    for k in range(2):
        rests |= value == own.bounds[k] and own.at_bounds[k] >= min(_OFTEN, _RESTING * own.count)
    return 0.0 if rests or own.is_open or own.run < _SHORTEST else float(own.rarity)


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


@kernel
def _count_alarms(owns: Record, values: Floats, threshold: float) -> int:
    no_features, alarms = np.empty(0), 0
    for t in range(len(values)):
        if _extract(owns[0], values[t : t + 1], no_features) > threshold:
            alarms, owns[0].is_open = alarms + 1, 1
    return alarms


class Stuck(RarityDetector):
    """Detects a run of equal values that is far longer than this series' runs have been.

    A series may rest on its lowest or highest value for any time, if it often has: a dry spell is
    not stuck. `before` is the standard deviation of its usual moves, and `after` is 0.

    Examples
    --------
    >>> series = np.random.default_rng(0).standard_normal(500).round(1)
    >>> series[400:450] = series[400]
    >>> detector = Stuck()
    >>> [change] = detector.update_many(series)
    >>> change.began_index, change.detected_index < 406, detector.review(change).ended_index
    (400, True, 450)
    """

    _OWN = _OWN
    _run = staticmethod(_run)
    _METHOD = "Test for a run of equal values, by the series' own runs"

    def _prime_own(self, own: Any, first: Floats) -> None:
        own["last"], own["bounds"] = np.nan, (first.min(), first.max())

    def _count_alarms(self, owns: Any, values: Floats, threshold: float) -> int:
        return _count_alarms(owns, values, threshold)

    def _replicates(
        self, values: Floats, rng: np.random.Generator
    ) -> Callable[[int], Floats] | None:
        """Whole blocks of the values themselves, which keep their repeats."""
        length = min(len(values) // 4, 100)
        blocks = np.lib.stride_tricks.sliding_window_view(values, length)
        if (np.diff(values) == 0).any():
            return lambda n: blocks[rng.integers(len(blocks), size=n // length + 1)].ravel()[:n]
        return None

    def _restart(self, alarm: Alarm) -> None:
        self._memory.own["is_open"] = 1

    def _explain(self, window: Window, statistic: float) -> Alarm:
        own = self._memory.own
        # One such run may be a fault, and teaches nothing; if they recur, they are the series' way.
        own["is_open"] = 1 if self._alarms else 2
        began = max(window.end - int(own["run"]), window.first + 3)
        usual = deviation(np.diff(window.rows[window.span(window.first, began + 1), 0]))
        change = Change(
            *(window.end - 1, began, (began, began), "standard deviation of moves"),
            *(usual, 0.0, statistic, self.threshold),
        )
        return Alarm(change, 0, -1.0, window.first)

    def _review(self, window: Window, position: int) -> Review:
        change = self._alarms[position].change
        since = window.rows[window.span(change.detected_index, window.end), 0]
        moved = np.flatnonzero(since != since[0])
        return Review(
            chance_of_one(change.statistic, change.detected_index),
            *(change.before, change.after, len(since) - 1),
            complete=bool(len(moved)),
            ended_index=change.detected_index + int(moved[0]) if len(moved) else None,
            peak=float(since[0]),
            return_period=self._return_period(position, change.statistic),
        )
