"""A shift in the variance."""

from typing import TYPE_CHECKING

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.core.memory import Split
from shiftwatch.detectors.core.scanning import ScanningDetector
from shiftwatch.detectors.describe.dating import lag_one
from shiftwatch.detectors.describe.levels import despike, deviation, median, without_steps
from shiftwatch.detectors.kernels import narrow, surprise
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.records import Bytes, Record
from shiftwatch.detectors.kernels.surprise import SURPRISE
from shiftwatch.offline.compiled import kernel, part
from shiftwatch.offline.inputs import Floats

if TYPE_CHECKING:
    from shiftwatch.offline.results import Result


@part
def _extract(own: Record, row: Floats, features: Floats) -> float:
    # The root of an error's size is close to normal, where its square is very skewed.
    features[0] = np.sqrt(abs(surprise.step(own, row[0])))
    return 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, SURPRISE, memory, rows, trace)


class VarianceShift(ScanningDetector):
    """Detects a rise or fall in spread. `before` and `after` are standard deviations.

    It scans the size of the one-step prediction errors. Volatility that clusters, as in GARCH, is
    learned as dependence, so the alarms are for moves beyond the usual swings. `test` is the robust
    CUSUM of Zhou (2013) for the variance.

    Examples
    --------
    >>> series = np.random.default_rng(0).standard_normal(300)
    >>> series[200:] *= 4
    >>> change = VarianceShift().update_many(series)[0]
    >>> change.direction, change.began_between[0] <= 200 <= change.began_between[1]
    ('up', True)
    """

    _OWN = SURPRISE
    _run = staticmethod(_run)
    _NARROW = narrow.SIZE
    _TABLE = "variance"
    _CLIP = 3.0
    # A wider spread widens that of the features too, which is no reason to doubt it.
    _TOLERANCE = 2.0
    _PROPORTIONAL = True

    def _prime_features(self, first: Floats) -> None:
        surprise.prime(self._memory.own, first[:, 0].copy())

    def _subject(self, split: Split, channel: int, sign: float) -> int | None:
        """A jump in level gives large errors too, but the steps between values stay small."""
        old, new = split.of(self._standardised(split.window.rows)[:, 0])
        old_steps, new_steps = np.abs(np.diff(old)), np.sort(np.abs(np.diff(new)))[:-1]
        offset = abs(median(new[len(new) // 2 :]) - median(old[-32:]))
        step = new_steps.mean() if len(new_steps) else 0.0
        if sign < 0 or step > 2.5 * old_steps.mean() or offset <= 2 * max(step, old[-32:].std()):
            return channel
        own = self._memory.own
        own["centre"], own["last"] = median(new[-3:]), new[-1]
        own["centre_count"] = 3.0
        own["products"] = lag_one(old - old.mean()) * own["squares"]
        return None

    def _compared(self, split: Split, channel: int) -> tuple[Floats, Floats, Floats]:
        """Steps need no centre. In skewed noise the features drift with the error of theirs."""
        values = self._standardised(split.window.rows)[:, 0]
        sizes = np.sqrt(np.abs(np.diff(values, prepend=values[0])))
        before, after, noise = map(despike, self._with_noise(split, sizes))
        return before, after, noise

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        old, new = split.column()
        # A few values can lie close by chance, so a spike must stand out from the old ones too.
        is_wild = despike(np.r_[old, new])[len(old) :] != new
        old, new = map(without_steps, (despike(old), np.where(is_wild, despike(new), new)))
        # A short stretch of a persistent series shows too little of its spread, so the new one is
        # the old one times the ratio of the prediction errors.
        slope = lag_one(old / (deviation(old) or 1.0))
        if len(new) < 4 or slope < 0.3:
            return "standard deviation", deviation(old), deviation(new)
        old_errors, new_errors = (deviation(v[1:] - slope * v[:-1]) for v in (old, new))
        ratio = new_errors / old_errors if old_errors else 1.0
        return "standard deviation", deviation(old), deviation(old) * ratio

    def _test(self, rows: Floats) -> "Result":
        return offline.robust_cusum(rows[:, 0], feature="variance", rng=self.seed)
