"""Rho's tests of a linear hypothesis: one estimate, and three ways to normalise it."""

from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.kernels.driver import MAX_COLUMNS
from shiftwatch.detectors.live.algebra import COLLINEAR, factorise, inverse_form, solve
from shiftwatch.detectors.live.coefficients import Coefficient, of_regression
from shiftwatch.detectors.live.method import Method, Options, response_and_regressors
from shiftwatch.detectors.live.regression import fit_window, regression_products
from shiftwatch.detectors.live.replicates import (
    dependence_of,
    end_to_end,
    noise_like,
    with_regressors,
)
from shiftwatch.detectors.live.rolling import Kept, Statistic, advance_products, product_table, roll
from shiftwatch.offline.internal.compiled import inlined, kernel
from shiftwatch.offline.internal.inputs import Floats, Integers, Sample, require_choice
from shiftwatch.offline.internal.papers import (
    MULTIPLIERS,
    hac_bandwidth,
    hypothesis,
    least_squares_residuals,
    recursive_gains,
    trend_design,
    with_intercept,
)

#: By partial sums of the scores, by recursive estimates, or by the scores' autocovariances.
_KVB, _RECURSIVE, _BARTLETT = range(3)


class Plan(NamedTuple):
    products: Integers
    degree: int
    #: The hypothesis, for columns that are measured in their units but from zero.
    matrix: Floats
    value: Floats
    normaliser: int
    #: The first recursive estimates that are left out, the order of the prewhitening, and
    #: Bartlett's bandwidth.
    trimmed: int
    order: int
    bandwidth: float


