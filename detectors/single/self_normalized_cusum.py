"""A shift in the mean, under changing variance."""

from typing import TYPE_CHECKING

from shiftwatch import offline
from shiftwatch.detectors.single.mean_shift import MeanShift
from shiftwatch.offline.internal.inputs import Floats

if TYPE_CHECKING:
    from shiftwatch.offline import Result


class SelfNormalizedCusum(MeanShift):
    """Detects a shift in the mean of a series whose variance keeps changing.

    Each partial sum is measured against its own sum of squares. Unlike `MeanShift`, it is as keen
    in a calm that follows a storm as anywhere else; but no shift, however large, shows in fewer
    than about 20 observations. `test` is the self-normalised CUSUM of Li (2013), chapter 3.

    Examples
    --------
    >>> import numpy as np
    >>> time = np.arange(700)
    >>> noise = np.random.default_rng(0).standard_normal(700) * np.where(time < 200, 5, 1)
    >>> [change] = SelfNormalizedCusum().update_many(noise + 2 * (time >= 600))
    >>> change.direction, change.began_between[0] <= 600 <= change.began_between[1]
    ('up', True)
    """

    _TABLE = "self-normalized"
    _SELF_NORMALIZED = True

    def _test(self, rows: Floats) -> "Result":
        return offline.self_normalized_cusum(rows[:, 0], rng=self.seed)
