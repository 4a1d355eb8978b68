"""A change in the shape of the distribution."""

from typing import TYPE_CHECKING

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.core.memory import Split
from shiftwatch.detectors.core.scanning import ScanningDetector
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.records import FLOAT, INT, Bytes, Record, record
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats

if TYPE_CHECKING:
    from shiftwatch.offline import Result

_SPAN = 24
_BASE_FREQUENCY, _FREQUENCIES = 1.0, 3
_OWN = record(position=INT, recent=(FLOAT, _SPAN))


@kernel
def _extract(own: Record, row: Floats, features: Floats) -> float:
    own.recent[own.position % _SPAN] = row[0]
    own.position += 1
    total = squares = 0.0
    for value in own.recent:
        total += value - row[0]
        squares += (value - row[0]) ** 2
    score = -total / np.sqrt(_SPAN * squares - total**2) if squares > 0 else 0.0
    # The characteristic function at 1, 2 and 3 times the base frequency.
    base = wave = np.exp(1j * _BASE_FREQUENCY * score)
    for k in range(_FREQUENCIES):
        features[2 * k], features[2 * k + 1] = wave.real, wave.imag
        wave *= base
    return 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


class DistributionShift(ScanningDetector):
    """Detects a change in shape: in skew, in the weight of the tails, or in the number of peaks.

    Each value is standardised among the latest 24, so that drifts in level and scale drop out,
    and the characteristic function is scanned at three frequencies. It reports the skewness or the
    kurtosis. `test` is the robust CUSUM of Zhou (2013) on the characteristic function.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> series = np.concatenate([rng.standard_normal(500), rng.exponential(size=400) - 1])
    >>> change = DistributionShift().update_many(series)[0]
    >>> change.quantity, change.direction, change.detected_index > 500
    ('skewness', 'up', True)
    """

    _OWN = _OWN
    _run = staticmethod(_run)

    def _layout(self, columns: int) -> tuple[int, int]:
        return 2 * _FREQUENCIES, 2 * _FREQUENCIES

    def _prime_features(self, first: Floats) -> None:
        self._memory.own["recent"] = first[-_SPAN:, 0]

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        # Sines are odd, and see asymmetry; cosines are even.
        name, power = ("skewness", 3) if channel % 2 else ("kurtosis", 4)
        before, after = (
            float(np.mean(((part - part.mean()) / (part.std() or 1.0)) ** power))
            for part in split.of(self._standardised(split.window.rows)[:, 0])
        )
        return name, before, after

    def _test(self, rows: Floats) -> "Result":
        return offline.robust_cusum(rows[:, 0], feature="distribution", rng=self.seed)
