"""What must hold for every detector, the project's own and a user's."""

import copy
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.detectors.catalogue import load
from shiftwatch.detectors.core.detector import Detector
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.inputs import Floats, as_numbers

Columns = list[Floats]
_NOT_OBSERVATIONS = (np.nan, np.inf, -np.inf, None, "1.5", "text", 1j, [[1.0, 2.0]])


def check(detector: Detector, *series: ArrayLike) -> None:
    """Raise `AssertionError`, saying what is wrong, unless the detector behaves as all must.

    `series` is what `update_many` takes, and must hold a change that the detector finds. The checks
    run on fresh clones.

    >>> from shiftwatch.detectors import MeanShift
    >>> check(MeanShift(), np.random.default_rng(0).standard_normal(400) + np.arange(400) // 200)
    """
    columns = [as_numbers(column, "the series") for column in series]
    for each in CHECKS:
        each(detector.clone(), columns)


def changes_are_coherent(detector: Any, columns: Columns) -> None:
    changes = detector.update_many(*columns)
    _require(bool(changes), "it finds no change in this series, so there is nothing to check")
    for change in changes:
        earliest, latest = change.began_between
        is_dated = earliest <= change.began_index <= latest <= change.detected_index
        _require(is_dated, f"the dates of {change} are out of order")
        _require(np.isfinite([change.before, change.after]).all(), f"{change} has no size")
    _require(0 < detector.review(changes[-1]).pvalue <= 1, "its review gives no p-value")


def a_loop_gives_the_changes_of_a_batch(detector: Any, columns: Columns) -> None:
    batch, changes = detector.clone(), []
    for row in zip(*columns, strict=True):
        detector.update(*row)
        _require(not (detector.drift_detected and detector.warning_detected), "it sets both flags")
        if detector.drift_detected:
            changes.append(detector.change)
    is_same = changes == batch.update_many(*columns) and detector.dump() == batch.dump()
    _require(is_same, "update and update_many disagree; does it look beyond its lags?")


def saving_changes_nothing(detector: Any, columns: Columns) -> None:
    expected, changes, n = detector.clone().update_many(*columns), [], len(columns[0])
    for start, stop in pairwise([0, 1, n // 50, n // 3, n // 2, n]):
        changes += detector.update_many(*_part(columns, start, stop))
        detector = load(detector.dump())
    _require(changes == expected, "it finds other changes after dump and load")


def a_copy_goes_its_own_way(detector: Any, columns: Columns) -> None:
    half = len(columns[0]) * 2 // 5
    detector.update_many(*_part(columns, 0, half))
    twin, rest = copy.deepcopy(detector), _part(columns, half, None)
    _require(twin.update_many(*rest) == detector.update_many(*rest), "a copy shares its state")


def a_clone_is_fresh(detector: Any, columns: Columns) -> None:
    fresh = detector.dump()
    detector.update_many(*columns)
    _require(detector.clone().dump() == fresh, "a clone differs from a new one")


def statistics_are_those_of_the_alarms(detector: Any, columns: Columns) -> None:
    expected, statistics = detector.clone().update_many(*columns), np.empty(len(columns[0]))
    changes = detector.update_many(*columns, statistics=statistics)
    agree = all(statistics[c.detected_index] == c.statistic > c.threshold for c in changes)
    _require(agree and changes == expected, "its statistics are not those of its alarms")


def a_refusal_changes_nothing(detector: Any, columns: Columns) -> None:
    detector.update_many(*_part(columns, 0, 100))
    state, others = detector.dump(), columns[1:]
    for bad in _NOT_OBSERVATIONS:
        one = bad, *(column[100] for column in others)
        many = [*columns[0][100:110], bad], *_part(others, 100, 111)
        for call, arguments in (detector.update, one), (detector.update_many, many):
            try:
                call(*arguments)
            except DataError:
                continue
            _require(False, f"it takes {bad!r} for an observation")
    _require(detector.dump() == state, "a refused observation changes its state")


def a_constant_stream_is_quiet(detector: Any, columns: Columns) -> None:
    for value in 0.0, 0.1, -1e9:
        changes = detector.clone().update_many(*(np.full_like(c, value) for c in columns))
        _require(not changes, f"it alarms on a stream that is always {value:g}")


CHECKS: list[Callable[[Any, Columns], None]] = [
    changes_are_coherent,
    a_loop_gives_the_changes_of_a_batch,
    saving_changes_nothing,
    a_copy_goes_its_own_way,
    a_clone_is_fresh,
    statistics_are_those_of_the_alarms,
    a_refusal_changes_nothing,
    a_constant_stream_is_quiet,
]


def _part(columns: Columns, start: int, stop: int | None) -> Columns:
    return [column[start:stop] for column in columns]


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise AssertionError(f"The detector does not conform: {fault}.")
