"""Breaks in level and slope."""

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
from shiftwatch.offline.segmentation.partition import fit_lines
from shiftwatch.offline.segmentation.search import Fit, Search, Triple, triples
from shiftwatch.offline.segmentation.significance import (
    Null,
    settled_noise,
    settled_pvalue,
    walk_pvalues,
)


def prune_means(search: Search) -> list[float]:
    """Keep the breaks that noise cannot explain or that are large, and give their p-values."""
    n = len(search.values)

    def test() -> list[float]:
        pvalues, parameters = search.pvalues(Null.AUTOREGRESSIVE), search.parameters()
        residuals = search.residuals(search.bounds)
        noise = settled_noise(residuals, search.bounds, parameters)
        if noise is None or search.prices.wanders:
            pvalues = list(map(max, pvalues, walk_pvalues(search.values, search.bounds)))
        if noise is not None:
            for k, (start, split, end) in enumerate(triples(search.bounds)):
                gain, local = search.gain((start, split, end)), residuals[start:end]
                settled = settled_pvalue(gain, local, split - start, noise, n - parameters, n)
                pvalues[k] = min(pvalues[k], settled)
        return pvalues

    large = search.prices.of_break if search.prices.wanders else search.prices.ceiling
    return search.prune(test, lambda triple: search.gain(triple) >= large)


def mean_breaks(sample: Sample, search: Search, pvalues: list[float]) -> list[Break]:
    """The breaks of ``search``, each named, dated, tested and measured on the sample's values."""
    bounds, breaks = list(search.bounds), []
    for k, pvalue in enumerate(pvalues, start=1):
        breaks.append(_dated(sample, search, (bounds[k - 1], bounds[k], bounds[k + 1]), pvalue))
        bounds[k] = breaks[-1].began_index
    fitted, _ = lines(sample.values, search, bounds)
    slopes = [(fitted[b - 1] - fitted[a]) / (b - a - 1) for a, b in pairwise(bounds)]
    for k, each in enumerate(breaks):
        sides = slopes[k : k + 2] if each.kind == "slope" else fitted[each.began_index - 1 :][:2]
        breaks[k] = replace(each, before=float(sides[0]), after=float(sides[1]))
    return breaks


def lines(values: Floats, search: Search, bounds: list[int]) -> Fit:
    """Least squares on these values, with a slope wherever the search would fit one."""
    fits = [
        fit_lines(
            search.times[a:b],
            values[a:b],
            search.weights[a:b],
            np.array([0, b - a]),
            0.0 if slope else np.inf,
        )
        for (a, b), slope in zip(pairwise(bounds), search.fit(bounds).slopes, strict=True)
    ]
    return Fit(*map(np.concatenate, zip(*fits, strict=True)))


def _dated(sample: Sample, search: Search, triple: Triple, pvalue: float) -> Break:
    """A break is one of slope unless its jump is beyond chance and pays a coefficient's price."""
    start, split, end = triple
    fit, local, times = search.fit([*triple]), split - start, search.times[start:end]
    residuals = search.values[start:end] - fit.fitted
    first, last = search.interval(*triple)
    kind, between = "level", sharpened((first - start, last - start), local, times, residuals, *fit)
    if fit.slopes.any():
        bends = bend_errors(times, search.values[start:end], search.min_size)
        noise = noisier_side(residuals, local)
        # A step is both abrupt and lasting, so its yardstick lies between the two variances.
        chance = STEP_LIMIT * np.sqrt(noise * np.var(residuals))
        if bends.min() - residuals @ residuals < max(chance, search.prices.of_slope):
            kind, local = "slope", int(np.argmin(bends))
            between = plausible_dates(bends, local, BEND_LIMIT * noise)
    index, interval = start + local, (start + between[0], start + between[1])
    return dated_break(sample, kind, index, interval, np.nan, np.nan, pvalue, "dependent noise")
