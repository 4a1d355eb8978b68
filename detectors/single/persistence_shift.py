"""Mean reversion lost or regained, and bubbles."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtr

from shiftwatch import offline
from shiftwatch.detectors.core.change import Alarm, Change, Review
from shiftwatch.detectors.core.detector import AlarmCounter, Detector
from shiftwatch.detectors.core.memory import Window
from shiftwatch.detectors.core.saving import Saved
from shiftwatch.detectors.describe.dating import date_refit
from shiftwatch.detectors.kernels.records import Record
from shiftwatch.detectors.live.coefficients import of_root
from shiftwatch.detectors.single import root_scan
from shiftwatch.detectors.thresholds import tables
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.statistics import SMALLEST_PVALUE, fit_sieve

if TYPE_CHECKING:
    from shiftwatch.offline import Result

#: The fewest observations from which a root is estimated, or a bootstrap drawn.
_SHORTEST_SIDE, _SHORTEST_HISTORY = 8, 200


class PersistenceShift(Detector):
    """Detects that a series has stopped returning to its level, has started to, or runs away.

    It is a two-tailed backward Dickey-Fuller scan over 14 windows, each against the time before
    it. `before` and `after` are first-order autoregressive coefficients: 1 is a unit root, and
    more is a bubble. `test` is the unit root test of Rho (2014), chapter 4.

    Examples
    --------
    >>> series = np.random.default_rng(0).standard_normal(700)
    >>> series[400:] = series[400:].cumsum()
    >>> change = PersistenceShift(arl=10_000).update_many(series)[0]
    >>> change.direction, change.detected_index > 400
    ('up', True)
    """

    takes_levels = True
    _OWN = root_scan.SCAN
    _run = staticmethod(root_scan.run)

    def _table(self) -> tables.Table:
        return tables.table("persistence")

    def _prime(self, first: Floats) -> None:
        root_scan.restart(self._memory.own, self._series(first[:1]))

    def _explain(self, window: Window, statistic: float) -> Alarm:
        age, sign = int(self._memory.own["age"]), float(self._memory.own["sign"])
        start = max(self.change.began_index if self.change else 0, window.first)
        start = min(start, max(window.end - age - _SHORTEST_SIDE, window.first))
        series = self._series(window.rows[window.span(start, window.end)])
        opened = max(len(series) - age, _SHORTEST_SIDE)
        root = of_root(series, 1)
        dates = date_refit(root.design, root.response, age) or (opened, opened, opened)
        before, after = _root(series[: dates[0]]), _root(series[dates[0] - 1 :])
        if sign * (after - before) <= 0:  # the best fit is of some other change
            dates = opened, min(dates[1], opened), max(dates[2], opened)
            before, after = _root(series[:opened]), _root(series[opened - 1 :])
        began, earliest, latest = (start + date for date in dates)
        sizes = "persistence", before, after, statistic, self.threshold
        alarm = Alarm(Change(window.end - 1, began, (earliest, latest), *sizes), 0, sign, start)
        self._restart(alarm)
        return alarm

    def _restart(self, alarm: Alarm) -> None:
        age = alarm.change.detected_index + 1 - alarm.change.began_index
        rows = self._memory.window(self.observations).rows[-age:]
        root_scan.restart(self._memory.own, self._series(rows))

    def _review(self, window: Window, position: int) -> Review:
        alarm = self._alarms[position]
        change = alarm.change
        later = [a for a in self._alarms[position + 1 :] if a.change.detected_index < window.end]
        # A further move the same way is no end of this one.
        ends = [a.change.began_index for a in later if a.sign != alarm.sign]
        stop = max(change.began_between[0], (alarm.regime_start + change.began_index) // 2)
        old = self._series(window.rows[window.span(alarm.regime_start, stop)])
        end = min([*ends, window.end])
        new = self._series(window.rows[window.span(change.detected_index, end)])
        count = max(len(new) - 1, 0)
        if min(len(old), count) < _SHORTEST_SIDE:
            return Review(1.0, change.before, change.after, count, bool(ends))
        score = alarm.sign * root_scan.compare(self._blank(), old, new)
        pvalue = max(float(ndtr(-score)), SMALLEST_PVALUE)
        return Review(pvalue, _root(old), _root(new), count, bool(ends))

    def _bootstrap(self, window: Window, rng: np.random.Generator) -> AlarmCounter | None:
        start = self.change.detected_index if self.change else 0
        series = self._series(window.rows[window.span(start, window.end)])
        if len(series) < _SHORTEST_HISTORY or not np.ptp(series) or _root(series) > 1:
            return None
        model = fit_sieve(series).cautious(0.5)
        return lambda n, level: root_scan.count_alarms(self._blank(), model.draw(n, rng), level)

    def _test(self, rows: Floats) -> "Result":
        return offline.unit_root_test(rows[:, 0], rng=self.seed)

    def _facts(self) -> dict[str, Any]:
        return {"statistic": "dickey-fuller"}

    def _resume(self, saved: Saved) -> None:
        super()._resume(saved)
        if saved.facts != self._facts():  # its threshold was for another statistic
            self.threshold = self._starting_threshold()

    def _blank(self) -> Record:
        return np.zeros(1, self._OWN)[0]

    def _series(self, rows: Floats) -> Floats:
        return self._standardised(rows)[:, 0].copy()


def _root(series: Floats) -> float:
    influence = of_root(series, 1).influence(slice(1, None))
    return 1.0 if influence is None else float(influence.mean())
