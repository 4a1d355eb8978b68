"""Noticing that the size of a series' moves has changed by an order of magnitude or more.

Every running variance takes many of its memories to follow a fall by orders of magnitude, and a
detector is deaf meanwhile. A median of the moves shows such a fall at once, whatever its size.
"""

from shiftwatch.detectors.kernels.records import FLOAT, Record, record
from shiftwatch.offline.internal.compiled import part

#: One normal move in six is below this share of their median.
_SMALL = 0.3
#: By how many the small moves must outnumber the others.
_LEAD = 24
#: The median follows a rise quickly once so many moves in a row are so many times as large.
_RISING, _LARGE = 4, 4.0
_GAIN = 1 + 1 / 128
#: A rise by this factor is no storm once it has lasted so many moves.
_RISEN, _LASTING = 8.0, 110

COLLAPSE = record(median=FLOAT, last=FLOAT, lead=FLOAT, large=FLOAT, earlier=FLOAT, risen=FLOAT)


@part
def step(state: Record, value: float) -> bool:
    """Take a value, and say whether the moves are on a new scale. A repeat is no move."""
    move, state.last = abs(value - state.last), value
    if move > 0:
        median = state.median if state.median else move
        state.lead = max(state.lead + (1.0 if move < _SMALL * median else -1.0), 0.0)
        state.large = state.large + 1 if move > _LARGE * median else 0.0
        gain = _GAIN if move > median else 1 / _GAIN
        state.median = median * (_LARGE / 2 if state.large >= _RISING else gain)
        state.risen = state.risen + 1 if state.median > _RISEN * state.earlier > 0 else 0.0
        if not state.risen:
            state.earlier += (state.median - state.earlier) / (64 if state.earlier else 1)
    return bool(state.lead >= _LEAD or state.risen >= _LASTING)
