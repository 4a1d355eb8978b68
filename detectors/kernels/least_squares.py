"""Recursive least squares, with an intercept."""

import numpy as np

from shiftwatch.detectors.kernels.records import FLOAT, Record, record
from shiftwatch.detectors.kernels.spread import SPREAD, clip, robust_start, track
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats

MAX_TERMS = 20
#: Observations beyond the number of coefficients before errors are given out.
SPARE = 4
CLIP = 6.0
#: In a fit's first steps the regressors are nearly collinear, and the pulls would be huge.
LARGEST_PULL = 4.0

FIT = record(
    keep=FLOAT,  # the weight left to the past at each step
    count=FLOAT,
    experience=FLOAT,  # observations behind `products`, which may outlast the means
    # The caller puts the regressors in `inputs`, and the response after them.
    inputs=(FLOAT, MAX_TERMS + 1),
    means=(FLOAT, MAX_TERMS + 1),
    products=(FLOAT, (MAX_TERMS + 1, MAX_TERMS + 1)),
    factor=(FLOAT, (MAX_TERMS + 1, MAX_TERMS + 1)),
    #: By regressor: how much the latest error moves its coefficient, on a stable scale.
    pulls=(FLOAT, MAX_TERMS + 1),
    spread=SPREAD,
)


@kernel
def prime(fit: Record, memory: float, errors: Floats) -> None:
    fit.keep = 1 - 1 / memory
    robust_start(fit.spread, errors)


@kernel
def forget(fit: Record, slopes_too: bool) -> None:
    fit.count = fit.spread.run = 0.0
    if slopes_too:
        fit.experience = 0.0
        for i in range(MAX_TERMS + 1):
            for j in range(i + 1):
                fit.products[i, j] = 0.0


@kernel
def step(fit: Record, terms: int) -> float:
    """Take `inputs`, and return the recursive residual: 0 while there is too little to go on.

    Recursive residuals (Brown, Durbin and Evans, 1975) have the noise's own variance from the
    start, and are uncorrelated if the noise is.
    """
    inputs, means, products, factor, pulls = (
        fit.inputs,
        fit.means,
        fit.products,
        fit.factor,
        fit.pulls,
    )
    ready = fit.count >= 1 and fit.experience > terms + SPARE
    residual = 0.0
    for j in range(terms):
        pulls[j] = 0.0
    if ready:
        # An LDL' factorisation, with the new row carried through the forward substitution.
        leverage = 1 / fit.count
        error = inputs[terms] - means[terms]
        for j in range(terms):
            pivot, orthogonal = products[j, j], inputs[j] - means[j]
            for k in range(j):
                pivot -= factor[j, k] ** 2 * factor[k, k]
                orthogonal -= factor[j, k] * pulls[k] * factor[k, k]
            usable = pivot > 1e-10 * products[j, j] + 1e-200  # or it is constant, or collinear
            inverse = 1 / pivot if usable else 0.0
            factor[j, j] = pivot if usable else 0.0
            for i in range(j + 1, terms + 1):
                entry = products[i, j]
                for k in range(j):
                    entry -= factor[i, k] * factor[j, k] * factor[k, k]
                factor[i, j] = entry * inverse
            pulls[j] = orthogonal * inverse
            leverage += orthogonal * pulls[j]
            error -= factor[terms, j] * orthogonal
        # An exact fit leaves only rounding, which is not noise to watch.
        if abs(error) < 1e-11 * (abs(inputs[terms]) + abs(means[terms])):
            error = 0.0
        widening = np.sqrt(1 + leverage)
        residual = error / widening
        clipped = clip(fit.spread, residual, CLIP, means[terms])
        track(fit.spread, clipped, residual)
        inputs[terms] += (clipped - residual) * widening
        for j in range(terms - 1, -1, -1):
            for i in range(j + 1, terms):
                pulls[j] -= factor[i, j] * pulls[i]
        for j in range(terms):
            pull = pulls[j] * np.sqrt(products[j, j] * fit.experience) / widening
            pulls[j] = min(max(pull, -LARGEST_PULL), LARGEST_PULL)

    past = fit.keep * fit.count
    fit.count, fit.experience = past + 1, fit.keep * fit.experience + 1
    for i in range(terms + 1):
        weighted = (inputs[i] - means[i]) * past / fit.count
        for j in range(i + 1):
            products[i, j] = fit.keep * products[i, j] + weighted * (inputs[j] - means[j])
    for i in range(terms + 1):
        means[i] += (inputs[i] - means[i]) / fit.count
    return float(residual)


@kernel
def step_in_time(fit: Record, value: float) -> float:
    """As `step`, for a line in time. The present is time 0, so no clock grows."""
    fit.means[0] -= 1
    fit.inputs[0], fit.inputs[1] = 0.0, value
    return step(fit, 1)


@kernel
def score(fit: Record, response: float, scores: Floats) -> None:
    """Take a response for the regressors in `inputs`; give the residual and each one's score.

    The scores are orthogonalised: on average, each moves only with its own coefficient.
    """
    terms = len(scores) - 1
    fit.inputs[terms] = response
    scores[0] = step(fit, terms)
    for j in range(terms):
        scores[1 + j] = scores[0] * fit.pulls[j]
