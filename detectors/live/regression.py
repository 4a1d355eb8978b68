"""Least squares on a window, from its rolling cross-products."""

from collections.abc import Sequence

import numpy as np

from shiftwatch.detectors.live.algebra import factorise, solve
from shiftwatch.detectors.live.rolling import Factor, Kept
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats


def cross_products(columns: Sequence[Sequence[Factor]]) -> list[list[Factor]]:
    """The lower triangle, row by row, of the products of columns that are products themselves."""
    return [[*one, *other] for i, one in enumerate(columns) for other in columns[: i + 1]]


def regression_products(width: int, degree: int = 0) -> list[list[Factor]]:
    """For rows of `width` numbers: powers of time, then the regressors, then the response."""
    powers = [[(width, 0)] * power for power in range(degree + 1)]
    return cross_products([*powers, *([(j, 0)] for j in (*range(1, width), 0))])


@kernel
def fit_window(kept: Kept, start: int, degree: int) -> tuple[Floats, Floats, Floats]:
    """The design with the residuals as its last row, its factorised Gram matrix, and the estimate.

    The sums are those of `regression_products`. Time runs from 1/n to 1 over the window. The
    estimate is NaN if the design is collinear or the fit exact.
    """
    n, width = kept.raw.shape[1] // 2, degree + len(kept.raw)
    gram, term = np.empty((width + 1, width + 1)), 0
    for i in range(width + 1):
        for j in range(i + 1):
            gram[i, j] = gram[j, i] = kept.sums[term, start + n] - kept.sums[term, start]
            term += 1
    shift = (n - start) / n  # from the pivot's time to the window's, by Pascal's triangle
    for step in range(degree):
        for i in range(degree, step, -1):
            for j in range(width + 1):
                gram[i, j] += shift * gram[i - 1, j]
            for j in range(width + 1):
                gram[j, i] += shift * gram[j, i - 1]

    design, estimate = np.empty((width + 1, n)), np.empty(width)
    for j in range(width + 1):
        series, column = design[j], kept.rows[j - degree if degree < j < width else 0, start:]
        for t in range(n):
            series[t] = column[t] if j > degree else design[j - 1, t] * (t + 1) / n if j else 1.0
    for j in range(width):
        estimate[j] = gram[width, j]
    is_sound = factorise(gram, width)
    solve(gram, width, estimate)
    residuals, squares = design[width], 0.0
    for j in range(width):
        series, coefficient = design[j], estimate[j]
        for t in range(n):
            residuals[t] -= coefficient * series[t]
    for t in range(n):
        squares += residuals[t] ** 2
    if not (is_sound and squares > 1e-22 * gram[width, width]):
        estimate[0] = np.nan
    return design, gram, estimate
