"""One long stream with no change, from replicates that are as short as the history."""

from collections.abc import Callable

import numpy as np

from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.statistics import Sieve, fit_sieve

#: Persistence is always underestimated, so it is raised by this many standard errors.
_CAUTION = 0.5


def end_to_end(draw: Callable[[int], Floats], length: int, n: int) -> Floats:
    """n observations from `draw(count)`, which gives `count` replicates of this length.

    Every other one runs backwards, so that a variance which drifts does not jump at the joins.
    """
    replicates = draw(-(-n // length))
    replicates[1::2] = replicates[1::2, ::-1].copy()
    return np.concatenate(replicates)[:n]


def mirrored(series: Floats, n: int) -> Floats:
    """What stays fixed in a bootstrap, in step with `end_to_end`."""
    return end_to_end(lambda count: np.repeat(series[None], count, axis=0), len(series), n)


def dependence_of(series: Floats) -> Sieve:
    return fit_sieve(series).cautious(_CAUTION)


def noise_like(series: Floats, n: int, rng: np.random.Generator) -> Floats:
    """Stationary noise with the autocorrelation and the tails of `series`.

    A pivotal statistic has its limiting law on any such noise. Normal white noise would miss how
    far a window of a few hundred such observations is from that limit.
    """
    model = dependence_of(series)
    return model.filter(rng.choice(model.residuals, n))


def with_regressors(response: Floats, history: Floats) -> Floats:
    """Rows of this response, beside the history's own regressors."""
    return np.column_stack([response, mirrored(history[:, 1:], len(response))])
