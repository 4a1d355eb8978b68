"""The simulation models of Zhou (2013), section 6."""

import numpy as np

from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.models.processes import arma, autoregression

_MOVING_AVERAGE = {"a": 0.0, "b": 0.5, "c": -0.6}


def stationary(rng: np.random.Generator, n: int, case: str, coefficient: float) -> Floats:
    """Cases (a) to (c): an ARMA(1, 1) with the given autoregressive coefficient."""
    return arma(rng, n, coefficient, _MOVING_AVERAGE[case])


def nonstationary(rng: np.random.Generator, n: int, model: str) -> Floats:
    """Models I to IV: mean zero, with a variance or an autoregression that moves."""
    t = np.arange(1, n + 1) / n
    if model == "I":
        return np.asarray(stationary(rng, n, "a", 0.5) * (1 + 4 * (t > 0.75)))
    wave = 0.75 * np.cos(2 * np.pi * t)
    coefficient = {
        "II": np.where(t <= 1 / 3, 0.5, -0.5),
        "III": wave,
        "IV": np.where(t <= 0.8, wave, 0.5 - t),
    }[model]
    return autoregression(coefficient, rng.standard_normal(n))
