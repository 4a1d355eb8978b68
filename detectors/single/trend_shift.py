"""A change in the slope or level of a trend."""

from typing import TYPE_CHECKING

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.core.linear import LinearDetector
from shiftwatch.detectors.core.memory import Split
from shiftwatch.detectors.kernels import least_squares
from shiftwatch.detectors.kernels.driver import Bytes, drive
from shiftwatch.detectors.kernels.least_squares import FIT
from shiftwatch.detectors.kernels.records import Floats, Record, record
from shiftwatch.offline.compiled import kernel

if TYPE_CHECKING:
    from shiftwatch.offline.results import Result

_OWN = record(fit=FIT)


@kernel
def _extract(own: Record, row: Floats, features: Floats) -> float:
    features[0] = least_squares.step_in_time(own.fit, row[0])
    return 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


class TrendShift(LinearDetector):
    """Detects that a straight-line trend has bent or jumped.

    It scans the recursive residuals of a line fitted since the last alarm, and reports the slope
    per observation or the level, whichever explains more. `test` is the likelihood ratio test for
    a break in a line, Li (2013), section 2.3.

    Examples
    --------
    >>> time = np.arange(400)
    >>> series = 0.1 * time + 0.2 * np.maximum(time - 300, 0)
    >>> change = TrendShift().update_many(series + np.random.default_rng(0).standard_normal(400))[0]
    >>> change.direction, 300 < change.detected_index < 330
    ('up', True)
    """

    takes_levels = True
    _OWN = _OWN
    _run = staticmethod(_run)

    def _regressors(self, rows: Floats) -> Floats:
        return np.arange(len(rows), dtype=np.float64)[:, None]

    def _subject(self, split: Split, channel: int, sign: float) -> int:
        """1 if a bend fits better than a step."""
        span = slice(split.before.start, split.after.stop)
        design, response = self._design(split.window.rows[span])
        since = np.arange(span.start, span.stop) - split.after.start + 1.0

        def misfit(extra: Floats) -> float:
            full = np.column_stack([design, extra])
            return float(np.sum((response - full @ np.linalg.lstsq(full, response)[0]) ** 2))

        bend = min(misfit(np.maximum(since + lag, 0)) for lag in (0, 2, 4, 8, 16, 32))
        return int(bend < misfit(np.sign(np.maximum(since, 0))))

    def _compared(self, split: Split, channel: int) -> tuple[Floats, Floats, Floats]:
        # The gap to the old line shows a bend much sooner than the new slope does.
        return super()._compared(split, 0)

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        return ("level", "slope per step")[channel], *self._estimates(split, channel)

    def _test(self, rows: Floats) -> "Result":
        return offline.polynomial_break_test(rows[:, 0], degree=1, rng=self.seed)
