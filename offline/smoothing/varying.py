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
    """Gaussian local fits at knots a third of a bandwidth apart or less, and linear between.

    ``weights`` has a row for each knot, and ``moments`` repeats them times each power of the
    distance. ``points`` are the knots of inference. An observation lies the ``share`` of the way
    from its ``left`` knot to the next.
    """

    def __init__(self, time: Floats, bandwidth: float, *, linear: bool) -> None:
        stride = int(np.ceil(3 / (POINTS + 1) / bandwidth))
        knots = (POINTS + 1) * stride
        distance = (time - np.linspace(0, 1, knots + 1)[:, None]) / bandwidth
        self.weights = gaussian(distance)
        self.moments = np.vstack([self.weights * distance**j for j in range(1 + 2 * linear)])
        self.points = slice(stride, knots, stride)
        self.left = np.minimum((time * knots).astype(np.int64), knots - 1)
        self.share = (time * knots - self.left)[:, None]
        self._linear = linear
        # Eq. 5.28 divides the weighted sum by n times the bandwidth; Tables 5.3 and 5.4 were made
        # with the weights' own total, which is less near the ends.
        spacing = time[1] - time[0]
        self.mass = self.weights[self.points].sum(axis=1)[:, None, None] * spacing / bandwidth

    def fit(self, design: Floats, response: Floats) -> VaryingFit:
        """Li (2013), eqs. 5.15 or 5.22, 5.27 and 5.28. The first column is the intercept."""
        *leading, n, width = design.shape
        columns = np.concatenate([design, response[..., None]], axis=-1)
        # Measured from their first values, so that a high level costs no digits.
        origin = columns[..., :1, :] * (np.arange(width + 1) > 0)
        columns -= origin
        design, response = columns[..., :-1], columns[..., -1]
        back = np.tile(np.eye(width), (*leading, 1, 1, 1))
        back[..., 0, 1:] = -origin[..., 1:-1]
        products = (design[..., None] * columns[..., None, :]).reshape(*leading, n, -1)
        sums = (self.moments @ products).reshape(*leading, -1, len(self.weights), width, width + 1)
        sums = np.moveaxis(sums, -4, 0)
        grams, right = sums[..., :-1], sums[0, ..., -1:]
        system = grams[0]
        if self._linear:
            system = np.block([[grams[0], grams[1]], [grams[1], grams[2]]])
            right = np.concatenate([right, sums[1, ..., -1:]], axis=-2)
        at_knots = np.linalg.solve(system, right)[..., :width, 0]
        residuals = response - np.sum(design * self._between(at_knots), axis=-1)
        at_knots[..., 0] += origin[..., -1] - np.sum(at_knots * origin[..., :-1], axis=-1)
        variances = (residuals**2 @ self.weights.T / self.weights.sum(axis=1))[..., None]
        inverse = self.mass * np.linalg.inv(grams[0][..., self.points, :, :])
        inverse = back @ inverse @ np.swapaxes(back, -1, -2)
        return VaryingFit(
            self._between(at_knots),
            residuals,
            self._between(variances)[..., 0],
            at_knots[..., self.points, :],
            GAUSSIAN_ROUGHNESS * variances[..., self.points, :, None] * inverse,
        )

    def _between(self, at_knots: Floats) -> Floats:
        left, right = at_knots[..., self.left, :], at_knots[..., self.left + 1, :]
        return np.asarray(left + self.share * (right - left))
