"""Kernels, and local polynomial fits in time."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from shiftwatch.offline.inputs import Floats

#: The integral of the squared Gaussian kernel.
GAUSSIAN_ROUGHNESS = 0.5 / np.sqrt(np.pi)


class Smooth(NamedTuple):
    estimate: Floats
    #: n less twice the trace of the smoother, plus the trace of its square.
    residual_freedom: float


def gaussian(distance: Floats) -> Floats:
    return np.asarray(np.exp(-(distance**2) / 2) / np.sqrt(2 * np.pi))


def epanechnikov(distance: Floats) -> Floats:
    return np.asarray(0.75 * np.maximum(1 - distance**2, 0))


def smooth_in_time(
    values: Floats, bandwidth: float, *, degree: int = 1, derivative: int = 0
) -> Smooth:
    """A Gaussian local polynomial fit at every observation, with time running from 0 to 1.

    ``derivative`` picks the coefficient of that power of time.
    """
    n = len(values)
    distance = np.arange(1 - n, n) / (n * bandwidth)
    weights = gaussian(distance)
    powers = np.vander(distance, 2 * degree + 1, increasing=True).T
    pairs = np.add.outer(np.arange(degree + 1), np.arange(degree + 1))

    def moments(rows: Floats) -> Floats:
        totals = np.concatenate([np.zeros((len(rows), 1)), np.cumsum(rows, axis=1)], axis=1)
        return np.asarray((totals[:, n:] - totals[:, :n])[:, ::-1].T[:, pairs])

    size = fft.next_fast_len(2 * n - 1, real=True)
    filters = fft.rfft((weights * powers[: degree + 1])[:, ::-1], size)
    sums = fft.irfft(filters * fft.rfft(values, size), size)[:, n - 1 : 2 * n - 1]
    wanted = np.eye(degree + 1)[:, [derivative]]
    rows = np.linalg.solve(moments(weights * powers), wanted)[..., 0]
    squared = np.einsum("ti,tij,tj->", rows, moments(weights**2 * powers), rows)
    return Smooth(
        np.einsum("ti,it->t", rows, sums) / bandwidth**derivative,
        float(n - 2 * weights[n - 1] * rows[:, 0].sum() + squared),
    )
