"""The simulation models of Rho (2014), chapters 2 to 4."""

import numpy as np

from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.models.processes import (
    arma,
    autoregression,
    moving_average,
    threshold_autoregression,
)


def regression(rng: np.random.Generator, n: int, errors: str, rho: float) -> tuple[Floats, Floats]:
    """Section 2.4: a response with all coefficients zero, and four orthonormal AR(1) regressors.

    ``errors`` is HOMO, HET1 or HET2; as in Andrews (1991), the last two scale an AR(1) error.
    """
    draws = np.column_stack([arma(rng, n, rho) for _ in range(5)]) * np.sqrt(1 - rho**2)
    left, _, right = np.linalg.svd(draws[:, 1:] - draws[:, 1:].mean(axis=0), full_matrices=False)
    regressors = np.sqrt(n) * left @ right
    scale = {"HOMO": 1.0, "HET1": regressors[:, 0], "HET2": regressors.sum(axis=1) / 2}[errors]
    return np.abs(scale) * draws[:, 0], regressors


def periodic(
    rng: np.random.Generator, n: int, model: str, parameter: float, degrees: int | None = None
) -> Floats:
    """Section 3.4.1: M1 (theta) or M2 (zeta, with Student shocks if ``degrees``) times cos 3πt."""
    if model == "M1":
        noise = threshold_autoregression(rng, n, parameter)
    else:
        shocks = rng.standard_t(degrees, n + 999) if degrees else rng.standard_normal(n + 999)
        noise = moving_average(np.arange(1.0, 1001) ** -parameter / 10, shocks)
    return np.asarray(np.cos(3 * np.pi * np.arange(1, n + 1) / n) * noise)


def volatility_shift(
    rng: np.random.Generator, n: int, date: float, ratio: float, ar: float = 0.0, ma: float = 0.0
) -> Floats:
    """Eq. 3.9: the shocks' deviation is divided by ``ratio`` from the share ``date`` on."""
    shocks = rng.standard_normal(n + 1) / np.where(np.arange(n + 1) / n >= date, ratio, 1)
    return autoregression(ar, shocks[1:] + ma * shocks[:-1])


def near_unit_root(rng: np.random.Generator, n: int, model: str, root: float = 1.0) -> Floats:
    """Section 4.4: an autoregression on the time-varying moving averages M1 to M4."""
    t = np.arange(n + 1) / n
    jump = 0.2 + 0.6 * (t > 0.5)
    weight, deviation = {
        "M1": (np.full(n + 1, 0.5), np.full(n + 1, 0.5)),
        "M2": (1.6 * t - 0.8, 0.5 * t + 0.1),
        "M3": (jump, 0.5 * t + 0.1),
        "M4": (jump, 0.5 * t + 0.5),
    }[model]
    shocks = deviation * rng.standard_normal(n + 1)
    return autoregression(root, shocks[1:] + weight[1:] * shocks[:-1])
