"""Intervals for a mean, or a contrast of the means of periods, under a changing variance."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline import plots
from shiftwatch.offline.bootstrap.block import resample_blocks
from shiftwatch.offline.bootstrap.replicates import empirical_law, replicate
from shiftwatch.offline.bootstrap.wild import sign_replicates
from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.cusum.self_normalized import choose_block, require_scale
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import (
    Floats,
    Integers,
    Sample,
    Seed,
    as_series,
    as_table,
    require_between,
    require_choice,
    require_noise,
)
from shiftwatch.offline.limits import laws
from shiftwatch.offline.long_run_variance import from_blocks, self_normalized_factor
from shiftwatch.offline.results import Result

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_TITLES = {
    "wild": "self-normalised wild bootstrap",
    None: "self-normalised limit",
    "stationary": "the limit for stationary noise",
    "block": "block bootstrap",
    "studentized-block": "studentised block bootstrap",
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Interval(Result):
    """An estimate with its interval at ``level``; ``pvalue`` is against a true value of zero."""

    estimate: float
    lower: float
    upper: float
    level: float
    pvalue: float
    window: int
    fitted: Floats = field(repr=False)

    def plot(self) -> "Figure":
        """The series with the mean of each period, and for a single mean its interval."""
        span = (
            f"{self.estimate:.4g}, {self.level:.0%} interval {self.lower:.4g} to {self.upper:.4g}"
        )
        figure = plots.panels(self.method, [span])
        axis = self._sample.axis()
        plots.data(figure, self._sample)
        if np.ptp(self.fitted) == 0:
            plots.band(figure, 1, axis[[0, -1]], [self.lower] * 2, [self.upper] * 2, "interval")
        plots.line(figure, 1, axis, self.fitted, "mean")
        return figure


def mean_interval(
    series: ArrayLike,
    *,
    level: float = 0.95,
    bootstrap: Literal["wild", "stationary", "block", "studentized-block"] | None = "wild",
    window: int | None = None,
    n_boot: int = 2000,
    rng: Seed = None,
) -> Interval:
    """An interval for the mean of dependent noise whose scale changes.

    Li (2013), sections 3.2 and 3.3: self-normalised, with the "wild" bootstrap or, for None, the
    limiting law. The other three are the baselines, which assume stationarity. ``window`` is the
    length of the blocks that give the long-run variance.

    >>> noise = np.random.default_rng(0).standard_normal(240) * np.repeat([1, 3], 120)
    >>> result = mean_interval(5 + noise, rng=0)
    >>> 4 < result.lower < 5 < result.upper < 6
    True
    """
    require_choice("bootstrap", bootstrap, _TITLES)
    sample = as_series(series, at_least=20)
    return _interval("Mean", sample, [], np.ones(1), level, bootstrap, window, n_boot, rng)


def contrast_interval(
    series: ArrayLike,
    breaks: Sequence[Any],
    *,
    weights: ArrayLike | None = None,
    level: float = 0.95,
    bootstrap: Literal["wild"] | None = "wild",
    window: int | None = None,
    n_boot: int = 2000,
    rng: Seed = None,
) -> Interval:
    """An interval for the sum of ``weights`` times the means of the periods between ``breaks``.

    Li (2013), proposition 3. ``breaks`` are the first observations of new periods, as labels or
    else positions. By default the contrast is the last period's mean less the first's.

    >>> noise = np.random.default_rng(0).standard_normal(240)
    >>> result = contrast_interval(noise + np.repeat([0, 2], 120), [120], rng=0)
    >>> 1.2 < result.lower < 2 < result.upper < 2.5
    True
    """
    require_choice("bootstrap", bootstrap, ("wild", None))
    sample = as_series(series, at_least=20)
    splits = sample.positions(breaks, "breaks")
    if not splits or np.diff([0, *splits, len(sample)]).min() < 5:
        raise DataError(
            "breaks must hold at least one date, in order, with 5 observations a period."
        )
    if weights is None:
        weights = [-1.0, *[0.0] * (len(splits) - 1), 1.0]
    contrast = as_table(weights, at_least=1, name="weights").values.ravel()
    if len(contrast) != len(splits) + 1 or not contrast.any():
        raise DataError(f"weights needs {len(splits) + 1} numbers, one a period, not all zero.")
    return _interval(
        "Contrast of means", sample, splits, contrast, level, bootstrap, window, n_boot, rng
    )


def _interval(
    name: str,
    sample: Sample,
    splits: list[int],
    weights: Floats,
    level: float,
    bootstrap: str | None,
    window: int | None,
    n_boot: int,
    rng: Seed,
) -> Interval:
    level = require_between("level", level, 0, 1)
    n = len(sample)
    size = choose_block(n, window)
    bounds = np.array([0, *splits, n])
    means = np.array([period.mean() for period in np.split(sample.values, splits)])
    fitted = np.repeat(means, np.diff(bounds))
    residuals = sample.values - fitted
    require_noise(residuals, sample.values, "a mean for each period")

    def pivots(rows: Floats) -> Floats:
        return np.asarray(np.divide(*_contrasts(rows, bounds, weights, size).T))

    def block_pivots(generator: np.random.Generator, count: int) -> Floats:
        rows = resample_blocks(generator, count, residuals, size, overlap=False)
        used = rows.shape[1]
        rows -= residuals[:used].mean()
        spread = variance if bootstrap == "block" else from_blocks(rows, size)
        return np.asarray(used * rows.mean(axis=1) ** 2 / spread)

    with np.errstate(divide="ignore", invalid="ignore"):
        if bootstrap in ("wild", None):
            error = float(np.sqrt(_contrasts(residuals[None], bounds, weights, size)[0, 1]))
        else:
            variance = from_blocks(residuals, size)
            error = float(np.sqrt(variance / n))
        require_scale(error / (residuals.std() * np.abs(weights).max()), size)
        law = laws.chi_squared(1)
        if bootstrap == "wild":
            law = empirical_law(sign_replicates(pivots, residuals, n_boot, rng))
        elif bootstrap in ("block", "studentized-block"):
            law = empirical_law(replicate(block_pivots, n_boot, n, rng))
    estimate = float(weights @ means)
    reach = error * float(np.sqrt(law.critical_value(1 - level)))
    return Interval(
        method=f"{name}, by {_TITLES[bootstrap]}",
        sample=sample,
        estimate=estimate,
        lower=estimate - reach,
        upper=estimate + reach,
        level=level,
        pvalue=law.pvalue((estimate / error) ** 2),
        window=size,
        fitted=fitted,
    )


@kernel
def _contrasts(rows: Floats, bounds: Integers, weights: Floats, block: int) -> Floats:
    """For each row, the squared contrast and its self-normalised variance."""
    results = np.empty((len(rows), 2))
    centred = np.empty(rows.shape[1])
    for b in range(len(rows)):
        contrast = spread = 0.0
        for k in range(len(weights)):
            mean = rows[b, bounds[k] : bounds[k + 1]].mean()
            contrast += weights[k] * mean
            share = weights[k] / (bounds[k + 1] - bounds[k])
            for t in range(bounds[k], bounds[k + 1]):
                centred[t] = rows[b, t] - mean
                spread += (share * centred[t]) ** 2
        results[b, 0] = contrast**2
        results[b, 1] = spread * self_normalized_factor(centred, block)
    return results
