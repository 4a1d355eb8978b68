"""Xu's (2012) tests of a trend with autoregressive errors, as Rho (2014), 3.4.2, compares them."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.long_run_variance import bartlett

#: Prewhitening divides by one less the sum of the coefficients; Andrews and Monahan (1992) cap it.
_MOST_PERSISTENT = 0.97


def fit_autoregression(residuals: Floats, order: int) -> tuple[Floats, Floats]:
    """The least-squares coefficients and the shocks, for each row of ``residuals``."""
    n = residuals.shape[-1]
    past = np.stack([residuals[..., order - j : n - j] for j in range(1, order + 1)], axis=-1)
    fit = np.linalg.solve(past.mT @ past, past.mT @ residuals[..., order:, None])
    persistence = np.abs(fit.sum(axis=-2, keepdims=True))
    fit *= _MOST_PERSISTENT / np.maximum(persistence, _MOST_PERSISTENT)
    return np.asarray(fit[..., 0], dtype=np.float64), residuals[..., order:] - (past @ fit)[..., 0]


@dataclass(frozen=True)
class Studentizer:
    """Class 3 at a Bartlett ``bandwidth`` or, with None, class 4; prewhitened to ``order``."""

    basis: Floats
    order: int
    bandwidth: float | None

    def __call__(self, residuals: Floats) -> Floats:
        """What stands for the covariance of the estimate on ``basis``, for each row."""
        n = len(self.basis)
        if self.order:
            coefficients, shocks = fit_autoregression(residuals, self.order)
            residuals = shocks / (1 - coefficients.sum(axis=-1, keepdims=True))
        scores = self.basis[self.order :] * residuals[..., None]
        if self.bandwidth is not None:
            return n * bartlett(scores, self.bandwidth)
        sums = np.cumsum(scores, axis=-2)
        return np.asarray(sums.mT @ sums / n)
