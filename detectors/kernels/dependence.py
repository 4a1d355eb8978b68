"""A running model of how a series depends on its past.

The next value is regressed on the last two and on two moving averages of older ones. The
cross-products forget slowly, and are weighted by the inverse of the recent variance so that a
turbulent stretch does not decide the fit alone.
"""

import numpy as np

from shiftwatch.detectors.kernels.records import FLOAT, Record, record
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats

LAGS = 2
DECAYS = (0.7, 0.93)
TERMS = LAGS + len(DECAYS)
MEMORY = 1000.0
#: The distinct cross-products.
LESSON = (TERMS + 1) * (TERMS + 2) // 2

# A term enters gradually as its squared t ratio goes from this value to twice that. Missing a
# positive term causes false alarms and missing a negative one does not, hence the asymmetry.
ENTER_POSITIVE = 2.0
ENTER_NEGATIVE = 6.0
# Persistence is always underestimated, so it is raised by this many standard errors.
CAUTION = 0.5
LARGEST_COEFFICIENT = 2.5

DEPENDENCE = record(
    regressors=(FLOAT, TERMS),
    coefficients=(FLOAT, TERMS),
    persistence=FLOAT,  # the sum of the coefficients
    count=FLOAT,
    # Row and column TERMS belong to the value being predicted.
    products=(FLOAT, (TERMS + 1, TERMS + 1)),
    factor=(FLOAT, (TERMS + 1, TERMS + 1)),
    scratch=(FLOAT, TERMS + 1),
)


@part
def predict(model: Record, level: float) -> float:
    prediction = level
    for j in range(TERMS):
        prediction += model.coefficients[j] * (model.regressors[j] - level)
    return prediction


@part
def learn(model: Record, value: float, level: float, variance: float) -> None:
    """Add one observation to the cross-products.

    `level` is the mean of earlier values only, which avoids most of the downward bias that
    subtracting a whole sample's mean causes.
    """
    row = model.scratch
    for j in range(TERMS):
        row[j] = model.regressors[j] - level
    row[TERMS] = value - level
    # The second term bounds the weight where the series is all but deterministic.
    weight = 1 / (variance + 1e-3 * (row[0] ** 2 + row[TERMS - 1] ** 2 + row[TERMS] ** 2))
    keep = 1 - 1 / MEMORY
    for i in range(TERMS + 1):
        weighted = weight * row[i]
        for j in range(i + 1):
            model.products[i, j] = keep * model.products[i, j] + weighted * row[j]
    model.count = keep * model.count + 1


@part
def advance(model: Record, value: float, gain: float) -> None:
    """Make `value` the latest lag. A young regime's averages move by at least `gain`."""
    for j in range(LAGS - 1, 0, -1):
        model.regressors[j] = model.regressors[j - 1]
    model.regressors[0] = value
    for j in range(len(DECAYS)):
        model.regressors[LAGS + j] += max(1 - DECAYS[j], gain) * (
            value - model.regressors[LAGS + j]
        )


@kernel
def refit(model: Record) -> None:
    """Least squares by an LDL' factorisation, keeping the terms that the data support."""
    products, factor, shrunk = model.products, model.factor, model.scratch
    for j in range(TERMS + 1):
        pivot = products[j, j]
        for k in range(j):
            pivot -= factor[j, k] ** 2 * factor[k, k]
        # The floor takes a collinear term out of the fit.
        factor[j, j] = max(pivot, 1e-9 * products[j, j] + 1e-12)
        for i in range(j + 1, TERMS + 1):
            entry = products[i, j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k] * factor[k, k]
            factor[i, j] = entry / factor[j, j]

    noise = factor[TERMS, TERMS] / max(model.count - TERMS, 1.0)
    # `shrunk` is first each orthogonal term's share in the persistence.
    uncertainty = 0.0
    for j in range(TERMS):
        share = 1.0
        for k in range(j):
            share -= factor[j, k] * shrunk[k]
        shrunk[j] = share
        coefficient = factor[TERMS, j]
        entry_level = ENTER_POSITIVE if coefficient * share > 0 else ENTER_NEGATIVE
        t_squared = coefficient**2 * factor[j, j] / noise
        kept = min(max(t_squared / entry_level - 1, 0.0), 1.0)
        if j >= LAGS and model.count * (1 - DECAYS[j - LAGS]) < 10:
            kept = 0.0  # too few data to learn anything at this average's time scale
        if abs(coefficient) > LARGEST_COEFFICIENT:
            kept = 0.0  # a term that has hardly varied yet
        model.coefficients[j] = kept * coefficient
        uncertainty += kept * share**2 * noise / factor[j, j]
    persistence = 0.0
    for j in range(TERMS - 1, -1, -1):
        for i in range(j + 1, TERMS):
            model.coefficients[j] -= factor[i, j] * model.coefficients[i]
        persistence += model.coefficients[j]
    model.persistence = min(persistence + CAUTION * np.sqrt(uncertainty), 1.0)
    model.coefficients[0] += model.persistence - persistence


@part
def remember(model: Record, lesson: Floats) -> None:
    for i in range(TERMS + 1):
        for j in range(i + 1):
            lesson[i * (i + 1) // 2 + j] = model.products[i, j]


@kernel
def recall(model: Record, lesson: Floats, count: float) -> None:
    """Return to the cross-products that `remember` kept, of `count` observations."""
    for i in range(TERMS + 1):
        for j in range(i + 1):
            model.products[i, j] = lesson[i * (i + 1) // 2 + j]
    model.count = count
    refit(model)
