"""A shift in the variance."""

from typing import TYPE_CHECKING

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.core.change import Alarm
from shiftwatch.detectors.core.detector import WARM_UP, AlarmCounter
from shiftwatch.detectors.core.memory import Split, Window
from shiftwatch.detectors.core.scanning import Lead, ScanningDetector
from shiftwatch.detectors.describe.dating import date_shift
from shiftwatch.detectors.describe.levels import despike, deviation, without_steps
from shiftwatch.detectors.kernels import lattice, narrow, scale_scan, surprise
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.lattice import LATTICE
from shiftwatch.detectors.kernels.records import FLOAT, INT, Bytes, Record, record
from shiftwatch.detectors.kernels.scale_scan import SCALE_SCAN
from shiftwatch.detectors.kernels.surprise import SURPRISE
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.statistics import lag_one, median

if TYPE_CHECKING:
    from shiftwatch.offline import Result

#: A series rests on a floor, as rain does on 0, from the first share of values to the second.
_RESTS_FROM, _RESTS_UNTIL, _FLOOR_MEMORY = 0.25, 0.1, 1000.0
_PER_FOLD = 1.5
#: On a floor, what a rise and a fall count for. Light rain comes in spells, and heavy rain seldom.
_HEAVIER, _LIGHTER = 1.14, 0.93
_LATELY, _DRIFTED = 100, 1.5

_OWN = record(
    surprise=SURPRISE,
    lattice=LATTICE,
    scan=SCALE_SCAN,
    last=FLOAT,
    floor=FLOAT,
    on_floor=FLOAT,  # the share of the values
    count=FLOAT,
    rests=INT,
    regime=INT,  # observations since the last restart, those on the floor included
)


@part
def _extract(own: Record, row: Floats, features: Floats) -> float:
    value = row[0]
    lattice.observe(own.lattice, value)
    if value < own.floor:
        own.floor, own.on_floor = value, 0.0
    own.regime, own.count = own.regime + 1, min(own.count + 1, _FLOOR_MEMORY)
    own.on_floor += ((value == own.floor) - own.on_floor) / own.count
    if own.rests != (own.on_floor > (_RESTS_UNTIL if own.rests else _RESTS_FROM)):
        own.rests = 1 - own.rests
        scale_scan.restart(own.scan)
    # Rounded values are spread over their step, or the drift of the centre would rank the ties.
    spread = value + own.lattice.step * (scale_scan.uniform(own.scan) - 0.5)
    error = surprise.step(own.surprise, spread)
    move, own.last = abs(spread - own.last), spread
    if own.rests and value == own.floor:
        features[0] = 1.0  # a dry day says nothing of how hard it rains
        return 0.0
    size = abs(spread - own.floor if own.rests else error)
    features[0], statistic = scale_scan.step(own.scan, size, 1.0 if own.rests else move, 0.0)
    if not (own.rests and statistic):
        return statistic
    # With fewer chances to alarm, each needs less: so much for each factor of e.
    statistic -= _PER_FOLD * np.log(1 - own.on_floor + 1e-3)
    return float(statistic) * (_HEAVIER if own.scan.rises else _LIGHTER)


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


