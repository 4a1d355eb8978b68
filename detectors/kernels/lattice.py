"""The step in which a series is recorded, such as a price's tick or a count's 1.

A move of one step says little about its true size, however many deviations it seems to be. The
step shows in the moves that end a repeat; a series that never repeats has none.
"""

from shiftwatch.detectors.kernels.records import FLOAT, Record, record
from shiftwatch.offline.internal.compiled import part

#: So many moves in a row, all smaller than the step, show that it was no step.
_REFUTING = 4

LATTICE = record(step=FLOAT, last=FLOAT, repeats=FLOAT, smaller=FLOAT, largest=FLOAT, seen=FLOAT)


@part
def observe(lattice: Record, value: float) -> None:
    move = abs(value - lattice.last) if lattice.seen else -1.0
    if move > 0 and lattice.repeats:
        lattice.step = min(move, 1.1 * lattice.step) if lattice.step else move
    if 0 < move < lattice.step:
        lattice.smaller, lattice.largest = lattice.smaller + 1, max(lattice.largest, move)
        if lattice.smaller >= _REFUTING:
            lattice.step, lattice.smaller, lattice.largest = lattice.largest, 0.0, 0.0
    else:
        lattice.smaller = lattice.largest = 0.0
    lattice.repeats = lattice.repeats + 1 if move == 0 else 0.0
    lattice.last, lattice.seen = value, 1.0
