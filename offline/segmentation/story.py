"""The searches for each kind of break, in the order in which each helps the next."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shiftwatch.offline.baseline.season import Cycle, seasonal
from shiftwatch.offline.inputs import Floats, Sample
from shiftwatch.offline.segmentation.breaks import Break, Regime
from shiftwatch.offline.segmentation.criterion import Ceiling
from shiftwatch.offline.segmentation.kinds.episode import with_episodes
from shiftwatch.offline.segmentation.kinds.mean import lines, mean_breaks, prune_means
from shiftwatch.offline.segmentation.kinds.season import Seasons, changing_seasons, steady_seasons
from shiftwatch.offline.segmentation.kinds.variance import precisions, stuck, variance_breaks
from shiftwatch.offline.segmentation.preparation.outliers import clip_outliers
from shiftwatch.offline.segmentation.preparation.timeline import Timeline
from shiftwatch.offline.segmentation.search import Search

# Harmonics fit a season to about this share of its size, so what is left below that is no signal.
_SEASON_ERROR = 0.01


class Story(NamedTuple):
    breaks: list[Break]
    #: The values without their season, and the regimes' lines through them.
    adjusted: Floats
    fitted: Floats
    #: Where those lines begin. An episode may have several.
    turns: list[int]


def tell(
    sample: Sample,
    timeline: Timeline,
    cycles: list[Cycle],
    kinds: Collection[str],
    min_size: int,
    alpha: float,
    ceiling: Ceiling,
) -> Story:
    """The breaks of the wanted kinds with a p-value up to ``alpha``."""
    n, still = len(sample), stuck(sample.values)
    sloping = "slope" in kinds or "level" not in kinds

    def without(season: Floats) -> Floats:
        # A stuck sensor has no season, and stays at what was unusual when it stuck.
        held = np.maximum.accumulate(np.where(still & np.roll(still, 1), 0, np.arange(n)))
        return np.asarray(sample.values - season[held])

    def search_mean(season: Floats, weights: Floats | None = None) -> Search:
        adjusted = without(season)
        return Search(
            timeline.steps,
            clip_outliers(adjusted - np.median(adjusted), min_size),
            min_size,
            ceiling,
            sloping=sloping,
            weights=weights,
            resolution=_SEASON_ERROR * float(season.std()),
        )

    def around(seasons: Seasons, refit: Callable[[Floats], Seasons]) -> tuple[Seasons, Search]:
        """Breaks leak into a season, so it is fitted again around those that it reveals."""
        search = search_mean(seasons.shape)
        if cycles and (len(search.bounds) > 2 or seasons.breaks) and not search.prices.wanders:
            seasons = refit(lines(without(seasons.shape), search, search.bounds).fitted)
            search = search_mean(seasons.shape)
        return seasons, search

    def cost(seasons: Seasons, search: Search) -> tuple[float, float, float]:
        left = search.residuals(search.bounds) * search.scale
        paid = len(search.bounds) + seasons.changes
        return float(left @ left), paid, search.prices.of_break * search.scale**2

    clock = timeline.clock
    seasons, search = around(
        Seasons(seasonal(cycles, clock), []), partial(steady_seasons, clock, sample.values, cycles)
    )
    changing = partial(changing_seasons, sample, clock, cycles, ceiling)
    if (first := changing()).changes:
        # A long excursion can pass for a change of season, and that for a run of breaks.
        other = around(first, changing)
        errors, paid, price = zip(cost(seasons, search), cost(*other), strict=True)
        if errors[1] - errors[0] < (paid[0] - paid[1]) * np.sqrt(price[0] * price[1]):
            seasons, search = other
    pvalues = prune_means(search)
    adjusted = without(seasons.shape)
    residuals = adjusted - lines(adjusted, search, search.bounds).fitted

    spreads, wanders = [], search.prices.wanders
    if residuals.std() > max(1e-7 * adjusted.std(), _SEASON_ERROR * seasons.shape.std()):
        periods = {cycle.name: cycle.period for cycle in cycles}
        spreads = variance_breaks(
            replace(sample, values=adjusted),
            timeline,
            residuals,
            still,
            periods,
            min_size,
            ceiling,
            wanders=wanders,
        )
    if spreads and not wanders:
        # A loud stretch must neither drown the breaks of a quiet one nor pass for breaks itself.
        search = search_mean(seasons.shape, precisions(residuals, still, spreads))
        pvalues = prune_means(search)

    means = mean_breaks(replace(sample, values=adjusted), search, pvalues)
    turns = [each.began_index for each in means]
    if "episode" in kinds and means:
        means = with_episodes(
            means, timeline.steps, adjusted, lines(adjusted, search, [0, *turns, n])
        )
    # Dropping a break changes neither the date of its neighbours nor what they changed from.
    dropped = {each.began_index for each in means if each.pvalue > alpha}
    turns = [turn for turn in turns if turn not in dropped]
    breaks = means + [_aligned(each, means) for each in spreads + seasons.breaks]
    wanted = [each for each in breaks if each.kind in kinds and each.pvalue <= alpha]
    wanted.sort(key=lambda each: each.began_index)
    return Story(wanted, adjusted, lines(adjusted, search, [0, *turns, n]).fitted, turns)


def regimes_of(sample: Sample, timeline: Timeline, story: Story, *, sloping: bool) -> list[Regime]:
    """The stretches between breaks of any kind. A fitted curve is not ``sloping``."""
    edges = {0, len(sample), *story.turns, *(each.began_index for each in story.breaks)}
    regimes = []
    for start, end in pairwise(sorted(edges)):
        line, values = story.fitted[start:end], story.adjusted[start:end]
        steps = float(timeline.steps[end - 1] - timeline.steps[start])
        slope = float(line[-1] - line[0]) / steps if sloping and steps else 0.0
        regimes.append(
            Regime(
                began_at=sample.label(start),
                last_at=sample.label(end - 1),
                began_index=start,
                observations=end - start,
                level=float(values.mean()),
                slope=slope * timeline.steps_per_unit,
                sigma=float(np.std(values - line)) if np.ptp(values) else 0.0,
            )
        )
    return regimes


def _aligned(other: Break, means: list[Break]) -> Break:
    """A variance or a season that changes about when the mean does is taken to change with it."""
    first, last = other.began_index_between
    near = [each for each in means if first <= each.began_index <= last]
    if not near:
        return other
    nearest = min(near, key=lambda each: abs(each.began_index - other.began_index))
    return replace(other, began_index=nearest.began_index, began_at=nearest.began_at)
