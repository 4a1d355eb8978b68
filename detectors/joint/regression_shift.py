"""A change in the coefficients of a linear regression."""

from typing import TYPE_CHECKING

from shiftwatch import offline
from shiftwatch.detectors.core.linear import SCORE_TOLERANCE, LinearDetector
from shiftwatch.detectors.core.memory import Split
from shiftwatch.detectors.core.regression import RegressionDetector
from shiftwatch.detectors.kernels import least_squares
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.least_squares import FIT
from shiftwatch.detectors.kernels.records import Bytes, Record, record
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats

if TYPE_CHECKING:
    from shiftwatch.offline import Result

_OWN = record(fit=FIT)


@kernel
def _extract(own: Record, row: Floats, features: Floats) -> float:
    for j in range(1, len(row)):
        own.fit.inputs[j - 1] = row[j]
    least_squares.score(own.fit, row[0], features)
    return 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


class RegressionShift(RegressionDetector, LinearDetector):
    """Detects a change in a linear relation, such as a market beta.

    It scans the recursive residual and its product with each regressor, prewhitened, and reports
    the coefficient that moved or the level of the fit. Up to 11 regressors; the intercept is
    implied. `test` is `offline.robust_cusum` on the regression's scores.

    Examples
    --------
    >>> import numpy as np
    >>> market, noise = np.random.default_rng(0).standard_normal((2, 500))
    >>> beta = np.where(np.arange(500) < 350, 1.0, 2.5)
    >>> change = RegressionShift().update_many(beta * market + noise, market)[0]
    >>> change.quantity, change.direction, round(change.before)
    ('coefficient of regressor 1', 'up', 1)
    """

    _OWN = _OWN
    _run = staticmethod(_run)
    _TOLERANCE = SCORE_TOLERANCE

    def _layout(self, columns: int) -> tuple[int, int]:
        return columns, columns

    def _regressors(self, rows: Floats) -> Floats:
        return rows[:, 1:]

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        if channel == 0:
            return "fitted level", *self._estimates(split, 0)
        per = self._memory.head["unit"][channel]
        return f"coefficient of regressor {channel}", *self._estimates(split, channel, per)

    def _test(self, rows: Floats) -> "Result":
        return offline.robust_cusum(rows[:, 0], rows[:, 1:], rng=self.seed)
