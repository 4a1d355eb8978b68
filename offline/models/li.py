"""The simulation models of Li (2013), chapters 3 to 5."""

import numpy as np

from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.models.processes import (
    autoregression,
    moving_average,
    threshold_autoregression,
)
from shiftwatch.offline.smoothing.kernels import gaussian

_BREAK = 250


def modulated(rng: np.random.Generator, n: int, scale: str, noise: str, parameter: float) -> Floats:
    """Section 3.6.2: the scales A1 to A4 times the noise B1 (theta) or B2 (beta)."""
    i = np.arange(1.0, n + 1)
    deviation = {
        "A1": np.where(i <= n / 2, 0.2, 0.6),
        "A2": 0.2 * (1 + np.cos(i / n**0.8) ** 2),
        "A3": 0.2 + 0.1 * np.log1p(np.abs(i - n / 2)),
        "A4": 0.3 + gaussian(i / 60),
    }[scale]
    if noise == "B1":
        unit = threshold_autoregression(rng, n, parameter) / np.sqrt(1 - 2 * parameter**2 / np.pi)
    else:
        weights = np.arange(1.0, 501) ** -parameter
        unit = moving_average(weights / np.linalg.norm(weights), rng.standard_normal(n + 499))
    return np.asarray(deviation * unit)


def autocovariance_change(rng: np.random.Generator, n: int, model: int, change: float) -> Floats:
    """Eqs. 4.23 and 4.24, around the trend cos 2πt."""
    shocks = 0.2 * rng.standard_normal(n)
    if model == 1:
        errors = autoregression(0.2 + change * (np.arange(n) >= _BREAK), shocks)
    else:
        errors = autoregression(change, shocks)
        for t in range(_BREAK, n):
            errors[t] = (1 + errors[t - 1] ** 2) ** 0.5 * shocks[t]
    return np.asarray(np.cos(2 * np.pi * np.arange(1, n + 1) / n) + errors)


def arx_coefficients(t: Floats) -> Floats:
    """The intercept, two lags and two input terms of eq. 5.39, as columns."""
    return np.column_stack(
        [0.5 * t, -0.4 * t, 0.4 * np.cos(2 * np.pi * t), 0.5 * np.exp(t), -0.6 * t]
    )


def varying_arx(rng: np.random.Generator, n: int, strength: float = 1.0) -> tuple[Floats, Floats]:
    """The series and its input, eq. 5.41; ``strength`` scales the input's effect."""
    t = np.arange(n + 1) / n
    shocks = rng.standard_normal(n + 4)
    inputs = t + 0.2 * np.sum([t**r * shocks[3 - r : n + 4 - r] for r in range(4)], axis=0)
    theta = arx_coefficients(t[1:])
    drive = theta[:, 0] + strength * (theta[:, 3] * inputs[1:] + theta[:, 4] * inputs[:-1])
    drive += 0.2 * np.sqrt(1 + t[1:] ** 2) * rng.standard_normal(n)
    return autoregression(theta[:, 1:3], drive), inputs[1:]
