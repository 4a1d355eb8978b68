"""Breaks in level, slope and variance, by partitioning."""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

import numpy as np

from shiftwatch.offline.inputs import Floats, Sample
from shiftwatch.offline.segmentation.breaks import Break, dated_break
from shiftwatch.offline.segmentation.dating import (
    BEND_LIMIT,
    STEP_LIMIT,
    bend_errors,
    noisier_side,
    plausible_dates,
    sharpened,
)
from shiftwatch.offline.segmentation.outliers import clip_outliers
from shiftwatch.offline.segmentation.partition import fit_lines
from shiftwatch.offline.segmentation.search import CLEAR, Search, triples
from shiftwatch.offline.segmentation.season import Season, deseasonalise
from shiftwatch.offline.segmentation.significance import innovations

# In a series that is mostly noise, a doubtful break is reported only below this p-value.
_SUGGESTIVE = 0.1
# A variance takes more observations to measure than a level.
_VARIANCE_SIZES = 3


def find_regimes(
    sample: Sample, kinds: Collection[str], min_size: int, alpha: float, seasons: list[Season]
) -> tuple[list[Break], Floats]:
    """The breaks of the wanted kinds with a p-value up to ``alpha``, and the fitted mean.

    ``sample`` has had its ``seasons`` taken out of the mean, but not out of the variance.
    """
    n, sloping = len(sample), "slope" in kinds or "level" not in kinds
    clipped = clip_outliers((sample.values - sample.values.mean()) / sample.values.std(), min_size)
    search = dater = Search(clipped, min_size, sloping=sloping)
    found = _mean_breaks(search)

    spreads = _variance_breaks(sample, search, [0, *found, n], seasons)
    if spreads and not search.fit([0, *found, n]).wanders():
        # A loud stretch must neither drown the breaks of a quiet one nor pass for breaks itself.
        squares = (search.values - search.fit([0, *found, n]).fitted) ** 2
        parts = np.split(squares, [each.began_index for each in spreads])
        variances = np.concatenate([np.full(len(part), part.mean()) for part in parts])
        weights = 1 / np.maximum(variances, 1e-4 * squares.mean() + 1e-30)
        dater = Search(clipped, min_size, sloping=sloping, weights=weights)
        found = _mean_breaks(dater)

    bounds = [0, *found, n]
    means = []
    for k, pvalue in enumerate(found.values(), start=1):
        means.append(_date(sample, dater, (bounds[k - 1], bounds[k], bounds[k + 1]), pvalue))
        bounds[k] = means[-1].began_index
    # Dropping a break changes neither the date of its neighbours nor what they changed from.
    fitted, slopes = _fitted(sample.values, dater, bounds)
    for k, each in enumerate(means):
        sides = slopes[k : k + 2] if each.kind == "slope" else fitted[each.began_index - 1 :][:2]
        means[k] = replace(each, before=float(sides[0]), after=float(sides[1]))
    breaks = means + [_aligned(each, means) for each in spreads]
    wanted = [each for each in breaks if each.kind in kinds and each.pvalue <= alpha]
    kept = [0, *(each.began_index for each in means if each.pvalue <= alpha), n]
    return sorted(wanted, key=lambda each: each.began_index), _fitted(sample.values, dater, kept)[0]


def _mean_breaks(search: Search) -> dict[int, float]:
    """Doubtful breaks describe a series that visibly moves, and only clutter one that does not."""
    clear = search.clear_breaks()
    bounds = search.with_large(clear)
    moves = search.fit(bounds).variance < 0.5
    return search.judge(bounds, clear, lambda _, pvalue: moves or pvalue < _SUGGESTIVE)


