"""The Dickey-Fuller statistics, from four rolling cross-products. A look reads no window."""

from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.live.coefficients import Coefficient, of_root
from shiftwatch.detectors.live.method import Method, Options
from shiftwatch.detectors.live.replicates import end_to_end
from shiftwatch.detectors.live.rolling import Kept, Statistic, advance_products, product_table, roll
from shiftwatch.offline.internal.compiled import inlined, kernel
from shiftwatch.offline.internal.inputs import Floats, Integers, require_choice, require_noise
from shiftwatch.offline.internal.papers import (
    TRENDS,
    choose_lags,
    default_bandwidth,
    dependent_multipliers,
    polynomial_basis,
    recolour,
    resample_blocks,
    step_model,
)

_VALUE, _SQUARE, _TIMED, _LAGGED = range(4)
_PRODUCTS = [[(0, 0)], [(0, 0), (0, 0)], [(0, 0), (1, 0)], [(0, 0), (0, 1)]]


class Plan(NamedTuple):
    products: Integers
    #: Of the trend: none, a constant, or a constant and a slope.
    terms: int
    is_t: bool


@inlined
def _look(plan: Plan, kept: Kept, start: int) -> tuple[float, float]:
    n, sums = kept.raw.shape[1] // 2, kept.sums
    stop = start + n
    first, last = kept.rows[0, start], kept.rows[0, stop - 1]
    total, raw = (
        sums[_VALUE, stop] - sums[_VALUE, start],
        sums[_SQUARE, stop] - sums[_SQUARE, start],
    )
    moves = 2 * (raw - sums[_LAGGED, stop] + sums[_LAGGED, start + 1]) - first**2 - last**2
    level = total / n if plan.terms else -kept.origin[0] / kept.unit[0]
    squares, slope = raw - 2 * level * total + n * level**2, 0.0
    if plan.terms == 2:
        middle = (kept.rows[1, start] + kept.rows[1, stop - 1]) / 2
        tilt = n * (sums[_TIMED, stop] - sums[_TIMED, start] - middle * total)
        slope = tilt * 12 / (n**3 - n)
        squares -= slope * tilt
        moves += slope * ((n - 1) * slope - 2 * (last - first))
    first, last = first - level + slope * (n - 1) / 2, last - level - slope * (n - 1) / 2
    squares -= last**2
    cross = ((last - first) * (last + first) - moves) / 2  # the level times its next step
    pull = cross / squares if min(squares, moves) > 1e-12 * raw else np.nan
    if plan.is_t:
        return pull * np.sqrt(squares * (n - 2) / (moves - pull * cross)), 1.0
    return n * pull, 1.0


@kernel
def _run(
    plan: Plan, kept: Kept, filled: int, rows: Floats, first: int, every: int, found: Floats
) -> int:
    return roll(advance_products, _look, plan, kept, filled, rows, first, every, found)


class UnitRoot(Method):
    name = "unit_root_test"
    keywords = ("trend", "statistic", "residuals", "bootstrap", "lags", "bandwidth")
    gives_verdicts = True
    sign = -1
    takes_levels = True

    def __init__(self, span: int, options: Options) -> None:
        super().__init__(span, options)
        require_choice("trend, when live,", self.options["trend"], TRENDS[:3])
        self._terms = TRENDS.index(self.options["trend"])
        self.tail_power = 2 if self.options["statistic"] == "t" else 1

    def choose(self, history: Floats) -> Options:
        lags, bandwidth = self.options["lags"], self.options["bandwidth"]
        level, longest = self._level(history), (self.span - 8) // 4
        if bandwidth == "minimum-volatility":
            result = self.run_offline(history[-self.span :], {}, n_boot=199, rng=0)
            bandwidth = result.to_dict()["bandwidth"]
        return {
            "lags": min(choose_lags(level), longest) if lags is None else lags,
            "bandwidth": bandwidth or default_bandwidth(self.span),
        }

    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        plan = Plan(product_table(_PRODUCTS), self._terms, self.options["statistic"] == "t")
        return Statistic(_run, plan, len(_PRODUCTS))

    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        restricted, width = self.options["residuals"] == "restricted", chosen["bandwidth"]
        memory, steps = step_model(self._level(history), chosen["lags"], restricted=restricted)
        steps = steps[: len(steps) // width * width]

        def draw(count: int) -> Floats:
            if self.options["bootstrap"] == "block":
                return resample_blocks(rng, count, steps - steps.mean(), width, overlap=True)
            return steps * dependent_multipliers(rng, count, len(steps), width)

        walk = np.cumsum(recolour(memory, end_to_end(draw, len(steps), n)[None])[0])
        if not self._terms:
            # With no constant, the distance from zero matters, and must stay like the history's.
            reach = np.abs(history).max() + np.ptp(walk[: len(steps)])
            walk = np.abs((walk - reach) % (4 * reach) - 2 * reach) - reach
        return walk[:, None]

    def watched(self, rows: Floats, date: int) -> list[Coefficient]:
        return [of_root(rows[:, 0], max(self._terms, 1))]

    def _level(self, history: Floats) -> Floats:
        values, basis = history[:, 0], polynomial_basis(len(history), self._terms)
        level = values - basis @ (basis.T @ values)
        require_noise(level, values, "the trend")
        return np.asarray(level)
