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
