"""When a shift began."""

import numpy as np

from shiftwatch.detectors.kernels.records import Floats

# Siegmund (1988): twice the log-likelihood of the true date is within this of the largest with
# probability 0.95. It is −2 log(1 − √0.95).
_LIKELIHOOD_DROP = 7.35
_SHORTEST_SIDE = 2


def date_shift(values: Floats, age: int, sign: float) -> tuple[int, int, int]:
    """The likeliest first position of a shift in direction `sign`, and the ends of its interval.

    `values` run up to the alarm, and the scan put the start about `age` before that. This is
    generalised least squares for a step in first-order autoregressive noise, at each date.
    """
    n = len(values)
    guess = int(np.clip(n - age, _SHORTEST_SIDE, n - _SHORTEST_SIDE))
    centred = values - values[:guess].mean()
    noise = np.concatenate([centred[:guess], centred[guess:] - centred[guess:].mean()])
    slope = lag_one(noise)
    errors = centred[1:] - slope * centred[:-1]
    errors -= errors.mean()

    # A step shows in full in the first error, and by `lasting` in each later one.
    lasting = 1 - slope
    starts = np.arange(max(_SHORTEST_SIDE, n - 4 * age - 32), n - _SHORTEST_SIDE + 1)
    later = n - 1 - starts
    tails = np.cumsum(errors[::-1])[::-1]
    matched = errors[starts - 1] + lasting * tails[starts]
    energy = 1 + lasting**2 * later - (1 + lasting * later) ** 2 / (n - 1)
    explained = np.maximum(sign * matched, 0) ** 2 / np.maximum(energy, 1e-12)

    best = int(explained.argmax())
    after = errors[starts[best] :]
    variance = max((errors @ errors - explained[best]) / (n - 2), float(after.var()))
    plausible = starts[explained >= explained[best] - _LIKELIHOOD_DROP * variance]
    return int(starts[best]), int(plausible[0]), int(plausible[-1])


def lag_one(centred: Floats) -> float:
    """The first autocorrelation of a series with mean zero; 0 if it is constant."""
    return float(centred[1:] @ centred[:-1] / (centred @ centred + 1e-300))


def date_refit(design: Floats, response: Floats, age: int) -> tuple[int, int, int] | None:
    """As `date_shift`, for a regression that is fitted anew from each date; None if too short."""
    n, terms = design.shape
    starts = np.arange(max(terms + 2, n - 4 * age - 32), n - terms)
    if not len(starts):
        return None
    # In an orthonormal basis, and on residuals, the sums below keep their digits.
    basis = np.linalg.qr(design)[0]
    residuals = response - basis @ (basis.T @ response)
    tail, errors = basis[starts[0] :][::-1], residuals[starts[0] :][::-1]
    grams = np.cumsum(tail[:, :, None] * tail[:, None, :], axis=0)[n - 1 - starts]
    scores = np.cumsum(tail * errors[:, None], axis=0)[n - 1 - starts, :, None]
    ridge = 1e-10 * np.eye(terms)
    later = np.linalg.solve(grams + ridge, scores)
    earlier = -np.linalg.solve(np.eye(terms) - grams + ridge, scores)
    explained = (scores * (later - earlier)).sum(axis=(1, 2))

    best = int(explained.argmax())
    is_later = np.arange(n) >= starts[best]
    noise = residuals - np.where(is_later, basis @ later[best, :, 0], basis @ earlier[best, :, 0])
    slope = float(np.clip(lag_one(noise), 0, 0.95))
    variance = max(noise.var(), noise[is_later].var()) * (1 + slope) / (1 - slope)
    # Each further coefficient that is refitted adds to the noise in the likelihood.
    drop = (_LIKELIHOOD_DROP + terms - 1) * variance
    plausible = starts[explained >= explained[best] - drop]
    return int(starts[best]), int(plausible[0]), int(plausible[-1])
