"""The simulation models of Yang, Li and Zhang, section 4."""

import numpy as np

from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.models.processes import arma, fractional


def changing_curve(
    rng: np.random.Generator, n: int, process: str, shift: float | None, date: float
) -> tuple[Floats, Floats]:
    """The response and its regressor, from the "ARMA" or "ARFIMA" process.

    At the share ``date``, 1 + x becomes x² (eq. 4.1) or, given ``shift``, x² becomes
    (x + shift)² (eq. 4.2).
    """
    if process == "ARMA":
        x, errors = np.sqrt(3 / 7) * arma(rng, n, 0.5, 0.5), 0.5 * rng.standard_normal(n)
    else:
        x, errors = np.sqrt(0.9534) * fractional(rng, n, 0.15), 0.1 * fractional(rng, n, 0.35)
    before, after = (1 + x, x**2) if shift is None else (x**2, (x + shift) ** 2)
    return np.where(np.arange(n) < round(date * n), before, after) + errors, x
