"""One extreme observation."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtr

from shiftwatch.detectors.core.change import Alarm, Change, Review
from shiftwatch.detectors.core.detector import WARM_UP, AlarmCounter, Detector
from shiftwatch.detectors.core.memory import Window
from shiftwatch.detectors.describe.levels import despike
from shiftwatch.detectors.kernels import surprise, tail
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.records import FLOAT, Bytes, Record, record
from shiftwatch.detectors.thresholds import tables
from shiftwatch.detectors.thresholds.calibration import Extrapolation
from shiftwatch.offline.bootstrap.sieve import fit_sieve
from shiftwatch.offline.compiled import kernel, part
from shiftwatch.offline.inputs import Floats, as_series
from shiftwatch.offline.known_break import SMALLEST_PVALUE
from shiftwatch.offline.results import BreakTest

if TYPE_CHECKING:
    from shiftwatch.offline.results import Result

_OWN = record(surprise=surprise.SURPRISE, tail=tail.TAIL, error=FLOAT)
#: Observations after a shock that show whether moves of its size have become usual.
AFTERMATH = 20
_EXTREME = 6.0


@part
def _extract(own: Record, row: Floats, features: Floats) -> float:
    spread = own.surprise.spread
    scale = np.sqrt(max(spread.short, spread.long, spread.wide / 4))
    ongoing = np.sign(spread.run) * abs(spread.run_unclipped)
    own.error = surprise.step(own.surprise, row[0])
    if 0 < own.error * np.sign(ongoing) < 2 * abs(ongoing) and abs(ongoing) > _EXTREME * scale:
        return 0.0  # the series has stayed where the last shock took it
    score = abs(own.error) / scale
    rarity = tail.rarity(own.tail, score)
    tail.learn(own.tail, score)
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


class Shock(Detector):
    """Detects, at once, a single observation that is extreme for this series.

    `before` is the value that was expected and `after` the one that came. The statistic is minus
    the logarithm of the chance of so large a surprise, under a Pareto tail fitted to the earlier
    ones. Heavy-tailed noise gets about one false alarm in `arl`, and lighter noise fewer.

    Examples
    --------
    >>> series = np.random.default_rng(0).standard_normal(300)
    >>> series[200] = 12
    >>> [change.detected_index for change in Shock().update_many(series)]
    [200]
    """

    _OWN = _OWN
    _run = staticmethod(_run)
    # A bootstrap holds nothing beyond the largest value seen, so it may only raise the threshold.
    _SMALLEST_FACTOR = 1.0

    def _table(self) -> tables.Table:
        return tables.LOG_PROBABILITY

    def _extrapolation(self) -> Extrapolation:
        """None: the Pareto fit already allows for what it does not know of the far tail."""
        return Extrapolation(0.0)

    def _prime(self, first: Floats) -> None:
        surprise.prime(self._memory.own["surprise"], self._standardised(first)[:, 0].copy())

    def _explain(self, window: Window, statistic: float) -> Alarm:
        index, value = window.end - 1, float(window.rows[-1, 0])
        head, error = self._memory.head, self._memory.own["error"]
        predicted = self._standardised(window.rows[-1:])[0, 0] - error
        expected = float(head["origin"][0] + head["unit"][0] * predicted)
        change = Change(
            index, index, (index, index), "value", expected, value, statistic, self.threshold
        )
        return Alarm(change, 0, float(np.sign(error)), window.first)

    def _review(self, window: Window, position: int) -> Review:
        """The chance of such a value anywhere in the history, or among those that followed it."""
        change = self._alarms[position].change
        index = change.detected_index
        pvalue = _chance_of_one(change.statistic, min(index, tail.MEMORY))
        later = self._standardised(window.rows[window.span(index + 1, index + 1 + AFTERMATH)])
        if len(later) > 2 and (steps := np.diff(despike(later[:, 0]))).any():
            error = np.ptp(self._standardised(np.array([[change.before], [change.after]])))
            score = error / np.sqrt(np.mean(steps**2) / 2)
            pvalue = max(pvalue, min(2 * len(later) * float(stdtr(len(steps), -score)), 1.0))
        return Review(pvalue, change.before, change.after, len(later), len(later) == AFTERMATH)

    def _bootstrap(self, window: Window, rng: np.random.Generator) -> AlarmCounter | None:
        # Drawn again and again, even a false shock would count many times over.
        shocks = [alarm.change.detected_index - window.first for alarm in self._alarms]
        values, states = self._standardised(window.rows)[:, 0], np.zeros(1, surprise.SURPRISE)
        surprise.prime(states[0], values[:WARM_UP])
        errors = np.delete(surprise.errors(states, values), [k for k in shocks if k >= 0])
        if not np.ptp(errors):
            return None
        model = fit_sieve(errors)

        def count_alarms(n: int, threshold: float) -> int:
            replicate, owns = model.draw(n, rng), np.zeros(1, _OWN)
            surprise.prime(owns[0]["surprise"], replicate[:WARM_UP])
            return _count_alarms(owns, replicate, threshold)

        return count_alarms

    def _test(self, rows: Floats) -> "Result":
        sample = as_series(rows, at_least=WARM_UP + 1)
        path = np.empty(len(rows))
        Shock(seed=self.seed).update_many(rows, statistics=path)
        tested = len(rows) - WARM_UP
        return BreakTest(
            method="Pareto tail test for one extreme observation",
            sample=sample,
            statistic=float(path.max()),
            pvalue=_chance_of_one(path.max(), tested),
            critical_value=math.log(tested / -math.log(0.95)),
            break_index=int(path.argmax()),
            path=path,
        )


def _chance_of_one(rarity: float, observations: float) -> float:
    return max(-math.expm1(-observations * math.exp(-rarity)), SMALLEST_PVALUE)
