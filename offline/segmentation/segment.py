"""Every break in a series, with no penalty to choose."""

from collections.abc import Collection
from dataclasses import replace
from datetime import timedelta
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.baseline.season import seasonal
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import (
    Seed,
    as_generator,
    as_series,
    require_between,
    require_choice,
    require_count,
    require_replicates,
)
from shiftwatch.offline.regression.curve import FEWEST_OBSERVATIONS, as_curve_regressor
from shiftwatch.offline.segmentation.binary import TESTS, split_by_test, split_curve
from shiftwatch.offline.segmentation.breaks import Segmentation
from shiftwatch.offline.segmentation.criterion import Ceiling
from shiftwatch.offline.segmentation.preparation.cycles import find_seasons
from shiftwatch.offline.segmentation.preparation.outliers import clip_outliers, drop_wild_values
from shiftwatch.offline.segmentation.preparation.timeline import Timeline
from shiftwatch.offline.segmentation.story import Story, regimes_of, tell

USUAL_KINDS = ("level", "slope", "variance")
KINDS = (*USUAL_KINDS, "episode", "season")
CEILING = Ceiling()
METHODS = ("partition", *TESTS, "curve-cusum")


def segment(
    series: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    kinds: Collection[str] = USUAL_KINDS,
    alpha: float | None = None,
    min_size: int | None = None,
    season: float | timedelta | Literal["auto", "none", "yearly", "weekly", "daily"] = "auto",
    method: Literal["partition", "robust-cusum", "self-normalized-cusum", "curve-cusum"]
    | None = None,
    n_boot: int = 1000,
    rng: Seed = None,
) -> Segmentation:
    """Find a series' regimes, and each break between them with an interval and a p-value.

    The default method, "partition", is deterministic. It reports the breaks that noise cannot
    explain, and the large ones that it could; ``alpha`` drops those with a larger p-value. The
    default ``kinds`` also find "episode" and "season", which a shorter list must name. No regime is
    shorter than ``min_size``, by default 3. The ``season`` is taken out first: a calendar cycle, or
    a period in observations or in time; "auto" takes those it finds.

    The other methods are binary segmentation by that test at level ``alpha`` (0.05), and find no
    slopes. With one column of ``regressors``, "curve-cusum" finds breaks in the regression curve,
    at 0.01.

    >>> noise = np.random.default_rng(0).standard_normal(300)
    >>> result = segment(noise + np.repeat([0, 4, -1], 100))
    >>> [(each.kind, each.began_index, each.significant) for each in result.breaks]
    [('level', 100, True), ('level', 200, True)]
    """
    method = method or ("partition" if regressors is None else "curve-cusum")
    require_choice("method", method, METHODS)
    if (regressors is None) == (method == "curve-cusum"):
        raise DataError("a regressor and the method curve-cusum go together, and only together.")
    if isinstance(kinds, str):
        kinds = [kind.strip() for kind in kinds.split(",")]
    kinds = list(kinds) if isinstance(kinds, Collection) else [kinds]
    for kind in kinds or [""]:
        require_choice("each of kinds", kind, KINDS)
    if set(kinds).issuperset(USUAL_KINDS):
        kinds = list(KINDS)
    n_boot = require_replicates(n_boot)
    sample = as_series(series, at_least=10 if method == "partition" else FEWEST_OBSERVATIONS)
    n = len(sample)
    min_size = require_count("min_size", 3 if min_size is None else min_size, 3, n // 2)
    if alpha is not None:
        alpha = require_between("alpha", alpha, 0, 1, closed=True)

    if method == "curve-cusum" and season == "auto":
        season = "none"
    if alpha is None:
        alpha = {"partition": 1.0, "curve-cusum": 0.01}.get(method, 0.05)
    generator, values = as_generator(rng), sample.values
    if method == "partition":
        level = float(np.median(values))
        clipped = clip_outliers(values - level, min_size)
        values = level + drop_wild_values(values - level, clipped, min_size)
    timeline, cycles = find_seasons(Timeline.of(sample), values, season)
    adjusted = replace(sample, values=values - seasonal(cycles, timeline.clock))

    if adjusted.values.std() <= 1e-9 * values.std() or np.ptp(values) == 0:
        story = Story([], adjusted.values, adjusted.values, [])  # an exact cycle, or wild values
    elif method == "partition":
        tamed = replace(sample, values=values)
        story = tell(tamed, timeline, cycles, kinds, min_size, alpha, CEILING)
    else:
        if alpha * (n_boot + 1) < 1:
            raise DataError(
                f"{n_boot} replicates give no p-value as small as {alpha:g}; raise either."
            )
        if regressors is not None:
            x = as_curve_regressor(regressors, sample)
            found = split_curve(adjusted, x, min_size, alpha, n_boot, generator)
        elif {"level", "variance"}.isdisjoint(kinds):
            raise DataError(f"{method} finds no breaks in {kinds[0]}; use the method partition.")
        else:
            found = split_by_test(adjusted, method, kinds, min_size, alpha, n_boot, generator)
        story = Story(found[0], adjusted.values, found[1], [])
    return Segmentation(
        method="Segmentation" if method == "partition" else f"Binary segmentation by {method}",
        sample=sample,
        breaks=tuple(story.breaks),
        seasons=tuple(each.name for each in cycles),
        fitted=story.fitted,
        seasonal=values - story.adjusted,
        regimes=tuple(regimes_of(sample, timeline, story, sloping=method == "partition")),
        slope_unit=timeline.unit,
    )
