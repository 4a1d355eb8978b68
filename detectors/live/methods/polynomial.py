"""The test for a break in a polynomial trend, by recursive least squares from both ends.

Time starts again with every window, so the recursion's rotations never change, and are kept. Sums
of powers of time would lose all their digits in the short fits at the ends.
"""

from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.live.coefficients import Coefficient, of_regression
from shiftwatch.detectors.live.method import Method, Options
from shiftwatch.detectors.live.rolling import Kept, Statistic, roll
from shiftwatch.offline.internal.compiled import inlined, kernel
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.papers import earliest_break, givens_rotations


class Plan(NamedTuple):
    rotations: Floats
    earliest: int
    is_trimmed: bool


@inlined
def _advance(plan: Plan, kept: Kept, first: int, stop: int) -> None:
    pass


@inlined
def _look(plan: Plan, kept: Kept, start: int) -> tuple[float, float]:
    n, terms, _ = plan.rotations.shape
    values, fits, errors = kept.rows[0, start:], np.zeros((2, terms)), np.empty((2, n + 1))
    head_errors = tail_errors = squares = 0.0
    for t in range(n):
        head, tail = values[t], values[n - 1 - t]
        squares += head**2
        for j in range(terms):
            cosine, sine = plan.rotations[t, j, 0], plan.rotations[t, j, 1]
            fits[0, j], head = cosine * fits[0, j] + sine * head, cosine * head - sine * fits[0, j]
            fits[1, j], tail = cosine * fits[1, j] + sine * tail, cosine * tail - sine * fits[1, j]
        head_errors, tail_errors = head_errors + head**2, tail_errors + tail**2
        errors[0, t + 1], errors[1, t + 1] = head_errors, tail_errors
    least = head_errors
    for k in range(plan.earliest, n - plan.earliest + 1):
        least = min(least, errors[0, k] + errors[1, n - k])
    share = max(least / head_errors, 1e-28) if head_errors > 1e-22 * squares else np.nan
    return n * (1 - share if plan.is_trimmed else -np.log(share)), 1.0


@kernel
def _run(
    plan: Plan, kept: Kept, filled: int, rows: Floats, first: int, every: int, found: Floats
) -> int:
    return roll(_advance, _look, plan, kept, filled, rows, first, every, found)


class PolynomialBreak(Method):
    name = "polynomial_break_test"
    keywords = ("degree", "trim")
    takes_levels = True
    tail_power = 1

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        terms, trim = self.options["degree"] + 1, self.options["trim"]
        earliest = earliest_break(self.span, terms, trim)
        return Statistic(
            _run, Plan(givens_rotations(self.span, terms), earliest, trim is not None), 0
        )

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        return rng.standard_normal((n, 1))

    def watched(self, rows: Floats, date: int) -> list[Coefficient]:
        return of_regression(rows, date, self.options["degree"])
