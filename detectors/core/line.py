"""Detectors that measure a series against a line in time."""

import numpy as np

from shiftwatch.detectors.core.linear import LinearDetector
from shiftwatch.detectors.kernels import least_squares
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.records import Bytes, Record, record
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats

_OWN = record(fit=least_squares.FIT)


@kernel
def _extract(own: Record, row: Floats, features: Floats) -> float:
    features[0] = least_squares.step_in_time(own.fit, row[0])
    return 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


class LineDetector(LinearDetector):
    takes_levels = True
    _STARTS_AFRESH = True
    _OWN = _OWN
    _run = staticmethod(_run)

    def _regressors(self, rows: Floats) -> Floats:
        return np.arange(len(rows), dtype=np.float64)[:, None]
