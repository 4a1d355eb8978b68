"""Breaks in the swing of a cycle."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from shiftwatch.offline.baseline.season import (
    Cycle,
    find_cycles,
    is_measurable,
    level_beneath,
    refit_cycles,
    seasonal,
)
from shiftwatch.offline.inputs import Floats, Integers, Sample
from shiftwatch.offline.segmentation.breaks import Break, dated_break
from shiftwatch.offline.segmentation.criterion import Ceiling
from shiftwatch.offline.segmentation.dating import (
    STEP_LIMIT,
    noisier_side,
    plausible_dates,
    switch_errors,
)
from shiftwatch.offline.segmentation.kinds.mean import lines
from shiftwatch.offline.segmentation.search import Search, triples
from shiftwatch.offline.segmentation.significance import plain_pvalue

# The swing is measured in blocks: halves of a turn, or others to keep their number within these.
_MOST, _ENOUGH, _FEWEST = 400, 20, 8
# No season repeats exactly, and a block may straddle a break. So the measure of the swing is taken
# to vary by at least this share of its largest.
_SWING_ERROR = 0.1


@dataclass(frozen=True)
class Seasons:
    """The sum of the cycles at each observation, and the breaks in their swings."""

    shape: Floats
    breaks: list[Break]
    #: How many breaks and slopes in a swing that took.
    changes: int = 0


def steady_seasons(clock: Floats, values: Floats, cycles: list[Cycle], level: Floats) -> Seasons:
    """The cycles refitted around a known ``level``."""
    return Seasons(seasonal(refit_cycles(clock, values - level, cycles, levelled=True), clock), [])


def changing_seasons(
    sample: Sample,
    clock: Floats,
    cycles: list[Cycle],
    ceiling: Ceiling,
    level: Floats | None = None,
) -> Seasons:
    """Let each cycle's swing follow the level, drift and break."""
    parts = [Seasons(cycle.at(clock), []) for cycle in cycles]
    for k, cycle in enumerate(cycles):
        own = sample.values - sum(part.shape for part in parts[:k] + parts[k + 1 :])
        longer = {each.name: each.period for each in cycles if each.period > cycle.period}
        # A swing that changes bends the moving level near it, until that is allowed for.
        for _ in range(3 if level is None else 1):
            shape = parts[k].shape
            beneath = level_beneath(clock, own, shape, cycle.period) if level is None else level
            around = replace(sample, values=own - beneath)
            parts[k] = _with_changes(around, clock, beneath, cycle, longer, ceiling)
            if not parts[k].changes:
                break
    return Seasons(
        sum((part.shape for part in parts), np.zeros(len(sample))),
        [each for part in parts for each in part.breaks],
        sum(part.changes for part in parts),
    )


