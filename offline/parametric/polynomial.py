"""The likelihood ratio test for a break in a polynomial trend."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from shiftwatch.offline.bootstrap.gaussian import gaussian_verdict
from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import (
    Floats,
    Seed,
    as_series,
    require_between,
    require_count,
    require_noise,
)
from shiftwatch.offline.limits import laws
from shiftwatch.offline.regression.design import polynomial_basis
from shiftwatch.offline.results import BreakTest, place


def polynomial_break_test(
    series: ArrayLike,
    *,
    degree: int = 1,
    trim: float | None = None,
    bootstrap: Literal["gaussian"] | None = "gaussian",
    n_boot: int = 1000,
    rng: Seed = None,
) -> BreakTest:
    """Test for one break, anywhere, in a polynomial trend with uncorrelated errors.

    Aue, Horváth, Hušková and Kokoszka (2008), as given in Li (2013), section 2.3.2. The statistic
    is n log of the squared error without a break over that with one. ``bootstrap=None`` uses its
    limit, eq. 2.46. With ``trim``, the share at each end where no break is sought, it is Hansen's
    (2000) statistic of eq. 2.43: the fall in the squared error over the variance without a break.

    >>> time, noise = np.arange(200), np.random.default_rng(0).standard_normal(200)
    >>> polynomial_break_test(noise + 0.1 * time + 5 * (time >= 120), rng=0).break_index
    120
    """
    terms = require_count("degree", degree, 0, 5) + 1
    sample = as_series(series, at_least=10 + 3 * terms)
    n = len(sample)
    basis = polynomial_basis(n, terms)
    residuals = sample.values - basis @ (basis.T @ sample.values)
    require_noise(residuals, sample.values, f"a polynomial of degree {degree}")
    rotations = givens_rotations(n, terms)
    if trim is not None and bootstrap is None:
        raise DataError("the trimmed test has no tabulated limit; leave bootstrap at 'gaussian'.")
    first = earliest_break(n, terms, trim)
    k = np.arange(first, n - first + 1)

    def paths(rows: Floats) -> Floats:
        # Polynomials in reversed time are the same family, so one design serves both sides.
        head = running_errors(rotations, rows.T.copy()).T
        tail = running_errors(rotations, rows.T[::-1].copy()).T
        share = (head[:, k - 1] + tail[:, n - k - 1]) / head[:, -1:]
        share = np.clip(share, 1e-28, 1)
        return np.asarray(n * (-np.log(share) if trim is None else 1 - share))

    log_log = np.log(np.log(n))
    centre = log_log + terms / 2 * np.log(log_log / 2) - gammaln(terms / 2) + np.log(terms)
    limit = laws.extreme_value(0.5, centre, 2)
    path, outcome = gaussian_verdict(paths, residuals, limit, bootstrap, n_boot, rng)
    name = "Likelihood ratio" if trim is None else "Trimmed"
    return BreakTest(
        method=f"{name} test for a break in a trend of degree {degree}",
        sample=sample,
        **outcome,
        break_index=int(k[np.argmax(path)]),
        path=place(path, first, n),
    )


def earliest_break(n: int, terms: int, trim: float | None) -> int:
    if trim is None:
        return terms
    return max(terms, int(n * require_between("trim", trim, 0, 0.45)) + 1)


@kernel
def givens_rotations(n: int, terms: int) -> Floats:
    """The cosines and sines that take each of n dates into a polynomial fit to those before it.

    Rotations keep the short fits accurate, where the normal equations would not.
    """
    triangle, row = np.zeros((terms, terms)), np.empty(terms)
    rotations = np.zeros((n, terms, 2))
    for t in range(n):
        for j in range(terms):
            row[j], rotations[t, j, 0] = (t / n) ** j, 1.0
        for j in range(min(terms, t + 1)):
            length = np.hypot(triangle[j, j], row[j])
            cosine, sine = triangle[j, j] / length, row[j] / length
            rotations[t, j, 0], rotations[t, j, 1] = cosine, sine
            for c in range(j, terms):
                kept = triangle[j, c]
                triangle[j, c] = cosine * kept + sine * row[c]
                row[c] = cosine * row[c] - sine * kept
    return rotations


@kernel
def running_errors(rotations: Floats, responses: Floats) -> Floats:
    """The squared error of the fit to the first t rows, for every t and each response column."""
    n, terms, _ = rotations.shape
    count = responses.shape[1]
    fits, row, errors = np.zeros((terms, count)), np.empty(count), np.zeros((n + 1, count))
    for t in range(n):
        for b in range(count):
            row[b] = responses[t, b]
        for j in range(terms):
            cosine, sine = rotations[t, j, 0], rotations[t, j, 1]
            for b in range(count):
                kept = fits[j, b]
                fits[j, b] = cosine * kept + sine * row[b]
                row[b] = cosine * row[b] - sine * kept
        for b in range(count):
            errors[t + 1, b] = errors[t, b] + row[b] ** 2
    return errors[1:]
