"""One cycle, such as the year: what has been seen at each place in it, and the fitted season."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shiftwatch.detectors.describe.dating import lag_one
from shiftwatch.detectors.describe.levels import median
from shiftwatch.monitor.prepare.profile import fit_profile
from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.single_step import step_gains

#: The test is repeated at every refit, so each one must be strict.
_SIGNIFICANCE = 1e-4
_FEWEST_CELLS = 20
_MOST_CELLS, _FEWEST_KEPT, _MOST_KEPT = 840, 6, 52
_SCALE_RANGE = (0.25, 4.0)


@dataclass
class Cycle:
    """Sums by cell, in a ring of the latest repetitions. Times are on the stream's own clock."""

    name: str
    period: float
    bins: int
    #: Whether each observation falls in the middle of a bin of its own.
    exact: bool
    #: Whether the user asked for this cycle, so that it needs no test.
    forced: bool = False
    skip_multiples_of: int = 0
    has_mean: bool = False
    has_variance: bool = False
    has_trend: bool = False
    slope: float = 0.0
    next_refit: float = 0.0
    last_cell: int = -1
    last_value: float = 0.0
    counts: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))
    sums: Floats = field(default_factory=lambda: np.empty(0))
    #: Between observations within a cell, so this stays empty until a cell has two.
    moves: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))
    shape: Floats = field(default_factory=lambda: np.empty(0))
    scale: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not len(self.shape):
            self.shape, self.scale = np.zeros(self.bins), np.ones(self.bins)
            self.next_refit = self._start_of(self.repetitions_needed)

    @property
    def repetitions_needed(self) -> int:
        return max(2 if self.bins > 24 else 3, math.ceil(_FEWEST_CELLS / self.bins))

    def add(self, clock: Floats, values: Floats) -> None:
        self._grow(int(float(clock[-1]) / self.period) + 3)
        cells_per_time = self.bins / self.period
        if len(self.moves) < len(self.sums) and (
            len(self.moves) or _has_repeat(self.last_cell, clock, cells_per_time)
        ):
            self.moves = _padded(self.moves, len(self.sums))
        self.last_cell = _add(
            self.counts,
            self.sums,
            self.moves,
            self.last_cell,
            self.last_value,
            clock,
            values,
            cells_per_time,
        )
        self.last_value = float(values[-1])

    def at(self, profile: Floats, clock: Floats) -> Floats:
        return _look_up(profile, clock, self.bins / self.period, self.exact)

    def refit(self, now: float, pause: float) -> None:
        """Fit the latest whole repetitions, and wait at least `pause` before the next refit."""
        self.next_refit = self._start_of(
            math.floor((now + pause) / self.period + 0.5 / self.bins) + 1
        )
        counts, sums = self._table(self.counts), self._table(self.sums)
        used = np.asarray(counts.any(axis=1))
        counts, sums = counts[used], sums[used]
        visited = counts > 0
        visits = visited.sum(axis=0, dtype=np.float64)
        if len(counts) < self.repetitions_needed or median(visits[visits > 0]) < 2:
            return
        means = sums / np.where(visited, counts, np.nan)
        mean = fit_profile(means, self.skip_multiples_of)
        self.has_mean |= self.forced or mean.pvalue < _SIGNIFICANCE
        if self.has_mean:
            self.shape = self._in_phase(mean.shape)
            if used[used.argmax() :].all():
                self._fit_trend(np.nanmean(means - mean.shape, axis=1))

        if median(counts[visited]) >= 3:
            sizes = self._table(self.moves)[used] / np.where(counts > 1, counts - 1, np.nan)
        else:
            # A shape that is mere noise, taken from sparse values, would give their sizes a cycle.
            sizes = _surprises(mean.residuals + (0 if self.has_mean else mean.shape))
        # Each repetition is measured against itself, so that a calm year counts like a wild one.
        known = np.isfinite(sizes)
        typical = sizes.sum(axis=1, where=known) / np.maximum(known.sum(axis=1), 1)
        if np.count_nonzero(typical) >= self.repetitions_needed:
            relative = np.minimum(sizes[typical > 0] / typical[typical > 0, None], 6)
            variance = fit_profile(relative, self.skip_multiples_of)
            self.has_variance |= variance.pvalue < (0.01 if self.has_mean else _SIGNIFICANCE)
            if self.has_variance:
                self.scale = np.clip(1 + self._in_phase(variance.shape), *_SCALE_RANGE)

    def _grow(self, repetitions: int) -> None:
        """The ring takes its memory as it fills: the years of a fast stream never do."""
        kept = min(max(_MOST_CELLS // self.bins, _FEWEST_KEPT), _MOST_KEPT)
        if (cells := min(repetitions, kept) * self.bins) > len(self.sums):
            self.counts, self.sums = _padded(self.counts, cells), _padded(self.sums, cells)

    def _fit_trend(self, levels: Floats) -> None:
        """A trend is a line that fits the repetitions' levels well, and far better than a step."""
        n = len(levels)
        if n >= 4 and not self.has_trend:
            centred, time = levels - levels.mean(), np.arange(n) - (n - 1) / 2
            total = centred @ centred
            after_line = total - (centred @ time) ** 2 / (time @ time)
            after_step = total - step_gains(centred).max()
            steep = total - after_line > 25 * after_line / (n - 2)
            self.has_trend = bool(steep and after_line < after_step / 2)
        if self.has_trend:
            # A median over short spans, so that a shift in level does not tilt it.
            span = max(n // 5, 1)
            self.slope = float(np.median(levels[span:] - levels[:-span])) / (span * self.period)

    def _start_of(self, repetition: int) -> float:
        return (repetition - 0.5 / self.bins) * self.period

    def _table(self, ring: NDArray[np.floating]) -> Floats:
        """The ring with a row per repetition, ending at the latest cell."""
        oldest = (self.last_cell + 1) % len(ring)
        in_order = np.concatenate([ring[oldest:], ring[:oldest]], dtype=np.float64)
        whole = min(len(ring), self.last_cell + 1 + self.bins // 8) // self.bins
        return in_order[len(ring) - whole * self.bins :].reshape(whole, self.bins)

    def _in_phase(self, profile: Floats) -> Floats:
        """A profile of `_table`'s columns, turned to start with the cycle's first bin."""
        return np.roll(profile, (self.last_cell + 1) % self.bins)


def _padded(ring: NDArray[Any], length: int) -> NDArray[Any]:
    return np.concatenate([ring, np.zeros(length - len(ring), ring.dtype)])


def _surprises(residuals: Floats) -> Floats:
    """The size of each residual's departure from what the one before it predicts."""
    known = np.isfinite(residuals)
    series = residuals[known]
    sizes = np.full(residuals.shape, np.nan)
    sizes[known] = np.abs(series - lag_one(series) * np.concatenate([series[:1], series[:-1]]))
    return sizes


@kernel
def _has_repeat(last_cell: int, clock: Floats, cells_per_time: float) -> bool:
    for i in range(len(clock)):
        cell = int(clock[i] * cells_per_time + 0.5)
        if cell <= last_cell:
            return True
        last_cell = cell
    return False


@kernel
def _add(
    counts: NDArray[np.float32],
    sums: Floats,
    moves: NDArray[np.float32],
    last_cell: int,
    last_value: float,
    clock: Floats,
    values: Floats,
    cells_per_time: float,
) -> int:
    for i in range(len(clock)):
        cell = max(int(clock[i] * cells_per_time + 0.5), last_cell)
        for stale in range(max(last_cell, cell - len(sums)) + 1, cell + 1):
            counts[stale % len(sums)] = sums[stale % len(sums)] = 0
            if len(moves):
                moves[stale % len(sums)] = 0
        place = cell % len(sums)
        counts[place] += 1
        sums[place] += values[i]
        if cell == last_cell and len(moves):
            moves[place] += min(abs(values[i] - last_value), 1e30)
        last_cell, last_value = cell, values[i]
    return last_cell


@kernel
def _look_up(profile: Floats, clock: Floats, cells_per_time: float, exact: bool) -> Floats:
    found = np.empty(len(clock))
    for i in range(len(clock)):
        position = clock[i] * cells_per_time
        if exact:
            found[i] = profile[int(position + 0.5) % len(profile)]
        else:
            cell = int(position)
            left, right = profile[cell % len(profile)], profile[(cell + 1) % len(profile)]
            found[i] = left + (position - cell) * (right - left)
    return found
