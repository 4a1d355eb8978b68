"""Li's CUSUM of an autocovariance, around a trend that rolling kernel sums keep up to date.

For each observation in the window there are two sums over the others: of their values times the
kernel, and times the kernel and the distance. An observation adds to all of them as it comes, and
is taken out as it leaves.
"""

from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.live.coefficients import Coefficient, lagged
from shiftwatch.detectors.live.method import Method, Options
from shiftwatch.detectors.live.replicates import noise_like
from shiftwatch.detectors.live.rolling import Kept, Statistic, roll
from shiftwatch.offline.internal.compiled import inlined, kernel
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.papers import (
    choose_smoothing,
    gaussian,
    smooth_in_time,
    tested_range,
)

#: To take out a value this many times its neighbours' size would leave its rounding error behind.
_OUTLIER = 1e6


class Plan(NamedTuple):
    #: `kernels[:, n - 1 + d]` is what a value adds to the two sums that stand d places after it.
    kernels: Floats
    #: What turns the two sums at each place in the window into the local linear fit.
    loadings: Floats
    first: int
    last: int
    lag: int
    window: int


@kernel
def _advance(plan: Plan, kept: Kept, first: int, stop: int) -> None:
    n, values = plan.loadings.shape[1], kept.rows[0]
    is_afresh = first == 0
    for t in range(first, 0 if is_afresh else stop):
        is_afresh |= abs(values[t - n]) > _OUTLIER * (abs(values[t]) + abs(values[t - n + 1]))
    for j in range(2):
        sums, weights = kept.sums[j], plan.kernels[j]
        if is_afresh:
            sums[:] = 0.0
            for t in range(stop - n, stop):
                _spread(sums[stop - n : stop], weights[stop - 1 - t :], values[t])
            continue
        for t in range(first, stop):
            _spread(sums[t - n + 1 : t], weights[n:], -values[t - n])
            _spread(sums[t - n + 1 : t], weights, values[t])
            total, window, towards = 0.0, values[t - n + 1 :], weights[n - 1 :]
            for s in range(n):
                total += towards[n - 1 - s] * window[s]
            sums[t] = total


@inlined
def _spread(sums: Floats, weights: Floats, value: float) -> None:
    for q in range(len(sums)):
        sums[q] += weights[q] * value


@inlined
def _look(plan: Plan, kept: Kept, start: int) -> tuple[float, float]:
    n, count = plan.loadings.shape[1], plan.last - plan.first
    values, level, slope = kept.rows[0, start:], kept.sums[0, start:], kept.sums[1, start:]
    residuals, products, mean, size = np.empty(n), np.empty(count), 0.0, 0.0
    for t in range(n):
        residuals[t] = values[t] - plan.loadings[0, t] * level[t] - plan.loadings[1, t] * slope[t]
        size = max(size, abs(values[t]))
    early, late = residuals[plan.first :], residuals[plan.first + plan.lag :]
    for t in range(count):
        products[t] = early[t] * late[t]
        mean += products[t]
    total = largest = variance = 0.0
    for t in range(count):
        products[t] -= mean / count
        total += products[t]
        largest = max(largest, abs(total))
    for lag in range(plan.window + 1):  # Li (2013), eq. 4.13
        cross, later = 0.0, products[lag:]
        for t in range(count - lag):
            cross += products[t] * later[t]
        variance += (2 if lag else 1) * (1 - lag / (plan.window + 1)) * cross / (count - lag)
    return largest / np.sqrt(n * variance) if variance > (1e-10 * size) ** 4 else np.nan, 1.0


@kernel
def _run(
    plan: Plan, kept: Kept, filled: int, rows: Floats, first: int, every: int, found: Floats
) -> int:
    return roll(_advance, _look, plan, kept, filled, rows, first, every, found)


class AutocovarianceCusum(Method):
    name = "autocovariance_cusum"
    keywords = ("lag", "bandwidth", "window")
    takes_levels = True

    def choose(self, history: Floats) -> Options:
        given = self.options["bandwidth"], self.options["window"]
        chosen = choose_smoothing(history[-self.span :, 0], *given)
        return dict(zip(("bandwidth", "window"), chosen, strict=True))

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        n, lag = self.span, self.options["lag"]
        distance = np.arange(1 - n, n) / (n * chosen["bandwidth"])
        # Denormal numbers would slow every sum down.
        kernels = gaussian(distance) * (np.abs(distance) < 20) * distance ** np.c_[:3]
        totals = np.cumsum(np.pad(kernels, ((0, 0), (1, 0))), axis=1)
        mass, first, second = totals[:, n:] - totals[:, :n]
        loadings = np.array([second, -first]) / (mass * second - first**2)
        plan = Plan(kernels[:2], loadings, *tested_range(n, lag), lag, chosen["window"])
        return Statistic(_run, plan, 2)

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        return noise_like(self._residuals(history), n, rng)[:, None]

    def watched(self, rows: Floats, date: int) -> list[Coefficient]:
        residuals, lag = self._residuals(rows), self.options["lag"]
        name = f"autocovariance at lag {lag}" if lag else "variance"
        products = residuals * lagged(residuals, lag)
        return [Coefficient(name, products, np.ones((len(rows), 1)), 0, ((0, 2),))]

    def _residuals(self, rows: Floats) -> Floats:
        """Around a trend that is smooth enough to leave the noise's own dependence alone."""
        return np.asarray(
            rows[:, 0] - smooth_in_time(rows[:, 0], self.span / 8 / len(rows)).estimate
        )
