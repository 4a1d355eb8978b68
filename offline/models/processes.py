"""The linear processes that the papers' models are built from."""

import numpy as np
from scipy.signal import fftconvolve

from shiftwatch.offline.bootstrap.sieve_wild import rerun_autoregression
from shiftwatch.offline.inputs import Floats

BURN_IN = 200


def autoregression(coefficients: Floats | float, shocks: Floats) -> Floats:
    """Started from zero. ``coefficients`` is one number, one a step, or a row of lags a step."""
    rows = np.zeros((len(shocks), 1)) + np.reshape(
        coefficients, (np.size(shocks) if np.ndim(coefficients) else 1, -1)
    )
    lags = rows.shape[1]
    return rerun_autoregression(np.zeros(lags), rows, shocks[None].copy())[0, lags:]


def arma(rng: np.random.Generator, n: int, ar: float, ma: float = 0.0) -> Floats:
    """A stationary ARMA(1, 1) with standard normal shocks."""
    shocks = rng.standard_normal(n + BURN_IN + 1)
    return autoregression(ar, shocks[1:] + ma * shocks[:-1])[BURN_IN:]


def moving_average(weights: Floats, shocks: Floats) -> Floats:
    """As many values as have a full set of shocks."""
    return np.asarray(fftconvolve(shocks, weights, "valid"), dtype=np.float64)


def fractional(rng: np.random.Generator, n: int, memory: float) -> Floats:
    """ARFIMA(0, memory, 0) with standard normal shocks, cut off after 5000 lags."""
    lags = np.arange(1, 5001)
    weights = np.cumprod(np.append(1.0, (lags - 1 + memory) / lags))
    return moving_average(weights, rng.standard_normal(n + len(lags)))


def threshold_autoregression(rng: np.random.Generator, n: int, theta: float) -> Floats:
    """x = theta |previous x| + sqrt(1 - theta²) shock, less its mean."""
    series = np.sqrt(1 - theta**2) * rng.standard_normal(n + BURN_IN)
    for t in range(1, len(series)):
        series[t] += theta * abs(series[t - 1])
    return np.asarray(series[BURN_IN:] - theta * np.sqrt(2 / np.pi))
