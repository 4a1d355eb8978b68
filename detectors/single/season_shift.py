"""A change in the size of a seasonal swing."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtr

from shiftwatch.detectors.core.change import Alarm, Change, Review
from shiftwatch.detectors.core.detector import WARM_UP, AlarmCounter, Detector
from shiftwatch.detectors.core.memory import Window
from shiftwatch.detectors.core.rarity import largest_rarity
from shiftwatch.detectors.kernels import swing
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.records import FLOAT, Bytes, Record, record
from shiftwatch.detectors.kernels.swing import MOST_SECTORS, SWING
from shiftwatch.detectors.thresholds import tables
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats, require_between
from shiftwatch.offline.internal.statistics import SMALLEST_PVALUE, fit_sieve

if TYPE_CHECKING:
    from shiftwatch.offline import Result

_OWN = record(swing=SWING, period=FLOAT, seen=FLOAT, start=FLOAT, unit=FLOAT)


@part
def _extract(own: Record, row: Floats, features: Floats) -> float:
    """The feature is the number of cycles so far; a second column is a clock that counts them."""
    features[0] = (row[1] - own.start) * own.unit if len(row) > 1 else own.seen / own.period
    own.seen += 1
    evidence = swing.step(own.swing, row[0], features[0])
    # A look comes four times a cycle, and the statistic is for one observation.
    return evidence + np.log(max(own.period / 8, 1.0)) if evidence else 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


@kernel
def _count_alarms(owns: Record, values: Floats, threshold: float) -> int:
    features, alarms = np.empty(1), 0
    for t in range(len(values)):
        if _extract(owns[0], values[t : t + 1], features) > threshold:
            alarms, owns[0].swing.known = alarms + 1, 0
    return alarms


class SeasonShift(Detector):
    """Detects that a cycle of `period` observations swings more, or less, than it did.

    It needs two cycles to learn from and most of another to compare, and ignores changes of less
    than 30%. `before` and `after` are swings from trough to peak. The statistic is the logarithm
    of a return period.

    Examples
    --------
    >>> series = 10 * np.sin(np.arange(600) * np.pi / 12)
    >>> series[400:] /= 3
    >>> noise = np.random.default_rng(0).standard_normal(600)
    >>> [change] = SeasonShift(period=24).update_many(series + noise)
    >>> change.direction, round(change.before), 400 < change.detected_index < 430
    ('down', 20, True)
    """

    _OWN = _OWN
    _run = staticmethod(_run)
    _SMALLEST_FACTOR = 1.0

    def __init__(
        self,
        arl: float = 2000,
        *,
        period: float = 12,
        seed: int = 0,
        recalibrate_every: int | None = None,
    ) -> None:
        require_between("period", period, 2, math.inf, closed=True)
        self.period = period
        super().__init__(arl, seed=seed, recalibrate_every=recalibrate_every)

    def _table(self) -> tables.Table:
        return tables.LOG_PROBABILITY

    def _layout(self, columns: int) -> tuple[int, int]:
        return 1, 0

    def _is_sound(self) -> bool:
        state = self._memory.own["swing"]
        has_sectors = state["sectors"] == self._sectors or not state["cell"]
        return bool(has_sectors and 0 <= state["known"] <= state["cell"])

    @property
    def _sectors(self) -> int:
        return min(round(self.period), MOST_SECTORS)

    def _prime(self, first: Floats) -> None:
        own = self._memory.own
        own["period"], own["swing"]["sectors"] = self.period, self._sectors
        own["start"] = self._standardised(first)[0, -1]
        own["unit"] = self._memory.head["unit"][first.shape[1] - 1]
        own["start"] -= 0.5 / self.period / own["unit"]  # months are uneven, and must not slip

    def _restart(self, alarm: Alarm) -> None:
        self._memory.own["swing"]["known"] = 0

    def _explain(self, window: Window, statistic: float) -> Alarm:
        state, unit = self._memory.own["swing"], float(self._memory.head["unit"][0])
        cycles, length = window.features[:, 0], state["width"] / self._sectors
        earliest, began, latest = (
            window.first + int(np.searchsorted(cycles, cycles[-1] - length + slack))
            for slack in (-0.5, 0, 0.5)
        )
        regime = np.searchsorted(cycles, cycles[-1] - state["known"] / self._sectors)
        before = float(state["swing"]) * unit
        change = Change(
            *(window.end - 1, began, (earliest, latest), "swing"),
            *(before, before * abs(float(state["ratio"])), statistic, self.threshold),
        )
        alarm = Alarm(change, 0, float(np.sign(state["ratio"] - 1)), window.first + int(regime))
        self._restart(alarm)
        return alarm

    def _review(self, window: Window, position: int) -> Review:
        alarm = self._alarms[position]
        change, later = alarm.change, window.end - 1 - alarm.change.detected_index
        span = window.span(alarm.regime_start, window.end)
        places = self._places(window)[span]
        places -= places[0]
        first = window.first + span.start
        reference = places[max(change.began_index - first, 0)]
        start = places[change.detected_index - first]
        cells = _means(places, self._standardised(window.rows[span])[:, 0])
        ratio, variance, _, _ = swing.compare(cells, self._sectors, reference, start)
        if variance == math.inf:  # a long cycle's past has left the window, so the alarm must do
            pvalue = math.exp(self.threshold - change.statistic) / 100 if later > WARM_UP else 1.0
            return Review(max(pvalue, SMALLEST_PVALUE), change.before, change.after, later, False)
        shift = alarm.sign * (ratio - 1) * (abs(ratio - 1) > swing.SMALLEST_CHANGE / 2)
        pvalue = float(stdtr(3 + reference / 2, -shift / math.sqrt(variance)))
        after = change.before * abs(ratio)
        return Review(max(pvalue, SMALLEST_PVALUE), change.before, after, later, False)

    def _places(self, window: Window) -> Any:
        return (window.features[:, 0] * self._sectors + 1e-6).astype(np.int64)

    def _bootstrap(self, window: Window, rng: np.random.Generator) -> AlarmCounter | None:
        """The profile since the last change, over and over, with noise like that around it."""
        since = self._alarms[-1].change.detected_index if self._alarms else window.first
        span = window.span(since, window.end)
        values = self._standardised(window.rows[span])[:, 0]
        if len(values) < max(4 * self.period, 4 * WARM_UP):
            return None
        sectors = self._places(window)[span] % self._sectors
        profile = np.nan_to_num(_means(sectors, values))
        if not np.ptp(noise := values - profile[sectors]):
            return None
        model = fit_sieve(noise)

        def count_alarms(n: int, threshold: float) -> int:
            owns = np.zeros(1, _OWN)
            owns["period"], owns["swing"]["sectors"] = self.period, self._sectors
            places = (np.arange(n) * (self._sectors / self.period) + 1e-6).astype(np.int64)
            replicate = profile[places % len(profile)] + model.draw(n, rng)
            return _count_alarms(owns, replicate, threshold)

        return count_alarms

    def _test(self, rows: Floats) -> "Result":
        method = "Test for a change in the seasonal swing"
        return largest_rarity(method, SeasonShift(period=self.period), rows[:, :1])


class ClockedSeasonShift(SeasonShift):
    """For uneven times: an observation is a value, and the number of cycles that have passed."""

    columns_taken = (2, 2)


def _means(places: Any, values: Floats) -> Floats:
    counts = np.bincount(places)
    return np.asarray(np.bincount(places, values) / np.where(counts > 0, counts, np.nan))