def _with_changes(
    sample: Sample,
    clock: Floats,
    level: Floats,
    cycle: Cycle,
    longer: dict[str, float],
    ceiling: Ceiling,
) -> Seasons:
    """Partition the multiple of the cycle that fits each block of the sample."""
    shape, values, n = cycle.at(clock), sample.values, len(sample)
    edges = _block_edges(clock, cycle.period)
    # Centred on whole turns, or a change of swing would bring one of level with it.
    shape -= np.median(level_beneath(clock, shape, 0 * shape, cycle.period))

    def by_block(wave: Floats) -> tuple[Floats, Floats]:
        weights = np.add.reduceat(wave**2, edges[:-1]) + 1e-9 * np.mean(wave**2)
        return np.add.reduceat(wave * values, edges[:-1]) / weights, weights

    def spread(wave: Floats) -> float:
        multiples, weights = by_block(wave)
        return float(weights @ (multiples - np.average(multiples, weights=weights)) ** 2)

    if len(edges) <= _FEWEST or not shape.any():
        return Seasons(shape, [])
    # A season that is a share of the level does not change when it grows with it.
    follows = level.min() > 0 and spread(shape * level) < 0.75 * spread(shape)
    size = level / level.mean() if follows else np.ones(n)
    swing, shape = float(np.ptp(shape)), shape * size
    multiples, weights = by_block(shape)
    times = np.add.reduceat(clock, edges[:-1]) / np.diff(edges)
    # Nor does a day's when it follows the year.
    measurable = {name: period for name, period in longer.items() if is_measurable(times, period)}
    rhythm = find_cycles(times, multiples, measurable, discover=False, significance=0.01)
    multiples -= seasonal(rhythm, times)
    resolution = _SWING_ERROR * float(np.quantile(np.abs(multiples), 0.9))
    search = Search(
        times,
        multiples,
        max(3, round(len(times) * cycle.period / clock[-1])),
        ceiling,
        sloping=True,
        weights=weights,
        resolution=resolution,
    )

    def test() -> list[float]:
        noise = search.residuals(search.bounds), search.parameters()
        return [plain_pvalue(search.gain(each), *noise) for each in triples(search.bounds)]

    pvalues = search.prune(test)
    fit = lines(multiples, search, search.bounds)
    changes = len(pvalues) + int(np.count_nonzero(fit.slopes)) + int(follows) + len(rhythm)
    bounds, breaks = edges[search.bounds].tolist(), []

    def regime(k: int, span: slice) -> Floats:
        """The multiples that the regime would have at these observations."""
        first = search.bounds[k]
        line = fit.fitted[first] + fit.slopes[k] * (clock[span] - times[first])
        return np.asarray(line + seasonal(rhythm, clock[span]))

    tested = zip(triples(search.bounds), pvalues, strict=True)
    for k, (triple, pvalue) in enumerate(tested):
        low, high = search.interval(*triple)
        start, end = bounds[k], bounds[k + 2]
        span = slice(start, end)
        errors = switch_errors(values[span], *(regime(j, span) * shape[span] for j in (k, k + 1)))
        near = np.zeros(end - start, bool)
        near[max(edges[low - 1] - start, 1) : edges[high + 1] - start] = True
        errors = np.where(near, errors, np.inf) / np.var(values)
        local = int(np.argmin(errors))
        bounds[k + 1] = start + local
        multiple = np.append(regime(k, span)[:local], regime(k + 1, span)[local:])
        noise = noisier_side((values[span] - multiple * shape[span]) / values.std(), local)
        first, last = plausible_dates(errors, local, STEP_LIMIT * noise)
        before, after = (
            float(swing * size[edges[a] : edges[b]].mean() * abs(fit.fitted[a:b].mean()))
            for a, b in pairwise(triple)
        )
        interval, against = (start + first, start + last), "a steady season"
        found = dated_break(
            sample, "season", start + local, interval, before, after, pvalue, against
        )
        breaks.append(replace(found, cycle=cycle.name))

    fitted = np.empty(n)
    for k, (a, b) in enumerate(pairwise(bounds)):
        span = slice(a, b)
        fitted[span] = regime(k, span) * shape[span]
        if breaks and is_measurable(clock[span], cycle.period):  # its shape may have changed too
            (rest,) = refit_cycles(clock[span], (values - fitted)[span], [cycle], levelled=True)
            fitted[span] += rest.at(clock[span])
    return Seasons(fitted, breaks, changes)


def _block_edges(clock: Floats, period: float) -> Integers:
    """Where the blocks start, and n. They are whole turns, or halves, quarters or eighths."""
    turns, each = clock[-1] / period, len(clock) * period / clock[-1]
    parts = 1
    while parts < 8 and each > 11 * parts and turns * parts < (_ENOUGH if parts > 1 else _MOST / 2):
        parts *= 2
    length = period * np.ceil(turns / _MOST) / parts
    block = np.floor((clock + 0.25 * period / each) / length)
    return np.append(np.flatnonzero(np.diff(block, prepend=-1)), len(clock))
