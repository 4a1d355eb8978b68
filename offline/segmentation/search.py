"""Which breaks a series has: the clear ones, and the large ones that noise might explain."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.segmentation.partition import (
    candidates,
    fit_lines,
    optimal_partition,
    split_errors,
)
from shiftwatch.offline.segmentation.significance import break_pvalue

# In units of log n times the long-run variance. Zhang and Siegmund's BIC charges a break 3. A
# slope costs 2: at less, a ramp stands in for a step.
BREAK_COST, PROPOSAL_COST, SLOPE_COST = 3.0, 2.0, 2.0
#: Below this p-value a break is kept however small it is.
CLEAR = 0.01
#: The share of the series' variation that any other break must explain.
FLOOR = 0.01
# Noise is never taken for less than this, on values of variance one.
_SMALLEST_NOISE = 1e-14
# The noise around a break is judged on at least this many observations a side.
_CONTEXT = 100


class Fit(NamedTuple):
    fitted: Floats
    slopes: Floats
    variance: float
    long_run_variance: float

    def wanders(self) -> bool:
        """Whether the residuals stray for so long that they never settle around the fit."""
        return self.long_run_variance > max(len(self.fitted), _CONTEXT) / 10 * self.variance


class Search:
    """A search for breaks in the mean of ``values``. Bounds are break indexes between 0 and n.

    With ``clustering`` the values are sizes of shocks, whose noise may have a long memory.
    """

    def __init__(
        self,
        values: Floats,
        min_size: int,
        *,
        sloping: bool,
        clustering: bool = False,
        weights: Floats | None = None,
    ) -> None:
        self.weights = np.ones(len(values)) if weights is None else weights / weights.mean()
        centred = values - np.average(values, weights=self.weights)
        self.values = centred / (np.sqrt(np.mean(self.weights * centred**2)) or 1.0)
        self.min_size, self.sloping, self.clustering = min_size, sloping, clustering
        self._cuts = candidates(self.values, self.weights, min_size)

    def clear_breaks(self) -> dict[int, float]:
        """Propose generously, then merge across the weakest break until all that remain are clear.

        Working from fine to coarse keeps other breaks from passing for noise around each one.
        """
        bounds = self._settle([0, len(self.values)], PROPOSAL_COST, 0.0)
        pvalues: dict[int, float] = {}
        fresh: set[int] = set()
        while len(bounds) > 2:
            for start, split, end in triples(bounds):
                if split not in pvalues:
                    wrinkle = self._is_wrinkle(start, split, end)
                    pvalues[split] = 1.0 if wrinkle else self._pvalue(start, split, end, bounds)
                    fresh.add(split)
            weakest = max(pvalues, key=pvalues.__getitem__)
            if pvalues[weakest] >= CLEAR:
                k = bounds.index(weakest)
                for split in bounds[k - 1 : k + 2]:
                    pvalues.pop(split, None)
                del bounds[k]
                self._redate(bounds, [k - 1, k])
                fresh.clear()
            elif fresh.issuperset(pvalues):
                break
            else:  # a merge changes the noise that more distant breaks were judged against
                pvalues = {split: pvalues[split] for split in fresh}
        return {split: pvalues[split] for split in bounds[1:-1]}

    def with_large(self, clear: dict[int, float]) -> list[int]:
        """Bounds that add the breaks which stand out from the noise and from the whole series."""
        return self._settle([0, *clear, len(self.values)], BREAK_COST, FLOOR * len(self.values))

    def judge(
        self,
        bounds: list[int],
        clear: dict[int, float],
        matters: Callable[[tuple[int, int, int], float], bool],
    ) -> dict[int, float]:
        """The p-value of each break that matters, between neighbours that also do."""
        # Only clear breaks are taken out of the noise: doubtful ones would vouch for each other.
        known = [0, *clear, len(self.values)]

        @cache
        def pvalue(start: int, split: int, end: int) -> float:
            return clear.get(split) or self._pvalue(start, split, end, known)

        bounds = list(bounds)
        while idle := [each for each in triples(bounds) if not matters(each, pvalue(*each))]:
            bounds.remove(max(idle, key=lambda each: pvalue(*each))[1])
        return {each[1]: pvalue(*each) for each in triples(bounds)}

    def fit(self, bounds: list[int]) -> Fit:
        """The regimes from the first of ``bounds`` to the last."""
        span = slice(bounds[0], bounds[-1])
        values, weights, local = self.values[span], self.weights[span], np.array(bounds) - bounds[0]
        fitted, _ = fit_lines(values, weights, local, self._slope_penalty(0.0))
        variance, noise = noise_levels((values - fitted) * np.sqrt(weights), len(bounds) - 1)
        penalty = self._slope_penalty(_bounded(variance, noise, len(values) / (len(bounds) - 1)))
        return Fit(*fit_lines(values, weights, local, penalty), variance, noise)

    def profile(self, start: int, end: int, noise: float) -> Floats:
        """The penalised error for each date of one break in a stretch; first, for no break."""
        span, penalty = slice(start, end), self._slope_penalty(noise)
        return split_errors(self.values[span], self.weights[span], self.min_size, penalty)

    def _slope_penalty(self, noise: float) -> float:
        return SLOPE_COST * np.log(len(self.values)) * noise if self.sloping else np.inf

    def _is_wrinkle(self, start: int, split: int, end: int) -> bool:
        """A slight bend in a wandering curve. Every such curve has them, so they are not clear."""
        if not self.fit([start, split, end]).wanders():
            return False
        errors = self.profile(start, end, 0.0)
        return bool(errors[0] - errors[split - start] < FLOOR * len(self.values))

    def _pvalue(self, start: int, split: int, end: int, known: list[int]) -> float:
        """For a break between two others, given the ``known`` bounds elsewhere."""
        reach = max(_CONTEXT, end - start)
        earlier, fitted_earlier = self._residuals(max(start - reach, 0), start, known)
        later, fitted_later = self._residuals(end, min(end + reach, len(self.values)), known)
        return break_pvalue(
            self.values[start:end],
            self.weights[start:end],
            split - start,
            around=(earlier, later),
            breaks_around=fitted_earlier + fitted_later,
            sloping=bool(self.fit([start, split, end]).slopes.any()),
            clustering=self.clustering,
            searched=len(self.values),
        )

    def _residuals(self, first: int, last: int, known: list[int]) -> tuple[Floats, int]:
        """Weighted residuals from ``first`` to ``last``, and how many breaks lie among them."""
        if first == last:
            return np.empty(0), 0
        bounds = known[bisect_right(known, first) - 1 : bisect_left(known, last) + 1]
        fitted = self.fit(bounds).fitted[first - bounds[0] : last - bounds[0]]
        return (self.values[first:last] - fitted) * np.sqrt(self.weights[first:last]), len(
            bounds
        ) - 2

    def _settle(self, fixed: list[int], cost: float, floor: float) -> list[int]:
        """The finest partition whose penalty agrees with the noise that it leaves.

        Starting from too many breaks and raising the penalty, no break inflates the noise that
        it is judged against.
        """
        steps = np.diff(self.values) if self.sloping else np.zeros(1)
        squares = (np.diff(self.values) - np.median(steps)) ** 2
        squares *= np.minimum(self.weights[1:], self.weights[:-1])
        noise = max(np.minimum(squares, np.quantile(squares, 0.9)).mean() / 4, _SMALLEST_NOISE)
        for _ in range(30):
            penalties = (
                max(cost * np.log(len(self.values)) * noise, floor),
                self._slope_penalty(noise),
            )
            bounds = [0]
            for start, end in pairwise(fixed):
                inside = self._cuts[(self._cuts > start) & (self._cuts < end)]
                cuts = np.concatenate([[start], inside, [end]])
                best = optimal_partition(self.values, self.weights, cuts, self.min_size, *penalties)
                bounds += best[1:].tolist()
            fit = self.fit(bounds)
            left = (
                _bounded(fit.variance, fit.long_run_variance, len(self.values) / (len(bounds) - 1))
                if floor
                else fit.long_run_variance
            )
            if left <= 1.02 * noise or bounds == fixed:
                break
            noise = left
        self._redate(bounds, [k for k, split in enumerate(bounds) if split not in fixed])
        return bounds

    def _redate(self, bounds: list[int], positions: Iterable[int]) -> None:
        """Move each of the given breaks to its best date between its neighbours."""
        for k in positions:
            if 0 < k < len(bounds) - 1:
                noise = self.fit(bounds[k - 1 : k + 2]).long_run_variance
                errors = self.profile(bounds[k - 1], bounds[k + 1], noise)
                bounds[k] = bounds[k - 1] + 1 + int(np.argmin(errors[1:]))


def _bounded(variance: float, long_run_variance: float, length: float) -> float:
    """With Sul, Phillips and Choi's bound on the autoregression, 1 - 1 / root(length).

    With none, a wandering series would have no turn or slope large enough to be described.
    """
    return min(long_run_variance, 2 * float(np.sqrt(length)) * variance)


def triples(bounds: list[int]) -> Iterator[tuple[int, int, int]]:
    """Each break between the bounds on either side of it."""
    return zip(bounds, bounds[1:], bounds[2:], strict=False)


def noise_levels(residuals: Floats, regimes: int) -> tuple[float, float]:
    """The variance, and an AR(1)'s long-run variance allowing for what the regimes absorbed."""
    n = len(residuals)
    squares = float(residuals @ residuals)
    if squares <= n * _SMALLEST_NOISE:
        return _SMALLEST_NOISE, _SMALLEST_NOISE
    length, variance = n / regimes, squares / max(n - 2 * regimes, 1)
    correlation = float(residuals[1:] @ residuals[:-1]) / squares
    correlation = max(correlation + (1 + 3 * correlation) / length, 0.0)
    return variance, variance * min((1 + correlation) / max(1 - correlation, 1e-9), length)
