"""One extreme observation."""

from typing import Any, ClassVar

import numpy as np

from shiftwatch.detectors.core.change import Alarm, Change, Review
from shiftwatch.detectors.core.memory import Window
from shiftwatch.detectors.core.rarity import RarityDetector, chance_of_one
from shiftwatch.detectors.kernels import ordinary, tail
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.records import Bytes, Record, record
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats

_OWN = record(ordinary=ordinary.ORDINARY, tail=tail.TAIL)
#: The last error, or two of the last few, make one of their size no more than so many deviations.
_AGAIN = 3.0


@part
def _extract(own: Record, row: Floats, features: Floats) -> float:
    state = own.ordinary
    still_for = state.lattice.repeats
    ordinary.step(state, row[0])
    lately = max(ordinary.square(state, 1), ordinary.largest_two(state, 1, ordinary.RECENT - 1)[1])
    variance = max(ordinary.variance(state, 0), lately / _AGAIN**2)
    # A rounded value is judged by the least that it could be, and counted as any that it could be.
    least = max(abs(state.error) - state.lattice.step / 2, 0.0)
    rarity = tail.rarity(own.tail, least**2 / variance)
    tail.count(own.tail, ordinary.square(state, 0) / variance)
    tail.tick(own.tail)
    if still_for > 1 and not state.lattice.repeats:  # any move is as rare as the wait was long
        rarity = max(rarity, np.log(still_for))
    return rarity


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


@kernel
def _count_alarms(owns: Record, values: Floats, threshold: float) -> int:
    no_features, alarms = np.empty(0), 0
    for t in range(len(values)):
        alarms += _extract(owns[0], values[t : t + 1], no_features) > threshold
    return alarms


class Shock(RarityDetector):
    """Detects, at once, a single observation that is extreme for this series.

    `before` is the value that was expected and `after` the one that came. The statistic is the
    logarithm of the return period of so large a surprise, against the spread of the last few
    hundred and a tail fitted to the last few thousand.

    Examples
    --------
    >>> series = np.random.default_rng(0).standard_normal(300)
    >>> series[200] = 12
    >>> [change.detected_index for change in Shock().update_many(series)]
    [200]
    """

    _OWN = _OWN
    _run = staticmethod(_run)
    _STARTS_AFRESH = True
    _METHOD = "Pareto tail test for one extreme observation"
    # About Student's with 6 degrees.
    _TAILS: ClassVar = {"tail": (30.0, 20.0, 1.1, 0.35)}

    def _prime_own(self, own: Any, first: Floats) -> None:
        ordinary.prime(own["ordinary"], first)

    def _count_alarms(self, owns: Any, values: Floats, threshold: float) -> int:
        return _count_alarms(owns, values, threshold)

    def _explain(self, window: Window, statistic: float) -> Alarm:
        index, value = window.end - 1, float(window.rows[-1, 0])
        head, state = self._memory.head, self._memory.own["ordinary"]
        predicted = head["origin"][0] + head["unit"][0] * state["surprise"]["prediction"]
        earlier = window.rows[:-1, 0]
        expected = float(np.clip(predicted, earlier.min(), earlier.max()))
        change = Change(
            index, index, (index, index), "value", expected, value, statistic, self.threshold
        )
        return Alarm(change, 0, float(np.sign(state["error"])), window.first)

    def _review(self, window: Window, position: int) -> Review:
        """The p-value is the chance of such a value anywhere in the history."""
        change = self._alarms[position].change
        index = change.detected_index
        later = window.end - 1 - index
        return Review(
            *(chance_of_one(change.statistic, index), change.before, change.after, later),
            complete=later > 0,
            ended_index=index + 1 if later else None,
            peak=change.after,
            return_period=self._return_period(position, change.statistic),
        )
