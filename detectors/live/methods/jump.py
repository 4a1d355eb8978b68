"""Wu and Zhao's test for a jump, from the running sum of the values."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from shiftwatch.detectors.live.coefficients import Coefficient, of_regression
from shiftwatch.detectors.live.method import Method, Options
from shiftwatch.detectors.live.replicates import mirrored, noise_like
from shiftwatch.detectors.live.rolling import Kept, Statistic, advance_products, product_table, roll
from shiftwatch.offline.internal.compiled import inlined, kernel
from shiftwatch.offline.internal.inputs import Floats, Integers
from shiftwatch.offline.internal.papers import choose_lengths, smooth_in_time

_MEAN, _MEDIAN, _RMS = range(3)
_ESTIMATORS = {"mean": _MEAN, "median": _MEDIAN, "rms": _RMS}
_QUARTILE = float(ndtri(0.75))


class Plan(NamedTuple):
    products: Integers
    bandwidth: int
    #: From one candidate date to the next.
    stride: int
    block: int
    estimator: int


@inlined
def _look(plan: Plan, kept: Kept, start: int) -> tuple[float, float]:
    n, sums, k = kept.raw.shape[1] // 2, kept.sums[0, start:], plan.bandwidth
    largest = 0.0
    for date in range(k, n - k + 1, plan.stride):
        largest = max(largest, abs(sums[date + k] - 2 * sums[date] + sums[date - k]))
    block, count = plan.block, n // plan.block - 1
    ordered, total, squares = np.empty(count), 0.0, 0.0
    for b in range(count):
        at = (b + 1) * block
        step = abs(sums[at + block] - 2 * sums[at] + sums[at - block]) / block
        total, squares, place = total + step, squares + step**2, b
        while plan.estimator == _MEDIAN and place and ordered[place - 1] > step:
            ordered[place] = ordered[place - 1]
            place -= 1
        ordered[place] = step
    variance = block / 2 * squares / count  # Li (2013), eqs. 2.92 to 2.94
    if plan.estimator == _MEAN:
        variance = np.pi * block / 4 * (total / count) ** 2
    elif plan.estimator == _MEDIAN:
        variance = block / 8 * ((ordered[count // 2] + ordered[(count - 1) // 2]) / _QUARTILE) ** 2
    return largest / np.sqrt(k * variance) if variance > 0 else np.nan, 1.0


@kernel
def _run(
    plan: Plan, kept: Kept, filled: int, rows: Floats, first: int, every: int, found: Floats
) -> int:
    return roll(advance_products, _look, plan, kept, filled, rows, first, every, found)


class Jump(Method):
    name = "jump_test"
    keywords = ("bandwidth", "overlap", "estimator", "window")
    takes_levels = True

    def choose(self, history: Floats) -> Options:
        given = (self.options[name] for name in ("bandwidth", "window", "estimator"))
        return dict(zip(("bandwidth", "window"), choose_lengths(self.span, *given), strict=True))

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        k, estimator = chosen["bandwidth"], _ESTIMATORS[self.options["estimator"]]
        stride = 1 if self.options["overlap"] else k
        plan = Plan(product_table([[(0, 0)]]), k, stride, chosen["window"], estimator)
        return Statistic(_run, plan, 1)

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        """The smooth mean stays in: its slope adds to every difference that the test takes."""
        values = history[:, 0]
        trend = smooth_in_time(values, self.span / 4 / len(values)).estimate
        return (mirrored(trend, n) + noise_like(values - trend, n, rng))[:, None]

    def watched(self, rows: Floats, date: int) -> list[Coefficient]:
        """The level at the date, from a line on each side of half a span at most."""
        level = of_regression(rows, date, 1)[0]
        return [level._replace(reach=self.span // 2)]
