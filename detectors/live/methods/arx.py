"""Li's time-varying ARX: each observation's cross-products are kept, and weighted at the knots."""

from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.kernels.driver import MAX_COLUMNS
from shiftwatch.detectors.live.algebra import factorise, inverse_form, solve
from shiftwatch.detectors.live.coefficients import Coefficient, lagged
from shiftwatch.detectors.live.method import Method, Options, response_and_regressors
from shiftwatch.detectors.live.regression import cross_products
from shiftwatch.detectors.live.replicates import end_to_end, mirrored, with_regressors
from shiftwatch.detectors.live.rolling import Kept, Statistic, advance_products, product_table, roll
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.compiled import inlined, kernel
from shiftwatch.offline.internal.inputs import Floats, Integers, Sample, as_regressors
from shiftwatch.offline.internal.papers import (
    GAUSSIAN_ROUGHNESS,
    POINTS,
    Model,
    VaryingSmoother,
    checked_order,
    choose_bandwidth,
    choose_order,
    rerun_autoregression,
    sign_multipliers,
)


class Plan(NamedTuple):
    products: Integers
    #: The column and the lag of each term after the intercept, and then of the response.
    terms: Integers
    lags: int
    #: The smoother's tables: see `VaryingSmoother`.
    moments: Floats
    left: Integers
    share: Floats
    #: What turns the squared residuals into each point's factor of the covariance, eq. 5.28.
    averages: Floats
    stride: int


@inlined
def _look(plan: Plan, kept: Kept, start: int) -> tuple[float, float]:
    count, width = len(plan.left), len(plan.terms)
    start += kept.raw.shape[1] // 2 - count
    products = np.empty((len(kept.sums), count))
    for j in range(len(products)):
        product, sums = products[j], kept.sums[j, start:]
        for t in range(count):
            product[t] = sums[t + 1] - sums[t]
    weighted, knots = np.dot(plan.moments, products.T), (POINTS + 1) * plan.stride + 1
    fits = _fit_knots(weighted, knots, width)
    squares = np.empty(count)
    for t in range(count):
        residual, knot = kept.rows[0, start + t], plan.left[t]
        for j in range(width):
            value = kept.rows[plan.terms[j - 1, 0], start + t - plan.terms[j - 1, 1]] if j else 1.0
            residual -= value * (
                fits[knot, j] + plan.share[t] * (fits[knot + 1, j] - fits[knot, j])
            )
        squares[t] = residual**2
    scales = np.dot(plan.averages, squares)
    origin = kept.origin[0] / kept.unit[0]
    return _largest_distance(weighted, fits, scales, plan.stride, plan.lags, origin), 1.0


@inlined
def _at(i: int, j: int) -> int:
    """Where `cross_products` puts the product of two columns."""
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@kernel
def _fit_knots(weighted: Floats, knots: int, width: int) -> Floats:
    """Li (2013), eq. 5.15 or 5.22."""
    size = width if len(weighted) == knots else 2 * width
    system, fits = np.empty((size, size)), np.empty((knots, size))
    for knot in range(knots):
        for a in range(size):
            power, i = (0, a) if a < width else (1, a - width)
            fits[knot, a] = weighted[power * knots + knot, _at(width, i)]
            for b in range(a + 1):
                more, j = (0, b) if b < width else (1, b - width)
                system[a, b] = weighted[(power + more) * knots + knot, _at(i, j)]
        if not factorise(system, size):
            fits[knot, 0] = np.nan
        solve(system, size, fits[knot])
    return fits


@kernel
def _largest_distance(
    weighted: Floats, fits: Floats, scales: Floats, stride: int, lags: int, origin: float
) -> float:
    """Of the inputs' coefficients from zero or, with none, of any coefficient from its mean."""
    width = int(np.sqrt(2 * weighted.shape[1])) - 1
    gram, means, contrast = np.empty((width, width)), np.zeros(width), np.empty(width)
    for point in range(POINTS):
        for j in range(width):
            means[j] += fits[(point + 1) * stride, j] / POINTS
    largest = 0.0
    for point in range(POINTS):
        knot, size = (point + 1) * stride, 0.0
        for i in range(width):
            for j in range(i + 1):
                gram[i, j] = weighted[knot, _at(i, j)]
        if not (scales[point] * gram[0, 0] > 1e-22 * weighted[knot, -1] and factorise(gram, width)):
            return np.nan
        for j in range(1 + lags, width):  # the inputs come last, so theirs is the factor's corner
            term = fits[knot, j]
            for i in range(j + 1, width):
                term += gram[i, j] * fits[knot, i]
            size += term**2 / gram[j, j]
        for j in range(width if width == 1 + lags else 0):
            gap = 0.0
            for i in range(width):  # the intercept is that of the series measured from zero
                contrast[i] = 1.0 if i == j else 0.0 if j else -origin
                gap += contrast[i] * (fits[knot, i] - means[i])
            size = max(size, gap**2 / inverse_form(gram, width, contrast))
        largest = max(largest, size / scales[point])
    return largest


