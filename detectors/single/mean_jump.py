"""An abrupt step on top of a smooth trend."""

from typing import TYPE_CHECKING

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.core.line import LineDetector
from shiftwatch.detectors.core.memory import Split, Window
from shiftwatch.detectors.core.scanning import Lead, ScanningDetector
from shiftwatch.offline.internal.inputs import Floats, require_between

if TYPE_CHECKING:
    from shiftwatch.offline import Result


class MeanJump(LineDetector):
    """Detects an abrupt step in a mean that otherwise moves smoothly.

    It scans block sums of the errors of a local line, whose weights fade over `bandwidth`
    observations; the trend should be nearly straight over a few times that. `test` is the jump
    test of Wu and Zhao (2007).

    Examples
    --------
    >>> time = np.arange(600)
    >>> series = 5 * np.sin(time / 200) + 4 * (time >= 400)
    >>> [change] = MeanJump().update_many(series + np.random.default_rng(0).standard_normal(600))
    >>> change.direction, change.began_index
    ('up', 400)
    """

    _KEEPS_SLOPES = True

    def __init__(
        self,
        arl: float = 2000,
        *,
        bandwidth: float = 40,
        seed: int = 0,
        recalibrate_every: int | None = None,
    ) -> None:
        require_between("bandwidth", bandwidth, 8, 1000, closed=True)
        self.bandwidth = bandwidth
        super().__init__(arl, seed=seed, recalibrate_every=recalibrate_every)

    def _fit_memory(self) -> float:
        return float(self.bandwidth)

    def _date(self, window: Window, regime: slice, lead: Lead) -> tuple[int, int, int]:
        return ScanningDetector._date(self, window, regime, lead)

    def _weights(self, design: Floats, split: Split, channel: int) -> Floats:
        """The line's value between the two stretches, where their curvatures cancel."""
        return np.asarray((design[split.before.stop - 1] + design[split.after.start]) / 2)

    def _influences(self, split: Split, channel: int) -> tuple[Floats, Floats]:
        reach, before, after = int(2 * self.bandwidth), split.before, split.after
        before = slice(max(before.start, before.stop - reach), before.stop)
        after = slice(after.start, min(after.stop, after.start + reach))
        near = Split(split.window, before, after)
        old, new = super()._influences(near, channel)
        if after.stop - after.start < self.bandwidth:
            # Too few observations for a slope of their own: measure them against the old line.
            design, response = self._design(split.window.rows)
            line = np.linalg.lstsq(design[before], response[before])[0]
            weights = self._weights(design, near, channel)
            new = response[after] - (design[after] - weights) @ line
        return old, new

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        return "level", *self._estimates(split, channel)

    def _test(self, rows: Floats) -> "Result":
        return offline.jump_test(rows[:, 0], rng=self.seed)
