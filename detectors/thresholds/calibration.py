"""Finding the threshold at which bootstrap replicates alarm as often as promised."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.thresholds.tables import Table

#: Longer run lengths would take too long to simulate. The factor found here carries over to them,
#: because what it corrects, a misjudged variance, scales the statistic.
LONGEST_SIMULATED_ARL = 2000.0
ROUNDS = 3
ALARMS_PER_ROUND = 12
SHORTEST_ROUND = 10_000
#: The factor in force counts as a round that gave this many alarms, at the promised rate.
PRIOR_ALARMS = 8
LARGEST_FACTOR = 6.0
_NEAR_FLOOR = 1.04
_TRUSTED_ARL, _LONGEST_REACH = 5000.0, 2.5
_GROWTH, _MARGIN = 0.8, 0.05


@dataclass(frozen=True)
class Extrapolation:
    """What a factor found at a short run length becomes at a far longer one.

    Rare alarms come from the longest windows and the farthest tails, where the model of the noise
    is at its weakest. So a factor above 1 grows with the distance, and a margin is added.
    """

    reach: float

    @classmethod
    def to(cls, arl: float) -> "Extrapolation":
        return cls(float(np.clip(np.log(arl / _TRUSTED_ARL), 0, _LONGEST_REACH)))

    def apply(self, factor: float) -> float:
        return (factor + _GROWTH * self.reach * max(factor - 1, 0)) * (1 + _MARGIN * self.reach)

    def undo(self, factor: float) -> float:
        factor /= 1 + _MARGIN * self.reach
        return 1 + (factor - 1) / (1 + _GROWTH * self.reach) if factor > 1 else factor


def calibrate(
    count_alarms: Callable[[int, float], int],
    table: Table,
    arl: float,
    factor: float,
    floor: float = 0.0,
) -> float:
    """The factor by which the table's threshold must be multiplied.

    `count_alarms(n, threshold)` runs the detector over n simulated observations. Each round runs
    at the best factor so far, starting from `factor`. The answer is the one at which the table
    expects as many alarms, over all rounds, as there were. It stops early at a factor that is
    about as low as the `floor`, below which the caller has no use for it.
    """
    arl = min(arl, LONGEST_SIMULATED_ARL)
    base = table.threshold(arl)
    length = max(int(ALARMS_PER_ROUND * arl), SHORTEST_ROUND)
    rounds = [(PRIOR_ALARMS * arl, factor * base)]
    alarms = PRIOR_ALARMS
    for _ in range(ROUNDS):
        alarms += count_alarms(length, factor * base)
        rounds.append((length, factor * base))
        low, high = 1 / LARGEST_FACTOR, LARGEST_FACTOR
        while high > 1.005 * low:
            factor = float(np.sqrt(low * high))
            expected = sum(n / table.arl(threshold / factor) for n, threshold in rounds)
            low, high = (factor, high) if expected < alarms else (low, factor)
        if factor < _NEAR_FLOOR * floor:
            break
    return factor
