"""When a shift began."""

import numpy as np

from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.statistics import lag_one

# Siegmund (1988): twice the log-likelihood of the true date is within this of the largest with
# probability 0.95. It is −2 log(1 − √0.95).
_LIKELIHOOD_DROP = 7.35
_SHORTEST_SIDE = 2  # `date_shift` sums its tail from the last error on, which relies on this


@kernel
def date_shift(values: Floats, age: int, sign: float) -> tuple[int, int, int]:
    """The likeliest first position of a shift in direction `sign`, and the ends of its interval.

    `values` run up to the alarm, and the scan put the start about `age` before that. This is
    generalised least squares for a step in first-order autoregressive noise, at each date.
    """
    n = len(values)
    guess = min(max(n - age, _SHORTEST_SIDE), n - _SHORTEST_SIDE)
    old, new = _mean(values[:guess]), _mean(values[guess:])
    last = values[0] - old
    squares, products = last * last, 0.0
    for t in range(1, n):
        noise = values[t] - (old if t < guess else new)
        squares, products, last = squares + noise * noise, products + noise * last, noise
    slope = products / (squares + 1e-300)
    total = (new - old) * (n - guess)
    centre = (total - (values[0] - old) - slope * (total - (values[-1] - old))) / (n - 1)
    errors, scatter = np.empty(n - 1), 0.0
    for t in range(n - 1):
        errors[t] = values[t + 1] - old - slope * (values[t] - old) - centre
        scatter += errors[t] ** 2

    # A step shows in full in the first error, and by `lasting` in each later one.
    lasting = 1 - slope
    earliest, latest = max(_SHORTEST_SIDE, n - 4 * age - 32), n - _SHORTEST_SIDE
    explained, tail, best = np.empty(n), 0.0, latest
    for start in range(latest, earliest - 1, -1):
        later = n - 1 - start
        tail += errors[start]
        matched = errors[start - 1] + lasting * tail
        energy = 1 + lasting**2 * later - (1 + lasting * later) ** 2 / (n - 1)
        explained[start] = max(sign * matched, 0.0) ** 2 / max(energy, 1e-12)
        if explained[start] >= explained[best]:
            best = start

    after, scatter_after = _mean(errors[best:]), 0.0
    for t in range(best, n - 1):
        scatter_after += (errors[t] - after) ** 2
    variance = max((scatter - explained[best]) / (n - 2), scatter_after / (n - 1 - best))
    plausible = explained[best] - _LIKELIHOOD_DROP * variance
    while explained[earliest] < plausible:
        earliest += 1
    while explained[latest] < plausible:
        latest -= 1
    return best, earliest, latest


@kernel
def _mean(values: Floats) -> float:
    total = 0.0
    for t in range(len(values)):
        total += values[t] - values[0]
    return float(values[0] + total / len(values))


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