class VarianceShift(ScanningDetector):
    """Detects a lasting rise or fall in spread. `before` and `after` are standard deviations.

    It scans the ranks of the sizes of one-step prediction errors. Volatility that clusters, as in
    GARCH, is learned, so the alarms are for moves beyond the usual swings; a passing storm is for
    `Episode`. `test` is the robust CUSUM of Zhou (2013) for the variance.

    Examples
    --------
    >>> series = np.random.default_rng(0).standard_normal(300)
    >>> series[200:] *= 4
    >>> change = VarianceShift().update_many(series)[0]
    >>> change.direction, change.began_between[0] <= 200 <= change.began_between[1]
    ('up', True)
    """

    _OWN = _OWN
    _run = staticmethod(_run)
    _NARROW = narrow.SIZE
    _TABLE = "variance"

    def _layout(self, columns: int) -> tuple[int, int]:
        return 1, 0

    def _prime(self, first: Floats) -> None:
        own, values = self._memory.own, self._standardised(first)[:, 0].copy()
        surprise.prime(own["surprise"], values)
        own["floor"], own["count"] = values.min(), 4
        scale_scan.restart(own["scan"])

    def _lead(self) -> Lead:
        own = self._memory.own
        scan, regime = own["scan"], int(own["regime"])
        age = scan["age"][scan["winner"]]
        days = age / max(1 - own["on_floor"], 0.01) if own["rests"] else age
        return Lead(0, min(int(days), regime), 1.0 if scan["rises"] else -1.0, regime)

    def _date(self, window: Window, regime: slice, lead: Lead) -> tuple[int, int, int]:
        """Ranks hide how deep a calm is, so it is dated among the sizes of the latest moves."""
        if lead.sign > 0:
            return super()._date(window, regime, lead)
        first = max(regime.start, regime.stop - 3 * lead.age - 100)
        values = self._standardised(window.rows[first : regime.stop])[:, 0]
        sizes = np.sqrt(np.abs(np.diff(values, prepend=values[1])))
        began, earliest, latest = date_shift(despike(sizes), lead.age, lead.sign)
        began = min(began, len(sizes) - min(lead.age, scale_scan.MIN_AGE_OF_FALL))
        earliest = min(earliest, began)
        skipped = first - regime.start
        return began + skipped, earliest + skipped, latest + skipped

    def _conclude(self, age: int, *, is_change: bool) -> None:
        own = self._memory.own
        scale_scan.unlearn(own["scan"])
        latest = self._standardised(self._memory.window(self.observations).rows[-max(age, 3) :])
        surprise.recentre(own["surprise"], median(latest[len(latest) // 2 :, 0]), latest[-1, 0])
        if is_change:
            own["regime"] = 0
            scale_scan.restart(own["scan"])
        else:
            scale_scan.close_candidates(own["scan"])

    def _subject(self, split: Split, channel: int, sign: float) -> int | None:
        """A jump in level gives large errors too, but the steps between values stay small."""
        old, new = self._local(split).of(self._standardised(split.window.rows)[:, 0])
        old_step, new_steps = np.abs(np.diff(old)).mean(), np.sort(np.abs(np.diff(new)))
        if sign < 0:
            is_calmer = np.count_nonzero(np.diff(old)) > 1 and new_steps.mean() < old_step
            return channel if is_calmer else None
        step = new_steps[:-1].mean() if len(new_steps) > 1 else new_steps.sum()
        offset = abs(median(new[len(new) // 2 :]) - median(old[-32:]))
        is_jump = step <= 2.5 * old_step and offset > 2 * max(step, old[-32:].std())
        return None if is_jump or not step else channel

    def _explain(self, window: Window, statistic: float) -> Alarm | None:
        alarm = super()._explain(window, statistic)
        is_coherent = alarm and (alarm.change.after - alarm.change.before) * alarm.sign > 0
        return alarm if is_coherent else None

    def _compared(self, split: Split, channel: int) -> tuple[Floats, Floats, Floats]:
        """Steps need no centre. In skewed noise the features drift with the error of theirs."""
        values = self._standardised(split.window.rows)[:, 0]
        sizes = np.sqrt(np.abs(np.diff(values, prepend=values[0])))
        before, after, noise = map(despike, self._with_noise(self._local(split), sizes))
        # Noise grows with the sizes, so they are compared as logarithms would be.
        least = 1e-3 * max(before.mean(), after.mean()) + 1e-300
        before, after = (s / (s.mean() + least) + np.log(s.mean() + least) for s in (before, after))
        return before, after, noise

    def _local(self, split: Split) -> Split:
        """A spread drifts, so where it has, a change is measured against its latest stretch."""
        lately = slice(max(split.before.start, split.before.stop - _LATELY), split.before.stop)
        moves = np.abs(np.diff(self._standardised(split.window.rows[split.before])[:, 0]))
        if len(moves) < 2 * _LATELY:
            return split
        usual, latest = (float(np.sqrt(part).mean()) ** 2 for part in (moves, moves[-_LATELY:]))
        has_drifted = not 1 / _DRIFTED < (latest + 1e-300) / (usual + 1e-300) < _DRIFTED
        return Split(split.window, lately, split.after) if has_drifted else split

    def _levelled(self, features: Floats) -> Floats:
        mean = float(features.mean())
        return features / mean - 1 if mean else features

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        old, new = self._local(split).column()
        # A few values can lie close by chance, so a spike must stand out from the old ones too.
        is_wild = despike(np.r_[old, new])[len(old) :] != new
        old, new = map(without_steps, (despike(old), np.where(is_wild, despike(new), new)))
        # A short stretch of a persistent series shows too little of its spread, so the new one is
        # the old one times the ratio of the prediction errors, if the stretch's range allows it.
        slope = lag_one(old / (deviation(old) or 1.0))
        if len(new) < 4 or slope < 0.3:
            return "standard deviation", deviation(old), deviation(new)
        old_errors, new_errors = (deviation(v[1:] - slope * v[:-1]) for v in (old, new))
        implied = deviation(old) * (new_errors / old_errors if old_errors else 1.0)
        widest = max(float(np.ptp(np.r_[old, new])) / 2, deviation(new))
        return "standard deviation", deviation(old), min(implied, widest)

    def _bootstrap(self, window: Window, rng: np.random.Generator) -> AlarmCounter | None:
        """Only ranks matter, so any increasing function of the scores will do for sizes."""
        if np.count_nonzero(np.diff(window.rows[:, 0])) < WARM_UP:
            return None
        roots = Window(window.first, window.rows, np.cbrt(window.features))
        if not (models := self._sieves(roots)):
            return None

        def count_alarms(n: int, threshold: float) -> int:
            sizes = np.exp(3 * models[0].draw(n, rng).clip(-20, 20))
            return scale_scan.count_alarms(np.zeros(1, SCALE_SCAN), sizes, threshold)

        return count_alarms

    def _test(self, rows: Floats) -> "Result":
        return offline.robust_cusum(rows[:, 0], feature="variance", rng=self.seed)
