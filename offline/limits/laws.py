"""Limiting null distributions. scripts/make_limit_tables.py makes the tabulated ones."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from scipy import special

from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import Floats

#: A tail that underflows is reported as this, since no p-value is 0.
ABOVE_ZERO = 1e-300


@dataclass(frozen=True)
class Law:
    """An upper tail probability, and its inverse."""

    tail: Callable[[float], float]
    critical_value: Callable[[float], float]

    def pvalue(self, statistic: float) -> float:
        return float(np.clip(self.tail(statistic), ABOVE_ZERO, 1.0))

    def verdict(self, statistic: float) -> dict[str, Any]:
        """The ``statistic``, ``pvalue`` and ``critical_value`` fields of a test."""
        return {
            "statistic": float(statistic),
            "pvalue": self.pvalue(statistic),
            "critical_value": float(self.critical_value(0.05)),
        }


def kolmogorov(scale: float = 1.0, shift: float = 0.0) -> Law:
    """``scale`` times the supremum of an absolute Brownian bridge, plus ``shift``."""
    return Law(
        lambda x: special.kolmogorov((x - shift) / scale),
        lambda p: special.kolmogi(p) * scale + shift,
    )


def chi_squared(degrees: int, maximum_of: int = 1) -> Law:
    """The largest of independent chi-squared variables."""
    return Law(
        lambda x: float(-special.expm1(maximum_of * special.log1p(-special.chdtrc(degrees, x)))),
        lambda p: special.chdtri(degrees, 1 - (1 - p) ** (1 / maximum_of)),
    )


def extreme_value(scale: float, centre: float, rate: float) -> Law:
    """``scale`` x - ``centre`` has the distribution function exp(-rate exp(-x))."""
    return Law(
        lambda x: -np.expm1(-rate * np.exp(centre - scale * x)),
        lambda p: (centre - np.log(-np.log1p(-p) / rate)) / scale,
    )


def darling_erdos(n: int, *, dimension: int, ends: int) -> Law:
    """The largest standardised sum among n: Li (2013), eqs. 2.32, 2.61 and 2.77."""
    log_log = np.log(np.log(n))
    centre = 2 * log_log + dimension / 2 * np.log(log_log) - special.gammaln(dimension / 2)
    return extreme_value(np.sqrt(2 * log_log), centre, ends)


def fixed_b(restrictions: int) -> Law:
    """U_m of Kiefer, Vogelsang and Bunzel, not divided by m: Rho (2014), section 2.2."""
    table = _tables()["fixed_b"]
    if restrictions > len(table):
        raise DataError(
            f"at most {len(table)} restrictions can be tested at once, not {restrictions}."
        )
    return _tabulated(table[restrictions - 1], 0.5)


def shao_zhang() -> Law:
    """Zhou (2013), eq. 13, for stationary noise."""
    return _tabulated(_tables()["shao_zhang"], 0.5)


def weighted_supremum(process: str, gamma: float) -> Law:
    """sup |W| / t^gamma for the "motion", sup |B| / (t (1 - t))^gamma for the "bridge".

    The "signed_bridge" is the latter without the absolute value.
    """
    gammas = _tables()["gammas"]
    if gamma > gammas[-1]:
        raise DataError(f"gamma must be from 0 to {gammas[-1]}, or exactly 0.5, not {gamma}.")
    columns = _tables()[f"weighted_{process}"].T
    return _tabulated(np.array([np.interp(gamma, gammas, column) for column in columns]), 2)


def best_block(n: int) -> int:
    """The block of Li's (2013) section 3.6.1; beyond the table it grows as the cube root of n."""
    lengths, blocks = _tables()["block_lengths"], _tables()["best_blocks"]
    constant = np.interp(np.log(n), np.log(lengths), blocks / np.cbrt(lengths))
    return round(float(constant * np.cbrt(n)))


@cache
def _tables() -> dict[str, Floats]:
    text = files("shiftwatch.offline.limits").joinpath("tables.json").read_text("utf-8")
    return {name: np.array(table, dtype=np.float64) for name, table in json.loads(text).items()}


def _tabulated(quantiles: Floats, power: float) -> Law:
    """Far out, the log of the tail is linear in the statistic to this ``power``."""
    x = np.append(0, quantiles**power)
    depth = np.append(0, -np.log(_tables()["tails"]))
    slope = (depth[-1] - depth[-6]) / (x[-1] - x[-6])
    x, depth = np.append(x, x[-1] + 700 / slope), np.append(depth, depth[-1] + 700)
    return Law(
        lambda statistic: np.exp(-np.interp(statistic**power, x, depth)),
        lambda p: np.interp(-np.log(p), depth, x) ** (1 / power),
    )
