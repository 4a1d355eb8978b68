"""Zhou's CUSUM, the classical one and the weighted one: a weighted bridge, and its lag window."""

from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.kernels.driver import MAX_COLUMNS
from shiftwatch.detectors.live.feature_method import FeatureMethod
from shiftwatch.detectors.live.features import Feature, centred_sums, plan_feature, plan_regression
from shiftwatch.detectors.live.method import Options, response_and_regressors
from shiftwatch.detectors.live.replicates import end_to_end, noise_like, with_regressors
from shiftwatch.detectors.live.rolling import Kept, Statistic, advance_products, roll
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.compiled import inlined, kernel
from shiftwatch.offline.internal.inputs import Floats, Integers, Sample, require_count
from shiftwatch.offline.internal.papers import (
    SIGNS,
    TRIM,
    bridge_weights,
    choose_window,
    end_weights,
    least_squares_residuals,
    regression_scores,
    resample_blocks,
    robust_series,
    with_intercept,
)

#: Of one bootstrap. Only a joint test of many features reaches it.
_MOST_NUMBERS = 2**24


class Plan(NamedTuple):
    products: Integers
    feature: Feature
    #: What multiplies the squared bridge after 1, 2, ... observations.
    weights: Floats
    window: int
    #: Whether the weighted squares are added up; else the largest is taken, and maybe its root.
    is_summed: bool
    is_root: bool
    #: Whether the statistic is divided by the long-run variance.
    is_studentized: bool
    #: The sign of the sums that count, or 0 for both.
    side: int


@inlined
def _look(plan: Plan, kept: Kept, start: int) -> tuple[float, float]:
    sums, window = centred_sums(plan.feature, kept, start), plan.window
    n = sums.shape[1] - 1
    largest = area = variance = 0.0
    for k in range(1, n):
        square = 0.0
        for c in range(len(sums)):
            square += sums[c, k] ** 2
        square *= plan.weights[k - 1] * (plan.side * sums[0, k] >= 0)
        largest, area = max(largest, square), area + square
    for c in range(len(sums)):
        early, late = sums[c], sums[c, window:]
        for k in range(n - window + 1):
            variance += (late[k] - early[k]) ** 2
    variance /= window * (n - window + 1)  # Zhou (2013), eq. 10
    size = (area if plan.is_summed else largest) / n if variance > 0 else np.nan
    if plan.is_studentized:
        size, variance = size / variance, 1.0
    return (np.sqrt(size), np.sqrt(variance)) if plan.is_root else (size, variance)


@kernel
def _run(
    plan: Plan, kept: Kept, filled: int, rows: Floats, first: int, every: int, found: Floats
) -> int:
    return roll(advance_products, _look, plan, kept, filled, rows, first, every, found)


class _Bridge(FeatureMethod):
    def centred(self, rows: Floats) -> Floats:
        return self.extract(rows).centred()

    def choose(self, history: Floats) -> Options:
        """A rule sees the whole history, since a span is too short to tell the noise's memory."""
        longest = max(len(self.centred(history[-self.span :])) // 3, 1)
        window = self.options["window"]
        if window is None or isinstance(window, str):
            return {"window": min(choose_window(self.centred(history), window), longest)}
        return {"window": require_count("window", window, 1, longest)}

    def _statistic(
        self, feature: Feature, weights: Floats, chosen: Options, *flags: bool, side: int = 0
    ) -> Statistic:
        is_summed, is_root, is_studentized = flags
        window = chosen["window"]
        plan = Plan(
            feature.products, feature, weights, window, is_summed, is_root, is_studentized, side
        )
        return Statistic(_run, plan, len(feature.products))


class RobustCusum(_Bridge):
    name = "robust_cusum"
    keywords = ("feature", "lag", "power", "lags", "statistic", "trim", "window", "joint")

    def __init__(self, span: int, options: Options) -> None:
        super().__init__(span, options)
        self._is_joint = self.options.pop("joint", False)
        if self._is_joint not in (True, False):
            raise DataError(f"joint must be true or false, not {self._is_joint!r}.")
        if self._is_joint or self.options["feature"] == "mean":
            self.columns_taken = (1 + self._is_joint, MAX_COLUMNS)
        self.tail_power = 2 if self.options["statistic"] == "supremum" else 1

    def is_regression(self, width: int) -> bool:
        return width > 1 and not self._is_joint

    def dimension(self, width: int) -> int:
        return 0 if width > 1 else self.feature_dimension() * round(2 / self.tail_power)

    def centred(self, rows: Floats) -> Floats:
        if self.is_regression(rows.shape[1]):
            return regression_scores(Sample(rows[:, 0]), rows[:, 1:])[0].values
        return super().centred(rows)

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        if self.is_regression(len(unit)):
            return self._of(plan_regression(len(unit), scores=True), chosen)
        return self._of(self.plan_feature(len(unit)), chosen)

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        centred = self.centred(history)
        n = min(n, _MOST_NUMBERS // centred.shape[1])
        return end_to_end(
            lambda count: robust_series(rng, count, centred, chosen["window"]),
            len(centred) - chosen["window"] + 1,
            n,
        )

    def null_statistic(self, chosen: Options, width: int) -> Statistic:
        """The replicates are of the features themselves, so their mean is what is tested."""
        return self._of(plan_feature(width), chosen)

    def _data(self, rows: Floats) -> tuple[Floats, ...]:
        return (rows,) if self._is_joint else super()._data(rows)

    def _of(self, feature: Feature, chosen: Options) -> Statistic:
        n, form = self.span - feature.offset, self.options["statistic"]
        weights = bridge_weights(form, n, n, 0, self.options["trim"])
        flags = form == "cramer-von-mises", form == "supremum", False
        return self._statistic(feature, weights, chosen, *flags)


class ClassicalCusum(_Bridge):
    name = "classical_cusum"
    keywords = ("window",)
    columns_taken = (1, MAX_COLUMNS)

    def centred(self, rows: Floats) -> Floats:
        response, regressors = response_and_regressors(rows)
        return least_squares_residuals(response, with_intercept(regressors, response))[0][:, None]

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        width = len(unit)
        feature = plan_feature(1) if width == 1 else plan_regression(width, scores=False)
        weights = np.full(self.span, 1 - width / self.span)
        return self._statistic(feature, weights, chosen, False, True, True)

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        return with_regressors(noise_like(self.centred(history)[:, 0], n, rng), history)


class WeightedCusum(_Bridge):
    name = "weighted_cusum"
    keywords = ("feature", "lag", "gamma", "alternative", "window", "bootstrap")

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        return self._of(self.plan_feature(1), chosen)

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        if self.options["bootstrap"] is None:
            return noise_like(history[:, 0], n, rng)[:, None]
        values, block = self.centred(history)[:, 0], chosen["window"]
        return end_to_end(
            lambda count: resample_blocks(rng, count, values, block, overlap=False),
            len(values) // block * block,
            n,
        )[:, None]

    def null_statistic(self, chosen: Options, width: int) -> Statistic:
        is_block = self.options["bootstrap"] is not None
        return self._of(plan_feature(1) if is_block else self.plan_feature(1), chosen)

    def _of(self, feature: Feature, chosen: Options) -> Statistic:
        trim = 0.0 if self.options["bootstrap"] is None else TRIM
        weights = end_weights(self.span - feature.offset, self.options["gamma"], trim) ** 2
        side = SIGNS[self.options["alternative"]]
        return self._statistic(feature, weights, chosen, False, True, True, side=side)
