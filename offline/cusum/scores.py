"""Regression scores, whose mean is zero throughout while the coefficients stay put."""

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.cusum.features import Feature
from shiftwatch.offline.inputs import Floats, Sample
from shiftwatch.offline.regression.design import least_squares_residuals, with_intercept


def regression_scores(response: Sample, regressors: ArrayLike) -> tuple[Feature, Floats]:
    """Residuals times orthonormalised regressors, so units do not matter, and those regressors."""
    residuals, basis, _ = least_squares_residuals(response, with_intercept(regressors, response))
    design = basis * np.sqrt(len(basis))
    scores = design * (residuals / residuals.std())[:, None]
    return Feature("regression coefficients", scores), design
