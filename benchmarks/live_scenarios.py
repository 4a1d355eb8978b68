"""For each live test, the noises that its paper allows, and its paper's alternative.

A stream is a function of a generator and a length, and gives rows with the response first. An
alternative also takes the index of its change.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from detector_scenarios import AR, wave

from shiftwatch.offline.models import li, rho, yang
from shiftwatch.offline.models.processes import autoregression
from shiftwatch.offline.models.yardstick import YARDSTICK


class Scenario(NamedTuple):
    quiet: dict[str, Callable]
    change: str
    changing: Callable
    options: dict = {}  # noqa: RUF012


def rows(draw):
    def make(*arguments):
        drawn = draw(*arguments)
        return np.column_stack(drawn if isinstance(drawn, tuple) else [drawn])

    return make


def scenario(quiet, change, changing, **options):
    return Scenario({k: rows(draw) for k, draw in quiet.items()}, change, rows(changing), options)


def noises(*names, signal=lambda n: 0):
    return {name: lambda r, n, d=YARDSTICK[name]: d(r, n) + signal(n) for name in names}


def since(n, at):
    return np.arange(n) >= at


def line(n):
    return 0.01 * np.arange(n)


def step_in_ar(r, n, at):
    return AR(r, n) + 1.15 * since(n, at)


def regression(errors):
    return lambda r, n: rho.regression(r, n, errors, 0.5)


def coefficient_appears(r, n, at):
    y, x = rho.regression(r, n, "HOMO", 0.5)
    return y + since(n, at) * x[:, 0], x


def idle_input(scale):
    return lambda r, n: (autoregression(0.4, scale(n) * r.standard_normal(n)), AR(r, n))


def input_appears(r, n, at):
    y, x = idle_input(lambda n: 0.2)(r, n)
    return y + autoregression(0.4, 0.2 * since(n, at) * x), x


STATIONARY = noises("iid", "ar.5", "arma", "ma", "t3")
MODULATED = {
    f"Li {scale} {noise}": lambda r, n, a=(scale, noise, value): li.modulated(r, n, *a)
    for scale, noise, value in [("A1", "B1", 0.4), ("A2", "B1", 0.8), ("A3", "B2", 3)]
}
WALD = {f"Rho {errors}": regression(errors) for errors in ("HOMO", "HET1", "HET2")}
STEP = "mean + 1 σ in AR(1) 0.5", step_in_ar
APPEARS = "one of four coefficients, 0 to 1", coefficient_appears

SCENARIOS = {
    "robust-cusum": scenario(STATIONARY | noises("garch", "volstep", "arflip", "tvar"), *STEP),
    "classical-cusum": scenario(STATIONARY, *STEP, window="minimum-volatility"),
    "shao-zhang": scenario(STATIONARY, *STEP),
    "self-normalized-cusum": scenario(
        noises("iid", "ar.5") | MODULATED,
        "mean + 0.4 in Li's A2 B1",
        lambda r, n, at: li.modulated(r, n, "A2", "B1", 0.4) + 0.4 * since(n, at),
    ),
    "weighted-cusum": scenario(STATIONARY, *STEP),
    "likelihood-ratio": scenario(
        noises("iid"), "σ doubles", lambda r, n, at: r.standard_normal(n) * (1 + since(n, at))
    ),
    "polynomial-break": scenario(
        noises("iid", signal=line),
        "slope + 0.02 σ a step",
        lambda r, n, at: r.standard_normal(n) + line(n) + 0.02 * since(n, at).cumsum(),
    ),
    "jump": scenario(
        noises("iid", "ar.5", "t3", signal=wave),
        "a step of 2 σ on a wave",
        lambda r, n, at: r.standard_normal(n) + wave(n) + 2 * since(n, at),
    ),
    "autocovariance-cusum": scenario(
        noises("iid", "ar.5", "ma", signal=wave),
        "Li's eq. 4.23: AR(1) 0.2 to 0.8",
        lambda r, n, at: (
            wave(n) + autoregression(0.2 + 0.6 * since(n, at), 0.2 * r.standard_normal(n))
        ),
    ),
    "kvb-wald": scenario(WALD, *APPEARS),
    "self-normalized-wald": scenario(WALD, *APPEARS),
    "trend-inference": scenario(
        noises("iid", "ar.5")
        | {
            "Rho M1": lambda r, n: rho.periodic(r, n, "M1", 0.4),
            "Rho M2": lambda r, n: rho.periodic(r, n, "M2", 2.1),
            "Rho 3.9": lambda r, n: rho.volatility_shift(r, n, 0.5, 0.2, ar=0.5),
        },
        "a slope of 0.02 σ a step in AR(1) 0.5",
        lambda r, n, at: AR(r, n) + 0.023 * since(n, at).cumsum(),
    ),
    "time-varying-arx": scenario(
        {
            "an idle input": idle_input(lambda n: 1),
            "with a moving scale": idle_input(lambda n: 1.5 + wave(n)),
        },
        "an input gains an effect of 1 σ",
        input_appears,
    ),
    "unit-root": scenario(
        {f"Rho M{k}": lambda r, n, k=k: rho.near_unit_root(r, n, f"M{k}") for k in range(1, 5)},
        "a root of 0.85",
        lambda r, n, at: autoregression(np.where(since(n, at), 0.85, 1), r.standard_normal(n)),
    ),
    "curve-cusum": scenario(
        {
            f"Yang {process}": lambda r, n, p=process: yang.changing_curve(r, n, p, None, 1.0)
            for process in ("ARMA", "ARFIMA")
        },
        "Yang's eq. 4.1: 1 + x to x²",
        lambda r, n, at: yang.changing_curve(r, n, "ARMA", None, at / n),
    ),
}
