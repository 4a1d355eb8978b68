"""Binary segmentation: test, split at the break, and test each side again."""

from collections.abc import Callable, Collection
from itertools import pairwise

import numpy as np

from shiftwatch.offline.cusum.robust import robust_cusum
from shiftwatch.offline.cusum.self_normalized import self_normalized_cusum
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import Floats, Sample
from shiftwatch.offline.regression.curve import FEWEST_OBSERVATIONS, curve_cusum, regression_curve
from shiftwatch.offline.results import BreakTest
from shiftwatch.offline.segmentation.breaks import Break, dated_break
from shiftwatch.offline.segmentation.dating import (
    STEP_LIMIT,
    noisier_side,
    plausible_dates,
    switch_errors,
)
from shiftwatch.offline.segmentation.search import triples

TESTS: dict[str, Callable[..., BreakTest]] = {
    "robust-cusum": robust_cusum,
    "self-normalized-cusum": self_normalized_cusum,
}


def split_by_test(
    sample: Sample,
    method: str,
    kinds: Collection[str],
    min_size: int,
    alpha: float,
    n_boot: int,
    rng: np.random.Generator,
) -> tuple[list[Break], Floats]:
    """Breaks in the mean, then in the mean of the squared residuals."""

    def search(kind: str, values: Floats) -> tuple[list[Break], Floats]:
        def predict(regime: slice, where: slice) -> Floats:
            return np.full(len(values[where]), values[regime].mean())

        def test(span: slice) -> BreakTest:
            return TESTS[method](values[span], n_boot=n_boot, rng=rng)

        found = _split(test, len(values), min_size, alpha) if kind in kinds else {}
        return _describe(sample, kind, values, found, predict)

    levels, fitted = search("level", sample.values)
    residuals = sample.values - fitted
    noisy = np.ptp(np.abs(residuals)) > 1e-9 * sample.values.std()
    spreads = search("variance", residuals**2)[0] if noisy else []
    return sorted(levels + spreads, key=lambda each: each.began_index), fitted


def split_curve(
    sample: Sample, x: Floats, min_size: int, alpha: float, n_boot: int, rng: np.random.Generator
) -> tuple[list[Break], Floats]:
    """Yang, Li and Zhang, section 5."""
    y = sample.values

    def predict(regime: slice, where: slice) -> Floats:
        grid = np.linspace(x[regime].min(), x[regime].max(), 100)
        if grid[0] == grid[-1]:
            return np.full(len(x[where]), y[regime].mean())
        curve = regression_curve(x[regime], y[regime], grid)
        known = np.isfinite(curve)
        return np.asarray(np.interp(x[where], grid[known], curve[known]))

    def test(span: slice) -> BreakTest:
        return curve_cusum(y[span], x[span], n_boot=n_boot, rng=rng)

    return _describe(sample, "curve", y, _split(test, len(y), min_size, alpha), predict)


def _split(
    test: Callable[[slice], BreakTest], n: int, min_size: int, alpha: float
) -> dict[int, float]:
    """Each test allows for its own search over dates, and is only reached if its parent rejects.

    So a break's p-value is never less than its parent's.
    """
    found: dict[int, float] = {}
    waiting = [(0, n, 0.0)]
    while waiting:
        start, end, inherited = waiting.pop()
        if end - start < max(2 * min_size, FEWEST_OBSERVATIONS):
            continue
        try:
            result = test(slice(start, end))
        except DataError:
            if end - start == n:
                raise
            continue  # a constant stretch has no break
        if result.pvalue <= alpha:
            split = start + int(np.clip(result.break_index, min_size, end - start - min_size))
            found[split] = max(result.pvalue, inherited)
            waiting += [(start, split, found[split]), (split, end, found[split])]
    return dict(sorted(found.items()))


def _describe(
    sample: Sample,
    kind: str,
    values: Floats,
    found: dict[int, float],
    predict: Callable[[slice, slice], Floats],
) -> tuple[list[Break], Floats]:
    bounds = [0, *found, len(values)]
    fitted = np.concatenate([predict(slice(a, b), slice(a, b)) for a, b in pairwise(bounds)])
    scale, against = values.std(), f"a constant {kind}"
    breaks = []
    for start, split, end in triples(bounds):
        span, sides = slice(start, end), (slice(start, split), slice(split, end))
        errors = switch_errors(values[span], *(predict(side, span) for side in sides)) / scale**2
        noise = noisier_side((values - fitted)[span] / scale, split - start)
        first, last = plausible_dates(errors, split - start, STEP_LIMIT * noise)
        power = 0.5 if kind == "variance" else 1
        before, after = (float(values[side].mean() ** power) for side in sides)
        interval = (start + first, start + last)
        breaks.append(
            dated_break(sample, kind, split, interval, before, after, found[split], against)
        )
    return breaks, fitted
