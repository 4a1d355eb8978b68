"""The Gaussian likelihood ratio, from the running sums of the values and of their squares."""

from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.live.coefficients import Coefficient, mean_of
from shiftwatch.detectors.live.method import Method, Options
from shiftwatch.detectors.live.rolling import Kept, Statistic, advance_products, product_table, roll
from shiftwatch.offline.internal.compiled import inlined, kernel
from shiftwatch.offline.internal.inputs import Floats, Integers


class Plan(NamedTuple):
    products: Integers


@inlined
def _look(plan: Plan, kept: Kept, start: int) -> tuple[float, float]:
    n = kept.raw.shape[1] // 2
    sums, squares = kept.sums[0, start:], kept.sums[1, start:]
    whole = (squares[n] - squares[0]) / n - ((sums[n] - sums[0]) / n) ** 2
    variances, least = np.empty((2, n)), np.inf
    for k in range(2, n - 1):
        variances[0, k] = ((squares[k] - squares[0]) - (sums[k] - sums[0]) ** 2 / k) / k
        rest = n - k
        variances[1, k] = ((squares[n] - squares[k]) - (sums[n] - sums[k]) ** 2 / rest) / rest
        least = min(least, variances[0, k], variances[1, k])
    floor = max(_rounding(kept.rows[0, start : start + n], least), 1e-14 * whole)
    best = np.inf
    for k in range(2, n - 1):
        head, tail = max(variances[0, k], floor), max(variances[1, k], floor)
        best = min(best, k * np.log(head) + (n - k) * np.log(tail))
    return np.sqrt(max(n * np.log(max(whole, floor)) - best, 0.0)) if whole > 0 else np.nan, 1.0


@kernel
def _rounding(values: Floats, least: float) -> float:
    """The variance of rounding to the smallest gap between values; 0 if it is below `least`."""
    gap = np.inf
    for apart in range(1, len(values)):
        later = values[apart:]
        for t in range(len(later)):
            distance = abs(later[t] - values[t])
            gap = min(gap, distance if distance > 0 else np.inf)
        if gap**2 / 12 <= least:  # without ties, neighbours settle it
            return 0.0
    return gap**2 / 12


@kernel
def _run(
    plan: Plan, kept: Kept, filled: int, rows: Floats, first: int, every: int, found: Floats
) -> int:
    return roll(advance_products, _look, plan, kept, filled, rows, first, every, found)


class LikelihoodRatio(Method):
    name = "likelihood_ratio_test"

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        return Statistic(_run, Plan(product_table([[(0, 0)], [(0, 0), (0, 0)]])), 2)

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        return rng.standard_normal((n, 1))

    def watched(self, rows: Floats, date: int) -> list[Coefficient]:
        mean = mean_of("mean", rows[:, 0])
        sides = [side - side.mean() for side in np.split(rows[:, 0], [date]) if len(side)]
        return [
            mean,
            Coefficient("variance", np.concatenate(sides) ** 2, mean.design, 0, ((0, 2),)),
        ]
