"""Intervals for the date of a break, from how the fit worsens as the date moves."""

import numpy as np

from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.regression.design import polynomial_basis
from shiftwatch.offline.segmentation.search import noise_levels

#: 95% points of the likelihood ratio at the true date: Siegmund's (1988) for a step, and
#: chi-squared for a bend, whose date is a regular parameter.
STEP_LIMIT, BEND_LIMIT = 7.35, 3.84


def plausible_dates(errors: Floats, split: int, allowance: float) -> tuple[int, int]:
    """The first and last date whose error is within ``allowance`` of that at ``split``."""
    near = 1 + np.flatnonzero(errors[1:] <= errors[split] + allowance)
    return int(near[0]), int(near[-1])


def sharpened(
    between: tuple[int, int], split: int, residuals: Floats, fitted: Floats, slopes: Floats
) -> tuple[int, int]:
    """Narrow the interval of a step in persistent noise, which the jump itself dates best.

    The errors are those left by an AR(1), with the two regimes' lines held as they are.
    """
    memory = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals or 1))
    if memory < 0.5:
        return between
    since = np.arange(len(fitted)) - split
    values = fitted + residuals
    early = values - (fitted[split - 1] + slopes[0] * (since + 1))
    late = values - (fitted[split] + slopes[1] * since)
    stays, stayed, switches = (
        np.append(0, now[1:] - memory * past[:-1]) ** 2
        for now, past in ((early, early), (late, late), (late, early))
    )
    errors = np.cumsum(stays) - stays + switches - np.cumsum(stayed)
    first, last = between
    variance = max(stays[:split].mean(), stayed[split:].mean())
    near = np.flatnonzero(errors[first : last + 1] <= errors[split] + STEP_LIMIT * variance)
    return first + int(near[0]), first + int(near[-1])


def noisier_side(residuals: Floats, split: int) -> float:
    """The larger long-run variance: the date can slip furthest into that side."""
    return max(noise_levels(side, 1)[1] for side in np.split(residuals, [split]))


def switch_errors(values: Floats, before: Floats, after: Floats) -> Floats:
    """The squared error of switching from one prediction to the other at each index."""
    excess = (values - before) ** 2 - (values - after) ** 2
    return np.asarray(np.cumsum(excess) - excess + np.sum((values - after) ** 2))


def bend_errors(values: Floats, min_size: int) -> Floats:
    """The squared error of two lines that meet just before each index."""
    n = len(values)
    basis = polynomial_basis(n, 2)
    residuals = values - basis @ (basis.T @ values)
    # A ramp up from the date and a ramp down to it differ by a line. The shorter is better
    # conditioned, and sums against all ramps at once are double cumulative sums.
    columns = np.column_stack([residuals, basis])
    rising = np.cumsum(np.cumsum(columns[::-1], axis=0), axis=0)[::-1]
    falling = np.vstack([np.zeros((2, 3)), np.cumsum(np.cumsum(columns, axis=0), axis=0)[:-2]])
    dates = np.arange(min_size, n - min_size + 1)
    late = dates > n // 2
    sums = np.where(late[:, None], rising[dates], falling[dates])
    length = np.where(late, n - dates, dates - 1.0)
    squares = length * (length + 1) * (2 * length + 1) / 6 - np.sum(sums[:, 1:] ** 2, axis=1)
    errors = np.full(n, np.inf)
    errors[dates] = residuals @ residuals - sums[:, 0] ** 2 / squares
    return errors
