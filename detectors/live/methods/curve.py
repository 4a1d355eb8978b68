"""Yang, Li and Zhang's CUSUM of a regression curve, from running kernel sums on a grid."""

from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.live.coefficients import Coefficient
from shiftwatch.detectors.live.method import Method, Options
from shiftwatch.detectors.live.rolling import Kept, Statistic, accumulate, roll
from shiftwatch.offline.internal.compiled import inlined, kernel
from shiftwatch.offline.internal.inputs import Floats, Sample, require_between
from shiftwatch.offline.internal.papers import (
    as_curve_regressor,
    candidate_bandwidths,
    choose_grid,
    choose_run,
    constant_gap,
    curve_paths,
    linear_gap,
    permutations,
    trimmed,
)

_ANY_RANGE = np.array([-1e60, 1e60])
#: With no change to find, the paper's rule takes the widest bandwidth, at which the statistic sees
#: only the regressor's wandering. So it chooses among the narrowest few.
_CANDIDATES = 2
#: A span is permuted in so many runs. Over many looks, even a faint memory raises false alarms.
_RUNS = 5
_THIRDS = ("low", "middling", "high")


class Plan(NamedTuple):
    grid: Floats
    bandwidth: float
    margin: int
    is_linear: bool
    is_supremum: bool


@kernel
def _advance(plan: Plan, kept: Kept, first: int, stop: int) -> None:
    """For each point, kernel sums of 1, y, distance, distance × y and distance²; then y, y²."""
    sums, each, per_bandwidth = kept.sums, 5 if plan.is_linear else 2, 1 / plan.bandwidth
    for g in range(len(plan.grid)):
        for t in range(first, stop):
            y, distance = kept.rows[0, t], (kept.raw[1, t] - plan.grid[g]) * per_bandwidth
            distance = min(max(distance, -1.0), 1.0)
            weight, row = 1 - distance**2, each * g
            sums[row, t + 1], sums[row + 1, t + 1] = weight, weight * y
            if plan.is_linear:
                sums[row + 2, t + 1], sums[row + 3, t + 1] = (
                    weight * distance,
                    weight * distance * y,
                )
                sums[row + 4, t + 1] = weight * distance**2
    for t in range(first, stop):
        sums[-2, t + 1], sums[-1, t + 1] = kept.rows[0, t], kept.rows[0, t] ** 2
    accumulate(sums, first, stop)


@inlined
def _look(plan: Plan, kept: Kept, start: int) -> tuple[float, float]:
    n, sums = kept.raw.shape[1] // 2, kept.sums
    sizes, gaps = np.zeros(n + 1), np.empty(n + 1)
    for g in range(len(plan.grid)):
        row = (5 if plan.is_linear else 2) * g
        w, y = sums[row, start:], sums[row + 1, start:]
        if plan.is_linear:
            d, dy, dd = sums[row + 2, start:], sums[row + 3, start:], sums[row + 4, start:]
            for t in range(n):
                gaps[t] = linear_gap(
                    (w[t] - w[0], y[t] - y[0], d[t] - d[0], dy[t] - dy[0], dd[t] - dd[0]),
                    (w[n] - w[t], y[n] - y[t], d[n] - d[t], dy[n] - dy[t], dd[n] - dd[t]),
                )
        else:
            w0, y0, wn, yn = w[0], y[0], w[n], y[n]
            for t in range(n):
                gaps[t] = constant_gap(w[t] - w0, y[t] - y0, wn - w[t], yn - y[t])
        if plan.is_supremum:
            for t in range(n):
                sizes[t] = max(sizes[t], abs(gaps[t]))
        else:
            for t in range(n):
                sizes[t] += gaps[t] ** 2
    largest = 0.0
    for t in range(plan.margin, n - plan.margin + 1):
        largest = max(largest, t * (n - t) / n**2 * sizes[t])
    mean = (sums[-2, start + n] - sums[-2, start]) / n
    variance = (sums[-1, start + n] - sums[-1, start]) / n - mean**2
    return largest if variance > 0 else np.nan, np.sqrt(variance) if plan.is_supremum else variance


@kernel
def _run(
    plan: Plan, kept: Kept, filled: int, rows: Floats, first: int, every: int, found: Floats
) -> int:
    return roll(_advance, _look, plan, kept, filled, rows, first, every, found)


class CurveCusum(Method):
    name = "curve_cusum"
    keywords = ("estimator", "statistic", "bandwidth", "grid", "trim", "window")
    looks_per_span = 16
    aim = 0.55  # permuted runs lose whatever memory is longer than they are
    columns_taken = (2, 2)

    def __init__(self, span: int, options: Options) -> None:
        super().__init__(span, options)
        self._is_linear = self.options["estimator"] == "local-linear"
        self._is_supremum = self.options["statistic"] == "supremum"
        self.tail_power = 1 if self._is_supremum else 0.5

    def _for_any_data(self) -> Options:
        if (bandwidth := self.options["bandwidth"]) is not None:
            require_between("bandwidth", bandwidth, 0, np.inf)
        choose_grid(_ANY_RANGE, self.options["grid"])
        return {"bandwidth": 1.0, "grid": 2}

    def dimension(self, width: int) -> int:
        return 1 if self._is_supremum else 2

    def choose(self, history: Floats) -> Options:
        rows = history[-self.span :]
        x = as_curve_regressor(rows[:, 1], Sample(rows[:, 0]))
        grid = choose_grid(x, self.options["grid"])
        widths = candidate_bandwidths(x, self.options["bandwidth"])[:_CANDIDATES]
        y, order = rows[:, 0] - rows[:, 0].mean(), np.arange(self.span)[None]
        forms = trimmed(self.span, self.options["trim"]), self._is_linear, self._is_supremum
        sizes = [h * curve_paths(x / h, y, grid / h, order, *forms).max() for h in widths]
        window = self.span // _RUNS if self.options["window"] is None else self.options["window"]
        return {
            "bandwidth": float(widths[np.argmax(sizes)]),
            "grid": grid.tolist(),
            "window": choose_run(x, window),
        }

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        grid, margin = np.array(chosen["grid"]), trimmed(self.span, self.options["trim"])
        plan = Plan(grid, chosen["bandwidth"], margin, self._is_linear, self._is_supremum)
        return Statistic(_run, plan, len(grid) * (5 if self._is_linear else 2) + 2)

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        count = -(-n // len(history))
        return history[permutations(rng, count, len(history), chosen["window"]).ravel()[:n]]

    def watched(self, rows: Floats, date: int) -> list[Coefficient]:
        third = np.searchsorted(np.quantile(rows[:, 1], [1 / 3, 2 / 3]), rows[:, 1])
        design = np.eye(3)[third]
        return [
            Coefficient(f"curve at {name} regressor 1", rows[:, 0], design, j, ((0, 1),), 0)
            for j, name in enumerate(_THIRDS)
        ]
