"""Intervals for the date of a break, from how the fit worsens as the date moves."""

import numpy as np

from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.segmentation.criterion import measure_noise

#: 95% points of the likelihood ratio at the true date: Siegmund's (1988) for a step, and
#: chi-squared for a bend, whose date is a regular parameter.
STEP_LIMIT, BEND_LIMIT = 7.35, 3.84


def plausible_dates(errors: Floats, split: int, allowance: float) -> tuple[int, int]:
    """The first and last date whose error is within ``allowance`` of that at ``split``."""
    near = 1 + np.flatnonzero(errors[1:] <= errors[split] + allowance)
    return int(near[0]), int(near[-1])


def sharpened(
    between: tuple[int, int],
    split: int,
    times: Floats,
    residuals: Floats,
    fitted: Floats,
    slopes: Floats,
) -> tuple[int, int]:
    """Narrow the interval of a step in persistent noise, which the jump itself dates best.

    The errors are those left by an AR(1), with the two regimes' lines held as they are.
    """
    memory = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals or 1))
    if memory < 0.5:
        return between
    values = fitted + residuals
    early = values - (fitted[split - 1] + slopes[0] * (times - times[split - 1]))
    late = values - (fitted[split] + slopes[1] * (times - times[split]))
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
    return max(measure_noise(side, 1).long_run for side in np.split(residuals, [split]))


def switch_errors(values: Floats, before: Floats, after: Floats) -> Floats:
    """The squared error of switching from one prediction to the other at each index."""
    excess = (values - before) ** 2 - (values - after) ** 2
    return np.asarray(np.cumsum(excess) - excess + np.sum((values - after) ** 2))


def bend_errors(times: Floats, values: Floats, min_size: int) -> Floats:
    """The squared error of two lines that meet just before each index."""
    n = len(values)
    basis = np.linalg.qr(np.column_stack([np.ones(n), times - times.mean()]))[0]
    residuals = values - basis @ (basis.T @ values)
    columns = np.column_stack([residuals, basis])
    # A ramp up from the date and a ramp down to it differ by a line. The shorter is better
    # conditioned.
    falling = _ramp_gains(times - times[0], columns)
    rising = _ramp_gains(times[-1] - times[::-1], columns[::-1])[::-1]
    dates = np.arange(min_size, n - min_size + 1)
    errors = np.full(n, np.inf)
    errors[dates] = residuals @ residuals - np.where(
        dates > n // 2, *np.array([rising, falling])[:, dates - 1]
    )
    return errors


def _ramp_gains(times: Floats, columns: Floats) -> Floats:
    """What a ramp down to each time explains of the first column, beside the other two."""
    sums = times[:, None] * np.cumsum(columns, axis=0) - np.cumsum(times[:, None] * columns, axis=0)
    count = np.arange(1, len(times) + 1)
    squares = count * times**2 - 2 * times * np.cumsum(times) + np.cumsum(times**2)
    left = squares - np.sum(sums[:, 1:] ** 2, axis=1)
    return np.asarray(sums[:, 0] ** 2 / np.where(left > 1e-12 * squares, left, np.inf))
