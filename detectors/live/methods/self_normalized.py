"""The two self-normalised tests for a change in mean: Li's, and Shao and Zhang's."""

from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.live.feature_method import FeatureMethod
from shiftwatch.detectors.live.features import Feature, centred_sums, plan_feature
from shiftwatch.detectors.live.method import Options
from shiftwatch.detectors.live.replicates import end_to_end, noise_like
from shiftwatch.detectors.live.rolling import Kept, Statistic, advance_products, product_table, roll
from shiftwatch.offline.internal.compiled import inlined, kernel
from shiftwatch.offline.internal.inputs import Floats, Integers
from shiftwatch.offline.internal.papers import choose_block, scan, sign_multipliers


class LiPlan(NamedTuple):
    products: Integers
    feature: Feature
    block: int


@inlined
def _look_li(plan: LiPlan, kept: Kept, start: int) -> tuple[float, float]:
    sums = centred_sums(plan.feature, kept, start)[0]
    values, path, residuals = np.empty(len(sums) - 1), sums[1:], np.empty(len(sums) - 1)
    for t in range(len(values)):
        values[t] = sums[t + 1] - sums[t]
    peak, deviation = scan(values, plan.block, path, residuals)
    return path[peak] / deviation if deviation > 1e-10 else np.nan, 1.0


@kernel
def _run_li(
    plan: LiPlan, kept: Kept, filled: int, rows: Floats, first: int, every: int, found: Floats
) -> int:
    return roll(advance_products, _look_li, plan, kept, filled, rows, first, every, found)


class SelfNormalizedCusum(FeatureMethod):
    name = "self_normalized_cusum"
    keywords = ("feature", "window")

    def choose(self, history: Floats) -> Options:
        return {"window": choose_block(self.span, self.options["window"])}

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        return self._of(self.plan_feature(1), chosen)

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        residuals = self.extract(history).centred()[:, 0]
        length = len(residuals)
        return end_to_end(
            lambda count: residuals * sign_multipliers(rng, count, length), length, n
        )[:, None]

    def null_statistic(self, chosen: Options, width: int) -> Statistic:
        return self._of(plan_feature(1), chosen)

    def _of(self, feature: Feature, chosen: Options) -> Statistic:
        plan = LiPlan(feature.products, feature, chosen["window"])
        return Statistic(_run_li, plan, len(feature.products))


class ShaoZhangPlan(NamedTuple):
    products: Integers
    #: For k from 1 to the span: 1 / k, and the sum of (i / k)² for i up to k.
    reciprocals: Floats
    ramps: Floats


@inlined
def _look_shao_zhang(plan: ShaoZhangPlan, kept: Kept, start: int) -> tuple[float, float]:
    """Zhou (2013), eq. 12. `areas` are those of the squared bridges of the first and last k."""
    sums, n = kept.sums[0, start:], len(plan.ramps)
    mean, areas = (sums[n] - sums[0]) / n, np.empty((2, n))
    head_squares = head_moment = tail_squares = tail_moment = 0.0
    for i in range(n):
        k, twice, ramp = i + 1.0, 2 * plan.reciprocals[i], plan.ramps[i]
        head, tail = sums[i + 1] - sums[0] - k * mean, sums[n] - sums[n - 1 - i] - k * mean
        head_squares, head_moment = head_squares + head**2, head_moment + k * head
        tail_squares, tail_moment = tail_squares + tail**2, tail_moment + k * tail
        areas[0, i] = head_squares + head * (head * ramp - twice * head_moment)
        areas[1, i] = tail_squares + tail * (tail * ramp - twice * tail_moment)
    largest, least = 0.0, 1e-12 * areas[0, n - 1]
    for k in range(1, n):
        square = (sums[k] - sums[0] - k * mean) ** 2
        spread = max(areas[0, k - 1] + areas[1, n - k - 1], least)
        if square > largest * spread:
            largest = square / spread
    return n * largest if least > 0 else np.nan, 1.0


@kernel
def _run_shao_zhang(
    plan: ShaoZhangPlan,
    kept: Kept,
    filled: int,
    rows: Floats,
    first: int,
    every: int,
    found: Floats,
) -> int:
    return roll(advance_products, _look_shao_zhang, plan, kept, filled, rows, first, every, found)


class ShaoZhang(FeatureMethod):
    name = "shao_zhang_test"
    tail_power = 0.5

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        k = np.arange(1.0, self.span + 1)
        plan = ShaoZhangPlan(product_table([[(0, 0)]]), 1 / k, (k + 1) * (2 * k + 1) / (6 * k))
        return Statistic(_run_shao_zhang, plan, 1)

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        return noise_like(history[:, 0], n, rng)[:, None]
