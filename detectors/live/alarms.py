"""Which looks raise an alarm, and the threshold at which that happens as often as promised."""

from typing import NamedTuple

import numpy as np

from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats, Integers

#: A threshold is read off the replicates if they allow this many alarms, and else extrapolated.
_FEWEST_ALARMS = 30


class Levels(NamedTuple):
    """A rejection starts over `threshold`, and that of a hypothesis ends under `release`."""

    threshold: float
    release: float


@kernel
def find_alarms(
    evidence: Floats, threshold: float, release: float, rest: int, is_rejected: bool
) -> Integers:
    """The positions of the alarms.

    A test for a break passes over `rest` looks after each. With no rest it is a test of a
    hypothesis, which alarms whenever its verdict changes.
    """
    alarms, count, look = np.empty(len(evidence), np.int64), 0, 0
    while look < len(evidence):
        if evidence[look] < release if is_rejected else evidence[look] > threshold:
            alarms[count] = look
            count += 1
            look += rest
            is_rejected = rest == 0 and not is_rejected
        look += 1
    return alarms[:count]


def levels_for(evidence: Floats, alarms: float, rest: int, power: float) -> Levels | None:
    """The levels at which these looks at replicates give so many `alarms`; None if too few vary.

    Far out, the log of the rate of alarms is about linear in the evidence to this `power`.
    """
    ordered = np.sort(evidence[np.isfinite(evidence)])
    if len(ordered) < len(evidence) / 2 or not ordered[len(ordered) // 2] > 0:
        return None
    release = float(ordered[len(ordered) // 2])

    def giving(count: float) -> float:
        low, high = len(ordered) // 2, len(ordered) - 1
        while low < high:
            middle = (low + high) // 2
            if len(find_alarms(evidence, ordered[middle], release, rest, False)) > count:
                low = middle + 1
            else:
                high = middle
        return float(ordered[low])

    # A false rejection of a hypothesis is two alarms, as it starts and as it ends.
    step = 1 if rest else 2
    if alarms >= step * _FEWEST_ALARMS:
        return Levels(giving(alarms), release)
    *peaks, base = np.array([giving(step * k) for k in range(_FEWEST_ALARMS + 1)]) ** power
    # The mean excess, plus a standard error: to err low costs more alarms than to err high saves.
    excess = (np.mean(peaks) - base) * (1 + _FEWEST_ALARMS**-0.5)
    reach = np.log(step * _FEWEST_ALARMS / alarms)
    return Levels(float((base + excess * reach) ** (1 / power)), release)