@inlined
def _look(plan: Plan, kept: Kept, start: int) -> tuple[float, float]:
    design, factor, estimate = fit_window(kept, start, plan.degree)
    if np.isnan(estimate[0]):
        return np.nan, 1.0
    width, n = len(estimate), design.shape[1]
    if plan.normaliser == _RECURSIVE:
        steps = _recursive_steps(design, plan.trimmed)
    else:
        steps = _score_steps(design, factor)
    count = steps.shape[1]
    if count + plan.trimmed < min(n - width, n - n // 2):  # collinear for most of the window
        return np.nan, 1.0

    # The window's intercept is that of columns measured from the pivot.
    matrix, gaps = plan.matrix.copy(), np.empty(len(plan.value))
    for i in range(len(gaps)):
        for j in range(1, len(kept.origin)):
            matrix[i, plan.degree + j] -= matrix[i, 0] * kept.origin[j] / kept.unit[j]
        gaps[i] = matrix[i, 0] * kept.origin[0] / kept.unit[0] - plan.value[i]
        for j in range(width):
            gaps[i] += matrix[i, j] * estimate[j]
    if plan.order and not _prewhiten(steps, plan.order, matrix):
        return np.nan, 1.0
    spread = _spread(matrix, steps, plan.order, plan.bandwidth)
    if not factorise(spread, len(gaps)):
        return np.nan, 1.0
    size = inverse_form(spread, len(gaps), gaps)
    if plan.normaliser == _BARTLETT:
        return size, 1.0
    estimates = n - width + 1 if plan.trimmed else count
    size *= estimates * (estimates - plan.order) ** 2
    return size / n**2 if plan.normaliser == _KVB else size, 1.0


@kernel
def _score_steps(design: Floats, factor: Floats) -> Floats:
    """Each observation's share in the error of the estimate."""
    width, n = len(design) - 1, design.shape[1]
    steps, column, residuals = np.zeros((width, n)), np.empty(width), design[width]
    for j in range(width):
        for i in range(width):
            column[i] = i == j
        solve(factor, width, column)
        for i in range(width):
            step, series, weight = steps[i], design[j], column[i]
            for t in range(n):
                step[t] += weight * series[t] * residuals[t]
    return steps


@kernel
def _recursive_steps(design: Floats, trimmed: int) -> Floats:
    """Steps of t times the recursive estimate less the final one, since it last did not exist."""
    width, n = len(design) - 1, design.shape[1]
    # Gentleman's (1973) rotations without square roots: the Gram matrix is R' diag(sizes) R.
    triangle, sizes, squares = np.zeros((width, width + 1)), np.zeros(width), np.zeros(width)
    drifts, row, first = np.empty((n, width)), np.empty(width + 1), width - 1 + trimmed
    for t in range(n):
        for i in range(width + 1):
            row[i] = design[i, t]
        weight = 1.0
        for i in range(width):
            squares[i] += design[i, t] ** 2
            lead, size = row[i], sizes[i] + weight * row[i] ** 2
            if size > COLLINEAR * squares[i]:
                gain = weight * lead / size
                weight, sizes[i] = weight * sizes[i] / size, size
                for k in range(i + 1, width + 1):
                    row[k] -= lead * triangle[i, k]
                    triangle[i, k] += gain * row[k]
            else:
                first = max(first, t + 1)
        for i in range(width - 1, -1, -1):
            error = triangle[i, width]
            for k in range(i + 1, width):
                error -= triangle[i, k] * row[k]
            row[i], drifts[t, i] = error, (t - width + 2) * error
    steps = np.empty((width, n - first))
    for i in range(width):
        for t in range(first, n):
            steps[i, t - first] = drifts[t, i] - (drifts[t - 1, i] if t > first else 0.0)
    return steps


@kernel
def _prewhiten(steps: Floats, order: int, matrix: Floats) -> bool:
    """Leave the shocks of a VAR in `steps` from `order` on, and let `matrix` recolour them."""
    width, n = steps.shape
    size = width * order
    gram, fit = np.empty((size, size)), np.empty((width, size))
    for a in range(size):
        past = steps[a % width, order - 1 - a // width :]
        for b in range(a + 1):
            gram[a, b] = _inner(past, steps[b % width, order - 1 - b // width :], n - order)
        for i in range(width):
            fit[i, a] = _inner(past, steps[i, order:], n - order)
    if not factorise(gram, size):
        return False
    colour, series = np.zeros((width, width)), steps.copy()
    for i in range(width):
        solve(gram, size, fit[i])
        colour[i, i] = 1.0
        for a in range(size):
            colour[i, a % width] -= fit[i, a]
            shocks, past = steps[i, order:], series[a % width, order - 1 - a // width :]
            for t in range(n - order):
                shocks[t] -= fit[i, a] * past[t]
    for j in range(width):  # `matrix` times the inverse of `colour`, by operations on columns
        best = j
        for k in range(j + 1, width):
            best = k if abs(colour[j, k]) > abs(colour[j, best]) else best
        for table in (matrix, colour):
            lead = colour[j].copy()
            lead[j], lead[best] = lead[best], lead[j]
            for row in table:
                row[j], row[best] = row[best], row[j]
                share = row[j] / lead[j]
                for k in range(width):
                    row[k] = share if k == j else row[k] - share * lead[k]
    return True


@kernel
def _spread(matrix: Floats, steps: Floats, first: int, bandwidth: float) -> Floats:
    """For the tested combinations: Bartlett's sum or, with no bandwidth, that of partial sums."""
    count, n = len(matrix), steps.shape[1] - first
    paths, spread = np.zeros((count, n)), np.zeros((count, count))
    for i in range(count):
        path, total = paths[i], 0.0
        for j in range(len(steps)):
            step, weight = steps[j, first:], matrix[i, j]
            for t in range(n):
                path[t] += weight * step[t]
        for t in range(0 if bandwidth else n):
            total += path[t]
            path[t] = total
        for j in range(i + 1):
            spread[i, j] = _inner(path, paths[j], n)
            for lag in range(1, min(n, int(np.ceil(bandwidth)))):
                both = _inner(path, paths[j, lag:], n - lag) + _inner(paths[j], path[lag:], n - lag)
                spread[i, j] += (1 - lag / bandwidth) * both
    return spread


@kernel
def _inner(one: Floats, other: Floats, n: int) -> float:
    total = 0.0
    for t in range(n):
        total += one[t] * other[t]
    return total


@kernel
def _run(
    plan: Plan, kept: Kept, filled: int, rows: Floats, first: int, every: int, found: Floats
) -> int:
    return roll(advance_products, _look, plan, kept, filled, rows, first, every, found)


class _Wald(Method):
    gives_verdicts = True
    columns_taken = (1, MAX_COLUMNS)
    tail_power = 0.5

    def design(self, rows: Floats) -> Sample:
        response, regressors = response_and_regressors(rows)
        return with_intercept(regressors, response)

    def residuals(self, rows: Floats) -> Floats:
        return least_squares_residuals(Sample(rows[:, 0]), self.design(rows))[0]

    def choose(self, history: Floats) -> Options:
        self.residuals(history[-self.span :])
        return {}

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        return with_regressors(noise_like(self.residuals(history), n, rng), history)

    def null_statistic(self, chosen: Options, width: int) -> Statistic:
        """The replicates' coefficients are all zero, so that is the value to test them against."""
        statistic = super().null_statistic(chosen, width)
        return statistic._replace(plan=statistic.plan._replace(value=0 * statistic.plan.value))

    def watched(self, rows: Floats, date: int) -> list[Coefficient]:
        tested = np.count_nonzero(self._hypothesis(np.ones(rows.shape[1]))[0], axis=0)
        found = of_regression(rows, date, self.options.get("degree", 0))
        return [each for each, is_tested in zip(found, tested, strict=True) if is_tested]

    def _hypothesis(self, unit: Floats) -> tuple[Floats, Floats]:
        # Only the names of the columns matter here, and that the regressors vary.
        design = self.design(np.eye(len(unit) + 2, len(unit)))
        null = hypothesis(design, self.options["restriction"], self.options["value"])
        matrix = null.matrix / np.append(np.ones(len(design.names) - len(unit) + 1), unit[1:])
        size = np.abs(matrix).max(axis=1)
        return matrix / size[:, None], null.value / unit[0] / size

    def _statistic(
        self, unit: Floats, normaliser: int, trimmed: int = 0, bandwidth: float = 0.0
    ) -> Statistic:
        degree, order = self.options.get("degree", 0), int(self.options.get("prewhiten", 0))
        products = product_table(regression_products(len(unit), degree))
        null = self._hypothesis(unit)
        plan = Plan(products, degree, *null, normaliser, trimmed, order, float(bandwidth))
        return Statistic(_run, plan, len(products))


class KvbWald(_Wald):
    name = "kvb_wald"
    keywords = ("restriction", "value", "prewhiten")

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        return self._statistic(unit, _KVB)


class SelfNormalizedWald(_Wald):
    name = "self_normalized_wald"
    keywords = KvbWald.keywords

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        return self._statistic(unit, _RECURSIVE)


class TrendInference(_Wald):
    name = "trend_inference"
    keywords = ("degree", "restriction", "value", "normaliser", "trim", "bandwidth", "multipliers")
    takes_levels = True

    def __init__(self, span: int, options: Options) -> None:
        super().__init__(span, options)
        # Live, `method` names the test itself.
        method = self.options["method"] = self.options.pop("normaliser", "self-normalized")
        require_choice("normaliser", method, ("self-normalized", "wild", "hac", "kvb"))
        self.tail_power = 1 if method in ("wild", "hac") else 0.5

    def design(self, rows: Floats) -> Sample:
        return trend_design(*response_and_regressors(rows), self.options["degree"], (), ())

    def choose(self, history: Floats) -> Options:
        rows = history[-self.span :]
        residuals, basis, unscale = least_squares_residuals(Sample(rows[:, 0]), self.design(rows))
        if self.options["method"] == "hac":
            return {"bandwidth": hac_bandwidth(residuals, self.options["bandwidth"])}
        if self.options["method"] == "self-normalized":
            return {"trim": recursive_gains(basis, unscale, self.options["trim"])[0]}
        return {}

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        if "trim" in chosen:
            estimates = self.span - self.options["degree"] - len(unit) + 1
            return self._statistic(
                unit, _RECURSIVE, max(int(estimates * chosen["trim"] + 1e-9) - 1, 0)
            )
        if self.options["method"] == "kvb":
            return self._statistic(unit, _KVB)
        return self._statistic(unit, _BARTLETT, bandwidth=chosen.get("bandwidth", 1))

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        """The wild bootstrap, on whitened residuals that are then filtered back."""
        residuals, multipliers = (
            self.residuals(history),
            MULTIPLIERS[self.options["multipliers"]],
        )
        model = dependence_of(residuals)
        shocks, length = model.whiten(residuals), len(residuals)
        drawn = end_to_end(lambda count: shocks * multipliers(rng, count, length), length, n)
        return with_regressors(model.filter(drawn), history)
