"""The test for a change in mean between two stretches that were chosen beforehand."""

import numpy as np
from scipy.special import stdtr

from shiftwatch.offline.bootstrap.sieve import Sieve
from shiftwatch.offline.inputs import Floats

SMALLEST_PVALUE = 1e-6
_OBSERVATIONS_PER_DEGREE = 3


def rise_pvalue(before: Floats, after: Floats, noise: Sieve) -> float:
    """The one-sided p-value for a higher mean in `after`.

    Welch's test, with the variance of each mean taken from the autoregression `noise`. Knowing the
    date makes it several times as powerful as a CUSUM, which has to search for one. Each stretch
    has its own scale, but the shorter one's counts as no less than that of the two together, since
    skewed noise has quiet runs.
    """
    sizes = np.array([len(before), len(after)])
    scales = np.array(
        [noise.whiten(part - part.mean())[1:].var(ddof=1) for part in (before, after)]
    )
    shorter = sizes.argmin()
    scales[shorter] = max(scales[shorter], scales @ sizes / sizes.sum())
    variance = scales @ [noise.mean_variance(size) for size in sizes]
    rise = after.mean() - before.mean()
    if variance == 0:
        return SMALLEST_PVALUE if rise > 0 else 1.0
    degrees = sizes.sum() / _OBSERVATIONS_PER_DEGREE
    return max(float(stdtr(degrees, -rise / np.sqrt(variance))), SMALLEST_PVALUE)