@kernel
def _run(
    plan: Plan, kept: Kept, filled: int, rows: Floats, first: int, every: int, found: Floats
) -> int:
    return roll(advance_products, _look, plan, kept, filled, rows, first, every, found)


class TimeVaryingArx(Method):
    name = "time_varying_arx"
    keywords = ("order", "max_order", "criterion", "bandwidth", "estimator")
    gives_verdicts = True
    looks_per_span = 8
    columns_taken = (1, MAX_COLUMNS)
    tail_power = 0.5

    def choose(self, history: Floats) -> Options:
        sample, inputs = _samples(history[-self.span :])
        bandwidth, order = (
            choose_bandwidth(sample.values, self.options["bandwidth"]),
            self.options["order"],
        )
        if order is None:
            limits = self.options["max_order"], self.options["criterion"]
            order = choose_order(sample, inputs, bandwidth, self._is_linear, *limits)
        return {
            "bandwidth": bandwidth,
            "order": list(checked_order(order, inputs, self.span * bandwidth)),
        }

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        lags, each = chosen["order"]
        terms = [(0, lag) for lag in range(1, lags + 1)]
        terms += [(j, lag) for j in range(1, len(unit)) for lag in range(each)] + [(0, 0)]
        products = product_table(cross_products([[], *([term] for term in terms)]))
        time = np.arange(max(lags, each - 1) + 1, self.span + 1) / self.span
        smoother = VaryingSmoother(time, chosen["bandwidth"], linear=self._is_linear)
        weights = smoother.weights[smoother.points]
        averages = GAUSSIAN_ROUGHNESS * smoother.mass[:, 0] * weights / weights.sum(axis=1)[:, None]
        tables = smoother.moments, smoother.left, smoother.share[:, 0], averages
        plan = Plan(products, np.array(terms), lags, *tables, smoother.points.step)
        return Statistic(_run, plan, len(products))

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        """The sieve-wild bootstrap, with the inputs' effect or the coefficients' drift left out."""
        lags, each = chosen["order"]
        model = Model(*_samples(history), (lags, each), max(lags, each - 1))
        bandwidth = chosen["bandwidth"] * self.span / len(history) if each else 1e3
        fit = model.fit(VaryingSmoother(model.time, bandwidth, linear=self._is_linear and each > 0))
        path, length = mirrored(fit.path, n), len(fit.path)
        shocks = end_to_end(
            lambda count: fit.residuals * sign_multipliers(rng, count, length), length, n
        )
        drive = path[:, 0] + shocks
        memory, start = path[:, 1 : 1 + lags].copy(), model.values[:lags].copy()
        series = rerun_autoregression(start, memory, drive[None])[0, lags:]
        if not np.abs(series).max() < 1e6 * np.abs(model.values).max():
            raise DataError("the fitted autoregression is explosive.")
        level = history[:, 0].mean() / history[:, 0].std()
        return with_regressors(series + level, history[model.first :])

    def watched(self, rows: Floats, date: int) -> list[Coefficient]:
        """Those of an ARX with one lag of the series and of each input, which is enough to tell."""
        response, width = rows[:, 0], rows.shape[1]
        past = [lagged(column, 1) for column in rows.T]
        design = np.column_stack(
            [np.ones(len(rows)), past[0] - past[0].mean(), rows[:, 1:], *past[1:]]
        )
        if width == 1:
            level = Coefficient("level", response, design, 0, ((0, 1),), 0)
            return [level, Coefficient("coefficient of lag 1", response, design, 1)]
        names = [f"regressor {j}{lag}" for lag in ("", " at lag 1") for j in range(1, width)]
        return [
            Coefficient(
                f"coefficient of {name}",
                response,
                design,
                2 + k,
                ((0, 1), (1 + k % (width - 1), -1)),
            )
            for k, name in enumerate(names)
        ]

    @property
    def _is_linear(self) -> bool:
        return bool(self.options["estimator"] == "local-linear")


def _samples(rows: Floats) -> tuple[Sample, Sample]:
    """Centred, which changes no choice and no residual, and keeps their digits."""
    response, regressors = response_and_regressors(rows - rows.mean(axis=0))
    return response, Sample(rows[:, 1:]) if regressors is None else as_regressors(
        regressors, response
    )
