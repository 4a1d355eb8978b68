"""Regression whose coefficients vary smoothly in time."""

from typing import NamedTuple

import numpy as np

from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.smoothing.kernels import GAUSSIAN_ROUGHNESS, gaussian

#: Inference is at the times 0.05, 0.10, ..., 0.95.
POINTS = 19


class VaryingFit(NamedTuple):
    """Leading axes are those of the data; the next is over observations, or over ``POINTS``."""

    path: Floats
    residuals: Floats
    variances: Floats
    estimate: Floats
    covariance: Floats


class VaryingSmoother:
    """Gaussian local fits at knots a third of a bandwidth apart or less, and linear between."""

    def __init__(self, time: Floats, bandwidth: float, *, linear: bool) -> None:
        stride = int(np.ceil(3 / (POINTS + 1) / bandwidth))
        knots = (POINTS + 1) * stride
        distance = (time - np.linspace(0, 1, knots + 1)[:, None]) / bandwidth
        self._weights = gaussian(distance)
        self._moments = np.vstack([self._weights * distance**j for j in range(1 + 2 * linear)])
        self._points = slice(stride, knots, stride)
        self._left = np.minimum((time * knots).astype(np.int64), knots - 1)
        self._share = (time * knots - self._left)[:, None]
        self._linear = linear
        # Eq. 5.28 divides the weighted sum by n times the bandwidth; Tables 5.3 and 5.4 were made
        # with the weights' own total, which is less near the ends.
        spacing = time[1] - time[0]
        self._mass = self._weights[self._points].sum(axis=1)[:, None, None] * spacing / bandwidth

    def fit(self, design: Floats, response: Floats) -> VaryingFit:
        """Li (2013), eqs. 5.15 or 5.22, 5.27 and 5.28."""
        *leading, n, width = design.shape
        columns = np.concatenate([design, response[..., None]], axis=-1)
        products = (design[..., None] * columns[..., None, :]).reshape(*leading, n, -1)
        sums = (self._moments @ products).reshape(
            *leading, -1, len(self._weights), width, width + 1
        )
        sums = np.moveaxis(sums, -4, 0)
        grams, right = sums[..., :-1], sums[0, ..., -1:]
        system = grams[0]
        if self._linear:
            system = np.block([[grams[0], grams[1]], [grams[1], grams[2]]])
            right = np.concatenate([right, sums[1, ..., -1:]], axis=-2)
        at_knots = np.linalg.solve(system, right)[..., :width, 0]
        path = self._between(at_knots)
        residuals = response - np.sum(design * path, axis=-1)
        variances = (residuals**2 @ self._weights.T / self._weights.sum(axis=1))[..., None]
        inverse = self._mass * np.linalg.inv(grams[0][..., self._points, :, :])
        return VaryingFit(
            path,
            residuals,
            self._between(variances)[..., 0],
            at_knots[..., self._points, :],
            GAUSSIAN_ROUGHNESS * variances[..., self._points, :, None] * inverse,
        )

    def _between(self, at_knots: Floats) -> Floats:
        left, right = at_knots[..., self._left, :], at_knots[..., self._left + 1, :]
        return np.asarray(left + self._share * (right - left))
