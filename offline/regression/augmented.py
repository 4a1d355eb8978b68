"""The augmented Dickey-Fuller regression, as a model of a series' steps."""

import numpy as np

from shiftwatch.offline.inputs import Floats


def choose_lags(level: Floats) -> int:
    """Ng and Perron's (2001) modified AIC, up to Schwert's 12 (n / 100)^(1/4) lags.

    Plain AIC takes steps that undo each other for reversion, and stops at too few lags.
    """
    n = len(level)
    most = min(int(12 * (n / 100) ** 0.25), (n - 8) // 4)
    design, steps = _regression(level, most)
    gram, cross, total = design.T @ design, design.T @ steps, steps @ steps
    criteria = []
    for terms in range(1, most + 2):
        fit = np.linalg.lstsq(gram[:terms, :terms], cross[:terms])[0]
        variance = (total - fit @ cross[:terms]) / len(steps)
        if variance <= 1e-10 * total / len(steps):  # an exact fit leaves no shocks to resample
            break
        penalty = terms + fit[0] ** 2 * gram[0, 0] / variance
        criteria.append(np.log(variance) + 2 * penalty / len(steps))
    return int(np.argmin(criteria)) if criteria else 0


def step_model(level: Floats, lags: int, *, restricted: bool = False) -> tuple[Floats, Floats]:
    """The coefficients of the lagged steps, and a shock for each step.

    ``restricted`` imposes the unit root on the fit. Lags are dropped until the steps are stable.
    """
    design, steps = _regression(level, lags)
    design = design[:, int(restricted) :]
    fit = np.linalg.lstsq(design, steps)[0]
    coefficients = fit[len(fit) - lags :]
    if lags and np.abs(np.roots(np.append(1, -coefficients))).max(initial=0) >= 1:
        return step_model(level, lags - 1, restricted=restricted)
    shocks = steps - design @ fit
    # The first steps have no lags, and borrow the nearest shocks.
    return np.asarray(coefficients, dtype=np.float64), np.append(shocks[:lags], shocks)


def _regression(level: Floats, lags: int) -> tuple[Floats, Floats]:
    steps = np.diff(level)
    lagged = [steps[lags - j : len(steps) - j] for j in range(1, lags + 1)]
    return np.column_stack([level[lags:-1], *lagged]), steps[lags:]
