"""For each detector, streams with nothing to find and its paper's main alternative.

A stream is a function of a generator and a length. It returns the arguments of `update_many`.
Alternatives change at `CHANGE_AT`.
"""

import numpy as np

from shiftwatch.offline.models import li, rho, yang
from shiftwatch.offline.models.processes import autoregression
from shiftwatch.offline.models.yardstick import YARDSTICK

CHANGE_AT = 500
#: Dependence, changing variance and heavy tails.
NOISES = {name: YARDSTICK[name] for name in ("iid", "ar.5", "garch", "volseason", "t3")}
AR = YARDSTICK["ar.5"]


def after(n):
    return np.arange(n) >= CHANGE_AT


def single(noises, signal=lambda n: 0):
    return {
        name: lambda r, n, draw=draw: (draw(r, n) + signal(n),) for name, draw in noises.items()
    }


def with_regressor(relation):
    def stream(draw):
        def make(r, n):
            x = AR(r, n)
            return relation(x) + draw(r, n), x

        return make

    return {name: stream(draw) for name, draw in NOISES.items()}


def correlated(draw, weight=lambda n: 0.5):
    def make(r, n):
        first, second = draw(r, n), draw(r, n)
        return (np.column_stack([first, second + weight(n) * first]),)

    return make


def common_volatility(r, n):
    return (correlated(NOISES["iid"])(r, n)[0] * np.where(np.arange(n) // 700 % 2, 5, 1)[:, None],)


def arx(draw):
    def make(r, n):
        x = AR(r, n)
        return autoregression(0.4, draw(r, n) + 0.5 * x), x

    return make


def constant_arx(r, n):
    """Li's eq. 5.41 with its coefficients held at their middle values."""
    x = li.varying_arx(r, n)[1]
    theta = li.arx_coefficients(np.full(n, 0.5))
    drive = theta[:, 0] + theta[:, 3] * x + theta[:, 4] * np.r_[x[0], x[:-1]]
    noise = 0.2 * np.sqrt(1 + np.linspace(0, 1, n) ** 2) * r.standard_normal(n)
    return autoregression(theta[:, 1:3], drive + noise), x


def drifting_arx(r, n):
    """Constant, and then through Li's time-varying coefficients within 500 observations."""
    x = 0.5 + 0.2 * AR(r, n)
    theta = li.arx_coefficients(np.clip((np.arange(n) - CHANGE_AT) / 500, 0, 1))
    drive = theta[:, 0] + theta[:, 3] * x + theta[:, 4] * np.r_[x[0], x[:-1]]
    return autoregression(theta[:, 1:3], drive + 0.2 * r.standard_normal(n)), x


def beta_shift(r, n):
    y, x = rho.regression(r, n, "HOMO", 0.5)
    return y + after(n) * x[:, 0], x


def wave(n):
    return np.cos(2 * np.pi * np.arange(n) / 1000)


MODULATED = {
    f"Li {scale} {noise}": lambda r, n, a=(scale, noise, value): li.modulated(r, n, *a)
    for scale, noise, value in [
        ("A1", "B1", 0.4),
        ("A2", "B1", 0.8),
        ("A3", "B2", 3),
        ("A4", "B2", 2.1),
    ]
}
THRESHOLD_AR = {"Li B1": MODULATED["Li A2 B1"]}
ZHOU = {name: YARDSTICK[name] for name in ("volstep", "arflip", "tvar")}

QUIET = {
    "self-normalized": single(NOISES | MODULATED | {"volstep": ZHOU["volstep"]}),
    "sequential": single(NOISES | {"arma": YARDSTICK["arma"]}),
    "jump": single(NOISES | THRESHOLD_AR, wave),
    "distribution": single(NOISES | ZHOU),
    "autocovariance": single(NOISES, wave)
    | {"Li 4.23": lambda r, n: (li.autocovariance_change(r, n, 1, 0.0),)},
    "trend": single(
        NOISES
        | {
            "Rho M1": lambda r, n: rho.periodic(r, n, "M1", 0.4),
            "Rho M2": lambda r, n: rho.periodic(r, n, "M2", 2.1),
            "Rho 3.9": lambda r, n: rho.volatility_shift(r, n, 0.5, 0.2, ar=0.5),
        },
        lambda n: 0.01 * np.arange(n),
    ),
    "persistence": single(NOISES)
    | {
        f"walk of {name}": lambda r, n, d=NOISES[name]: (d(r, n).cumsum(),)
        for name in ("garch", "t3")
    }
    | {
        f"Rho {m}": lambda r, n, m=m: (rho.near_unit_root(r, n, m),)
        for m in ("M1", "M2", "M3", "M4")
    },
    "correlation": {name: correlated(NOISES[name]) for name in ("iid", "ar.5", "volseason", "t3")}
    | {"garch": correlated(NOISES["garch"], lambda n: 0), "volstep": common_volatility},
    "regression": with_regressor(lambda x: 1 + 2 * x)
    | {
        f"Rho {errors}": lambda r, n, e=errors: rho.regression(r, n, e, 0.5)
        for errors in ("HOMO", "HET1", "HET2")
    },
    "coefficient": {name: arx(draw) for name, draw in NOISES.items()} | {"Li 5.41": constant_arx},
    "curve": with_regressor(lambda x: x**2)
    | {
        f"Yang {process}": lambda r, n, p=process: yang.changing_curve(r, n, p, None, 1.0)
        for process in ("ARMA", "ARFIMA")
    },
}

#: A description of the change, and the stream.
ALTERNATIVES = {
    "self-normalized": (
        "mean + 0.4 in Li's A2 B1 (σ 0.3)",
        lambda r, n: (li.modulated(r, n, "A2", "B1", 0.4) + 0.4 * after(n),),
    ),
    "sequential": ("mean + 1 σ in AR(1) 0.5", lambda r, n: (AR(r, n) + 1.15 * after(n),)),
    "jump": (
        "a step of 2 σ on a wave",
        lambda r, n: (r.standard_normal(n) + wave(n) + 2 * after(n),),
    ),
    "distribution": (
        "normal to exponential, same mean and variance",
        lambda r, n: (np.where(after(n), r.exponential(size=n) - 1, r.standard_normal(n)),),
    ),
    "autocovariance": (
        "Li's eq. 4.23: AR(1) 0.2 to 0.8, on a wave",
        lambda r, n: (wave(n) + autoregression(0.2 + 0.6 * after(n), 0.2 * r.standard_normal(n)),),
    ),
    "trend": (
        "slope + 0.02 σ a step in AR(1) 0.5",
        lambda r, n: (AR(r, n) + 0.01 * np.arange(n) + 0.023 * after(n).cumsum(),),
    ),
    "persistence": (
        "unit root to Rho's AR(1) 0.85",
        lambda r, n: (autoregression(np.where(after(n), 0.85, 1.0), r.standard_normal(n)),),
    ),
    "correlation": ("0 to 0.5 in AR(1) 0.5", correlated(AR, lambda n: 0.58 * after(n))),
    "regression": ("one of four coefficients + 1 in Rho's HOMO", beta_shift),
    "coefficient": ("Li's eq. 5.39 sets in", drifting_arx),
    "curve": (
        "Yang's eq. 4.1: 1 + x to x²",
        lambda r, n: yang.changing_curve(r, n, "ARMA", None, CHANGE_AT / n),
    ),
}
