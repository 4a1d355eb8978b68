"""Li's (2013) sieve-wild bootstrap: the fitted autoregression, rerun on flipped shocks."""

import numpy as np

from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats


def recolour(coefficients: Floats, shocks: Floats) -> Floats:
    """The autoregression with fixed coefficients that each row of ``shocks`` drives from zero."""
    lags = len(coefficients)
    steady = np.tile(coefficients, (shocks.shape[1], 1))
    return rerun_autoregression(np.zeros(lags), steady, np.ascontiguousarray(shocks))[:, lags:]


@kernel
def rerun_autoregression(start: Floats, coefficients: Floats, drive: Floats) -> Floats:
    """For each row of ``drive``: ``start``, then each step's lagged terms plus its drive.

    ``coefficients`` has a row per step and a column per lag.
    """
    offset = len(start)
    series = np.empty((len(drive), offset + drive.shape[1]))
    for b in range(len(drive)):
        for t in range(offset):
            series[b, t] = start[t]
        for t in range(drive.shape[1]):
            value = drive[b, t]
            for lag in range(coefficients.shape[1]):
                value += coefficients[t, lag] * series[b, offset + t - 1 - lag]
            series[b, offset + t] = value
    return series
