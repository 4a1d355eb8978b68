"""Wald tests that need no bandwidth: Kiefer-Vogelsang-Bunzel, and self-normalised."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import Floats, as_series, require_between, require_count
from shiftwatch.offline.limits import laws
from shiftwatch.offline.regression.design import (
    least_squares_residuals,
    running_inverses,
    with_intercept,
)
from shiftwatch.offline.regression.hypothesis import (
    RegressionTest,
    Restriction,
    coefficient_table,
    hypothesis,
)


def kvb_wald(
    series: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    restriction: Restriction = None,
    value: ArrayLike = 0,
    prewhiten: int = 0,
    level: float = 0.95,
) -> RegressionTest:
    """Test ``restriction @ coefficients == value``, normalising by partial sums of the scores.

    Kiefer, Vogelsang and Bunzel (2000), as given in Rho (2014), section 2.2. Regressors and errors
    must be stationary. An intercept comes first unless a regressor is constant. ``restriction`` is
    a matrix or a list of names; by default, all but the intercept. ``prewhiten`` is the order of a
    vector autoregression taken out of the scores, which helps under strong dependence.

    >>> x, noise = np.random.default_rng(0).standard_normal((2, 200))
    >>> kvb_wald(x + noise, x).pvalue < 0.01 < kvb_wald(x + noise, x, value=1).pvalue
    True
    """
    return _wald("KVB", _scores, series, regressors, restriction, value, prewhiten, level)


def self_normalized_wald(
    series: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    restriction: Restriction = None,
    value: ArrayLike = 0,
    prewhiten: int = 0,
    level: float = 0.95,
) -> RegressionTest:
    """As `kvb_wald`, normalising by the recursive estimates, which holds the size better.

    Rho (2014), section 2.3.

    >>> x, noise = np.random.default_rng(0).standard_normal((2, 200))
    >>> self_normalized_wald(x + noise, x, prewhiten=1).pvalue < 0.01
    True
    """
    name = "Self-normalised"
    return _wald(name, _influences, series, regressors, restriction, value, prewhiten, level)


def _wald(
    name: str,
    increments: Callable[[Floats, Floats], Floats],
    series: ArrayLike,
    regressors: ArrayLike | None,
    restriction: Restriction,
    value: ArrayLike,
    prewhiten: int,
    level: float,
) -> RegressionTest:
    level = require_between("level", level, 0, 1)
    sample = as_series(series, at_least=10)
    design = with_intercept(regressors, sample)
    residuals, basis, unscale = least_squares_residuals(sample, design)
    n, width = basis.shape
    order = require_count("prewhiten", prewhiten, 0, (n - width) // (3 * width))
    null = hypothesis(design, restriction, value)
    law = laws.fixed_b(len(null.matrix))
    estimate = unscale @ (basis.T @ sample.values)
    covariance = unscale @ _normaliser(increments(basis, residuals), order) @ unscale.T
    if not null.can_normalise(covariance, residuals.var() * unscale @ unscale.T):
        raise DataError(
            "some estimates do not move over the sample, as with a dummy; this test needs "
            "stationary regressors, so use trend_inference."
        )
    return RegressionTest(
        method=f"{name} Wald test" + (f", prewhitened by a VAR({order})" if order else ""),
        sample=sample,
        hypothesis=null.text,
        **law.verdict(null.wald(estimate, covariance)),
        level=level,
        coefficients=coefficient_table(
            design.names, estimate, covariance, [laws.fixed_b(1)] * width, level
        ),
        fitted=sample.values - residuals,
    )


def _scores(basis: Floats, residuals: Floats) -> Floats:
    return np.asarray(len(basis) * basis * residuals[:, None])


def _influences(basis: Floats, residuals: Floats) -> Floats:
    """Steps of t times the recursive estimate less the final one: Rho (2014), section 2.3."""
    width = basis.shape[1]
    first, inverses = running_inverses(basis)
    if first > max(width, len(basis) // 2):
        raise DataError(
            f"the regressors are collinear over the first {first} observations, so there are too "
            "few recursive estimates; use trend_inference for steps and dummies."
        )
    sums = np.cumsum(basis * residuals[:, None], axis=0)[first:]
    counts = np.arange(first, len(basis)) - width + 2
    drift = counts[:, None] * np.einsum("tij,tj->ti", inverses, sums)
    return np.asarray(np.diff(drift, axis=0, prepend=0))


def _normaliser(increments: Floats, order: int) -> Floats:
    """What stands in for the covariance of the estimate, recoloured if it was prewhitened."""
    n, width = increments.shape
    recolour = np.eye(width)
    if order:
        past = np.hstack([increments[order - lag : n - lag] for lag in range(1, order + 1)])
        fit = np.linalg.lstsq(past, increments[order:])[0]
        increments = increments[order:] - past @ fit
        recolour = np.linalg.pinv(recolour - fit.reshape(order, width, width).sum(axis=0))
    sums = np.cumsum(increments, axis=0) @ recolour
    return np.asarray(sums.T @ sums / (n * (n - order) ** 2))
