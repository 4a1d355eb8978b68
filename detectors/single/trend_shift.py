"""A change in the slope or level of a trend."""

from typing import TYPE_CHECKING

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.core.line import LineDetector
from shiftwatch.detectors.core.memory import Split
from shiftwatch.offline.internal.inputs import Floats

if TYPE_CHECKING:
    from shiftwatch.offline import Result


class TrendShift(LineDetector):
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
