"""Regressors made ready for least squares."""

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import Floats, Sample, as_regressors


def with_intercept(regressors: ArrayLike | None, response: Sample) -> Sample:
    """The regressors, after a column of ones unless one of them is already constant."""
    ones = np.ones((len(response), 1))
    if regressors is None:
        return Sample(ones, response.labels, ("intercept",))
    given = as_regressors(regressors, response)
    if np.any((np.ptp(given.values, axis=0) == 0) & (given.values[0] != 0)):
        return given
    return Sample(np.hstack([ones, given.values]), given.labels, ("intercept", *given.names))


def orthonormalise(design: Sample) -> tuple[Floats, Floats]:
    """``basis`` and ``triangle`` with ``design = basis @ triangle``; refuses collinear columns."""
    n, width = design.values.shape
    if n < 3 * width + 5:
        raise DataError(
            f"{width} coefficients need at least {3 * width + 5} observations, not {n}."
        )
    basis, triangle = np.linalg.qr(design.values)
    redundant = np.abs(np.diag(triangle)) <= 1e-11 * np.linalg.norm(design.values, axis=0)
    if redundant.any():
        raise DataError(
            f"the regressors are collinear: {design.names[int(np.argmax(redundant))]} is a "
            "combination of those before it; drop it."
        )
    return np.ascontiguousarray(basis), triangle


def polynomial_basis(n: int, terms: int) -> Floats:
    """Orthonormal columns that span the first ``terms`` powers of time."""
    if terms == 0:
        return np.empty((n, 0))
    powers = np.polynomial.legendre.legvander(np.linspace(-1, 1, n), terms - 1)
    return np.ascontiguousarray(np.linalg.qr(powers)[0], dtype=np.float64)
