"""Breaks in variance: in the level of the root of the shocks' size, which has light tails."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from shiftwatch.offline.baseline.season import CALENDAR, find_cycles, seasonal
from shiftwatch.offline.baseline.spectrum import cadence
from shiftwatch.offline.inputs import Floats, Sample
from shiftwatch.offline.segmentation.autoregression import innovations
from shiftwatch.offline.segmentation.breaks import Break, dated_break
from shiftwatch.offline.segmentation.criterion import Ceiling
from shiftwatch.offline.segmentation.preparation.timeline import Timeline
from shiftwatch.offline.segmentation.search import Search, Triple, triples
from shiftwatch.offline.segmentation.significance import Null

#: A variance takes more observations to measure than a level.
FEWEST = 15
# A value with more than this share of the other observations, as no rain has, is never stuck.
_COMMON = 0.1
# So many runs of about one length are the series' habit, as they are a policy rate's.
_HABIT = 5


def stuck(values: Floats) -> NDArray[np.bool_]:
    """Where the series repeats an uncommon value many times as long as it otherwise does."""
    starts = np.flatnonzero(np.append(True, np.diff(values) != 0))
    lengths = np.diff(starts, append=len(values))
    _, which = np.unique(values[starts], return_inverse=True)
    elsewhere = np.bincount(which, lengths)[which] - lengths
    rare = elsewhere <= _COMMON * (len(values) - lengths)
    usual = (len(values) - lengths) / max(len(lengths) - 1, 1)
    habit = np.sort(lengths)[-min(_HABIT, len(lengths))]
    return np.repeat((lengths >= np.maximum(FEWEST * usual, 3 * habit)) & rare, lengths)


def variance_breaks(
    sample: Sample,
    timeline: Timeline,
    residuals: Floats,
    still: NDArray[np.bool_],
    periods: dict[str, float],
    min_size: int,
    ceiling: Ceiling,
    *,
    wanders: bool,
) -> list[Break]:
    """Of the ``residuals`` around the regimes; ``periods`` may be cycles in their size.

    The size of a wandering series' steps is always changing, and is seldom the story. So there it
    takes a break that clustering cannot explain, and the shocks are measured, not the residuals.
    """
    min_size = max(min_size, FEWEST)
    if len(residuals) < 2 * min_size:
        return []
    scale = residuals.std()
    shocks = np.where(still, 0.0, innovations(residuals / scale))
    memory = np.sqrt(max(1 - shocks.var(), 0.0))
    sizes = _at_one_spacing(np.sqrt(np.abs(shocks)), timeline.clock, memory)
    expected = (CALENDAR if timeline.dated else {}) | periods
    cycles = find_cycles(timeline.clock, sizes, expected, discover=False, significance=0.01)
    sizes = np.where(still, -sizes.mean(), sizes - seasonal(cycles, timeline.clock))
    search = Search(timeline.steps, sizes, min_size, ceiling, sloping=False, independent=True)
    measured = shocks * scale if wanders else np.where(still, 0.0, residuals)
    large = ceiling.of_total * len(sample) * sample.values.var()

    def deviations(triple: Triple) -> list[float]:
        return [float(np.sqrt(np.mean(measured[a:b] ** 2))) for a, b in pairwise(triple)]

    def is_large(triple: Triple) -> bool:
        """As for a level: the squared change, times the observations that show it."""
        return bool(np.ptp(deviations(triple)) ** 2 / np.sum(1 / np.diff(triple)) >= large)

    search.prune(lambda: search.pvalues(Null.INDEPENDENT))
    clustered = search.prune(lambda: search.pvalues(Null.CLUSTERING), is_large)
    pvalues = zip(search.pvalues(Null.INDEPENDENT), clustered, strict=True)
    breaks = []
    for triple, (pvalue, clustering) in zip(triples(search.bounds), pvalues, strict=True):
        before, after = deviations(triple)
        date, interval = triple[1], search.interval(*triple)
        found = dated_break(
            sample, "variance", date, interval, before, after, pvalue, "a constant variance"
        )
        breaks.append(replace(found, clustering_pvalue=max(clustering, pvalue)))
    return breaks


def precisions(residuals: Floats, still: NDArray[np.bool_], breaks: list[Break]) -> Floats:
    """A weight for each observation, by its regime's variance. A stuck sensor is not precise."""
    overall = float(np.mean(residuals**2))
    parts = np.split(np.where(still, overall, residuals**2), [b.began_index for b in breaks])
    variances = np.concatenate([np.full(len(part), part.mean()) for part in parts])
    return np.asarray(1 / np.maximum(variances, 1e-4 * overall))


def _at_one_spacing(sizes: Floats, clock: Floats, memory: float) -> Floats:
    """A series with a memory moves further in a longer gap, at most in proportion to it."""
    gaps = np.maximum(np.diff(clock, prepend=2 * clock[0] - clock[1]) / cadence(clock), 1e-3)
    octaves, which = np.unique(np.round(np.log2(gaps)), return_inverse=True)
    means = np.bincount(which, sizes) / np.bincount(which)
    usual = np.bincount(which).argmax()
    most = 2 ** ((octaves - octaves[usual]) * memory / 2)
    factors = np.clip(means / (means[usual] or 1.0), np.minimum(most, 1), np.maximum(most, 1))
    return np.asarray(sizes / factors[which])
