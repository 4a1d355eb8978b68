"""Regressors made ready for least squares."""

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import Floats, Sample, as_regressors, require_noise


def with_intercept(regressors: ArrayLike | None, response: Sample) -> Sample:
    """The regressors, after a column of ones unless one of them is already constant."""
    ones = np.ones((len(response), 1))
    if regressors is None:
        return Sample(ones, response.labels, ("intercept",))
    given = as_regressors(regressors, response)
    if np.any((np.ptp(given.values, axis=0) == 0) & (given.values[0] != 0)):
        return given
    return Sample(np.hstack([ones, given.values]), given.labels, ("intercept", *given.names))


def least_squares_residuals(response: Sample, design: Sample) -> tuple[Floats, Floats, Floats]:
    """Residuals, an orthonormal basis of the design, and the map from its coefficients to ours.

    Refuses too few observations, collinear columns and an exact fit.
    """
    n, width = design.values.shape
    if n < 3 * width + 5:
        raise DataError(f"{width} coefficients need {3 * width + 5} observations, not {n}.")
    basis, triangle = np.linalg.qr(design.values)
    redundant = np.abs(np.diag(triangle)) <= 1e-11 * np.linalg.norm(design.values, axis=0)
    if redundant.any():
        raise DataError(
            f"the regressors are collinear: {design.names[int(np.argmax(redundant))]} is a "
            "combination of those before it; drop it."
        )
    residuals = response.values - basis @ (basis.T @ response.values)
    residuals -= basis @ (basis.T @ residuals)  # a large level leaves rounding error after one pass
    require_noise(residuals, response.values, "the regression")
    return residuals, np.ascontiguousarray(basis), np.linalg.inv(triangle)


def running_inverses(basis: Floats) -> tuple[int, Floats]:
    """The first row by which the columns are independent, and the inverse Gram matrices from it."""
    grams = np.cumsum(basis[:, :, None] * basis[:, None, :], axis=0)
    eigenvalues = np.linalg.eigvalsh(grams)
    singular = np.flatnonzero(eigenvalues[:, 0] <= 1e-13 * eigenvalues[:, -1])
    first = int(singular[-1]) + 1 if len(singular) else 0
    return first, np.asarray(np.linalg.inv(grams[first:]), dtype=np.float64)


def polynomial_basis(n: int, terms: int) -> Floats:
    """Orthonormal columns that span the first ``terms`` powers of time."""
    if terms == 0:
        return np.empty((n, 0))
    powers = np.polynomial.legendre.legvander(np.linspace(-1, 1, n), terms - 1)
    return np.ascontiguousarray(np.linalg.qr(powers)[0], dtype=np.float64)