def _fitted(values: Floats, search: Search, bounds: list[int]) -> tuple[Floats, Floats]:
    """Least squares on the raw values, with a slope wherever the search fitted one."""
    sloped = search.fit(bounds).slopes != 0
    fits = [
        fit_lines(values[a:b], search.weights[a:b], np.array([0, b - a]), 0.0 if slope else np.inf)
        for (a, b), slope in zip(pairwise(bounds), sloped, strict=True)
    ]
    return np.concatenate([fit[0] for fit in fits]), np.concatenate([fit[1] for fit in fits])


def _date(sample: Sample, search: Search, triple: tuple[int, int, int], pvalue: float) -> Break:
    """A break is one of slope when two lines that meet fit about as well as two that do not."""
    start, split, end = triple
    fit, local = search.fit([*triple]), split - start
    residuals = search.values[start:end] - fit.fitted
    noise = noisier_side(residuals * np.sqrt(search.weights[start:end]), local)
    errors = search.profile(start, end, fit.long_run_variance)
    kind, between = "level", plausible_dates(errors, local, STEP_LIMIT * noise)
    between = sharpened(between, local, residuals, fit.fitted, fit.slopes)
    if fit.slopes.any():
        bends = bend_errors(search.values[start:end], search.min_size)
        noise = noisier_side(residuals, local)
        # A step is both abrupt and lasting, so its yardstick lies between the two variances.
        allowance = STEP_LIMIT * np.sqrt(noise * np.var(residuals)) + 1e-9
        if bends.min() - residuals @ residuals < allowance:
            kind, local = "slope", int(np.argmin(bends))
            between = plausible_dates(bends, local, BEND_LIMIT * noise)
    index, interval = start + local, (start + between[0], start + between[1])
    return dated_break(sample, kind, index, interval, np.nan, np.nan, pvalue)


def _variance_breaks(
    sample: Sample, means: Search, mean_bounds: list[int], seasons: list[Season]
) -> list[Break]:
    """Breaks in the level of the root of the shocks' size, which has light tails."""
    n, min_size = len(sample), _VARIANCE_SIZES * means.min_size
    residuals = sample.values - _fitted(sample.values, means, mean_bounds)[0]
    if n < 2 * min_size or residuals.std() <= 1e-7 * sample.values.std():
        return []
    shocks = innovations(residuals / residuals.std())
    sizes = deseasonalise(np.sqrt(np.abs(shocks)), seasons)
    search = Search(sizes, min_size, sloping=False, clustering=True)
    wanders = means.fit(mean_bounds).wanders()

    def deviations(values: Floats, triple: tuple[int, int, int]) -> list[float]:
        return [float(np.sqrt(np.mean(values[a:b] ** 2))) for a, b in pairwise(triple)]

    def matters(triple: tuple[int, int, int], pvalue: float) -> bool:
        low, high = sorted(deviations(shocks * residuals.std(), triple))
        if wanders:  # the steps of such a series nearly always vary somewhat
            return pvalue < CLEAR and high >= 2 * low
        return pvalue <= 0.05 or high >= max(2 * low, sample.values.std() / 2)

    clear = search.clear_breaks()
    found = search.judge(search.with_large(clear), clear, matters)
    breaks = []
    for start, split, end in triples([0, *found, n]):
        fit = search.fit([start, split, end])
        noise = noisier_side(search.values[start:end] - fit.fitted, split - start)
        errors = search.profile(start, end, 0.0)
        first, last = plausible_dates(errors, split - start, STEP_LIMIT * noise)
        before, after = deviations(
            shocks * residuals.std() if wanders else residuals, (start, split, end)
        )
        interval = start + first, start + last
        breaks.append(dated_break(sample, "variance", split, interval, before, after, found[split]))
    return breaks


def _aligned(spread: Break, means: list[Break]) -> Break:
    """A variance that changes about when the mean does is taken to change with it."""
    first, last = spread.began_index_between
    near = [each for each in means if first <= each.began_index <= last]
    if not near:
        return spread
    nearest = min(near, key=lambda each: abs(each.began_index - spread.began_index))
    return replace(spread, began_index=nearest.began_index, began_at=nearest.began_at)
