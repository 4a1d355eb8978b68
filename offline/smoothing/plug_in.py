"""The direct plug-in bandwidth of Ruppert, Sheather and Wand (1995), for a trend in time."""

import numpy as np
from numpy.polynomial import Polynomial

from shiftwatch.offline.inputs import Floats, require_noise
from shiftwatch.offline.smoothing.kernels import GAUSSIAN_ROUGHNESS, smooth_in_time

_MOST_BLOCKS, _SMALLEST_BLOCK = 5, 20
_EDGE = 0.05


def plug_in_bandwidth(values: Floats) -> float:
    """The Gaussian bandwidth of a local linear fit, as a share of the sample.

    Quartics fitted in blocks give two pilot bandwidths: one to estimate the trend's curvature,
    one the noise. It takes the noise for independent, and so undersmooths dependent data.
    """
    n = len(values)
    values = (values - values.mean()) / values.std()
    variance, roughness = _blocked_quartics(values)

    def usable(bandwidth: float) -> float:
        return float(np.clip(bandwidth, 2 / n, 1))

    constant = (3 / 8 if roughness < 0 else 15 / 16) / np.sqrt(np.pi)
    pilot = usable((constant * variance / (abs(roughness) * n + 1e-300)) ** (1 / 7))
    second = 2 * smooth_in_time(values, pilot, degree=3, derivative=2).estimate
    edge = int(_EDGE * n)
    curvature = float(np.sum(second[edge : n - edge] ** 2)) / n + 1e-100

    constant = 4 * (0.5 + 2 * np.sqrt(2) - 4 / np.sqrt(3)) / np.sqrt(2 * np.pi)
    fit = smooth_in_time(values, usable((constant * (variance / curvature / n) ** 2) ** (1 / 9)))
    variance = float(np.sum((values - fit.estimate) ** 2)) / fit.residual_freedom
    return usable((GAUSSIAN_ROUGHNESS * variance / (curvature * n)) ** (1 / 5))


def _blocked_quartics(values: Floats) -> tuple[float, float]:
    """The noise variance, and the mean of the second times the fourth derivative.

    Mallows' Cp chooses the number of blocks.
    """
    n = len(values)
    time = np.arange(1, n + 1) / n
    counts = np.arange(1, max(min(n // _SMALLEST_BLOCK, _MOST_BLOCKS), 1) + 1)
    errors, products = np.zeros(len(counts)), np.zeros(len(counts))
    for i, count in enumerate(counts):
        for part in np.array_split(np.arange(n), count):
            quartic = Polynomial.fit(time[part], values[part], 4)
            errors[i] += np.sum((values[part] - quartic(time[part])) ** 2)
            products[i] += quartic.deriv(2)(time[part]) @ quartic.deriv(4)(time[part]) / n
    require_noise(np.sqrt(errors[-1:] / n), values, "a smooth trend")
    best = int(np.argmin(errors / errors[-1] * (n - 5 * counts[-1]) + 10 * counts))
    return float(errors[best] / (n - 5 * counts[best])), float(products[best])
