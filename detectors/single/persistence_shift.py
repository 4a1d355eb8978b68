"""Mean reversion lost or regained."""

from typing import TYPE_CHECKING

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.core.memory import Split
from shiftwatch.detectors.core.scanning import ScanningDetector
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.records import FLOAT, Bytes, Record, record
from shiftwatch.detectors.kernels.spread import TINY
from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats

if TYPE_CHECKING:
    from shiftwatch.offline.results import Result

_CENTRE_MEMORY = 16.0
_VARIANCE_MEMORY = 16.0
_OWN = record(centre=FLOAT, last=FLOAT, variance=FLOAT)


@kernel
def _extract(own: Record, row: Floats, features: Floats) -> float:
    # The score of the Dickey-Fuller regression, around a centre that follows a wandering series.
    gap, move = own.last - own.centre, row[0] - own.last
    scale = 0.8 * own.variance + 0.1 * (gap**2 + (gap + move) ** 2) + TINY
    features[0] = gap * move / scale
    own.variance += (min(gap**2, 25 * own.variance or np.inf) - own.variance) / _VARIANCE_MEMORY
    own.centre += (gap + move) / _CENTRE_MEMORY
    own.last = row[0]
    return 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


class PersistenceShift(ScanningDetector):
    """Detects that a series has stopped returning to its level, or has started to.

    `before` and `after` are first-order autoregressive coefficients, of which 1 is a unit root.
    `test` is the unit root test of Rho (2014), chapter 4.

    Examples
    --------
    >>> series = np.random.default_rng(0).standard_normal(700)
    >>> series[400:] = series[400:].cumsum()
    >>> change = PersistenceShift().update_many(series)[0]
    >>> change.direction, change.detected_index > 400
    ('up', True)
    """

    takes_levels = True
    _OWN = _OWN
    _run = staticmethod(_run)
    # The score is free of scale, and is noisier when the series reverts.
    _TOLERANCE = 1.5

    def _prime_features(self, first: Floats) -> None:
        own = self._memory.own
        own["centre"], own["last"] = np.median(first[:8]), first[0, 0]
        own["variance"] = np.sort(first[:, 0] ** 2)[:-2].mean()

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        before, after = map(_persistence, split.of(self._standardised(split.window.rows)[:, 0]))
        return "persistence", before, self._steadied(split, before, after)

    def _test(self, rows: Floats) -> "Result":
        return offline.unit_root_test(rows[:, 0], rng=self.seed)


def _persistence(values: Floats) -> float:
    """Least squares with Kendall's correction, without which a short walk looks like reversion."""
    lagged = values[:-1] - values[:-1].mean()
    slope = lagged @ values[1:] / (lagged @ lagged + TINY)
    return float(np.clip(slope + (1 + 3 * slope) / len(values), -1, 1))
