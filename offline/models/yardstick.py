"""The yardstick: noises with no change in mean, on which false alarms are counted."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.models.processes import autoregression, moving_average

Noise = Callable[[np.random.Generator, int], Floats]

_BURN_IN = 1000


def _arma(ar: tuple[float, ...] = (), ma: tuple[float, ...] = ()) -> Noise:
    def draw(rng: np.random.Generator, n: int) -> Floats:
        shocks = rng.standard_normal(n + _BURN_IN)
        series = lfilter([1.0, *ma], [1.0, *(-a for a in ar)], shocks)
        return np.asarray(series[_BURN_IN:], dtype=np.float64)

    return draw


@kernel
def _garch_path(shocks: Floats) -> Floats:
    series = np.empty_like(shocks)
    variance = 1.0
    for t in range(len(shocks)):
        series[t] = np.sqrt(variance) * shocks[t]
        variance = 0.01 + 0.09 * series[t] ** 2 + 0.9 * variance
    return series


def _garch(rng: np.random.Generator, n: int) -> Floats:
    unit_variance_t6 = rng.standard_t(6, n + _BURN_IN) / np.sqrt(1.5)
    return _garch_path(unit_variance_t6)[_BURN_IN:]


def _long_memory(rng: np.random.Generator, n: int) -> Floats:
    """Fractional noise with d = 0.15."""
    lags = np.arange(1, n + 1)
    weights = np.cumprod(np.concatenate([[1.0], (lags - 1 + 0.15) / lags]))
    return moving_average(weights, rng.standard_normal(2 * n))


def _stochastic_volatility(rng: np.random.Generator, n: int) -> Floats:
    return np.exp(0.1 * _arma((0.98,))(rng, n)) * rng.standard_normal(n)


def _turns(n: int, length: int) -> NDArray[np.bool_]:
    return np.asarray(np.arange(n) // length % 2 == 1)


def _cycle(n: int, period: int) -> Floats:
    return np.cos(2 * np.pi * np.arange(n) / period)


STATIONARY: dict[str, Noise] = {
    "iid": _arma(),
    "ar.5": _arma((0.5,)),
    "ar.9": _arma((0.9,)),
    "arma": _arma((0.8,), (-0.6,)),
    "ma": _arma(ma=(-0.6,)),
    "t3": lambda rng, n: rng.standard_t(3, n),
    "garch": _garch,
    "count": lambda rng, n: rng.poisson(2, n).astype(np.float64),
    "skew": lambda rng, n: rng.exponential(size=n),
    "rain": lambda rng, n: rng.gamma(0.7, size=n) * (rng.random(n) < 0.3),
}

#: The fourteen streams: the stationary ones, and four whose variance or dependence moves.
YARDSTICK: dict[str, Noise] = STATIONARY | {
    "volstep": lambda rng, n: _arma((0.5,))(rng, n) * np.where(_turns(n, 700), 5.0, 1.0),
    "volseason": lambda rng, n: _arma((0.7,))(rng, n) * (1 + 0.6 * _cycle(n, 365)),
    "arflip": lambda rng, n: autoregression(
        np.where(_turns(n, 1000), -0.5, 0.5), rng.standard_normal(n)
    ),
    "tvar": lambda rng, n: autoregression(0.75 * _cycle(n, 2000), rng.standard_normal(n)),
}

#: Harder noises, outside the fourteen.
FURTHER: dict[str, Noise] = {
    "ar.98": _arma((0.98,)),
    "cyclical": _arma((1.5, -0.8)),
    "longmemory": _long_memory,
    "rounded": lambda rng, n: np.round(0.5 * _arma((0.5,))(rng, n)),
    "stochvol": _stochastic_volatility,
}
