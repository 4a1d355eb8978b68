"""Monitoring the mean after a training sample, with a bounded chance of ever alarming."""

from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.cusum.classical import long_run_deviation
from shiftwatch.offline.cusum.features import choose_window
from shiftwatch.offline.inputs import as_series, require_between, require_count, require_variation
from shiftwatch.offline.limits import laws
from shiftwatch.offline.results import BreakTest, place


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SequentialTest(BreakTest):
    """``detected_index`` is the observation at which monitoring stops; None if it never does."""

    training: int
    detected_index: int | None
    detected_at: Any
    _gamma: float = field(repr=False)
    _boundary: float = field(repr=False)
    _deviation: float = field(repr=False)

    def stopping_time(self, shift: float) -> NormalDist:
        """The law of the delay, were the mean to move by ``shift`` as the training ends.

        Li (2013), eqs. 2.56 and 2.66, with the noise of the training sample. It is a limit, for
        delays that are long in themselves and short beside the training.
        """
        size = require_between("the size of the shift", abs(shift), 0, np.inf) / self._deviation
        # At gamma 1/2, eq. 2.66 has 2 log log m for the squared boundary. They agree in the limit,
        # but at any real m the boundary's square is about three times as large.
        gamma, m = self._gamma, self.training
        mean = (self._boundary * m ** (0.5 - gamma) / size) ** (1 / (1 - gamma))
        return NormalDist(mean, np.sqrt(mean) / ((1 - gamma) * size))


def sequential_cusum(
    series: ArrayLike,
    *,
    training: int | None = None,
    gamma: float = 0.25,
    alpha: float = 0.05,
    window: int | str | None = None,
) -> SequentialTest:
    """Compare all that follows the first ``training`` observations (a third) with their mean.

    Horváth and others (2004, 2007), as given in Li (2013), section 2.3.3. With no change, the
    chance of ever stopping is ``alpha``. A ``gamma`` nearer 1/2 stops sooner after an early change
    and later after a late one.

    >>> noise = np.random.default_rng(0).standard_normal(300)
    >>> 150 < sequential_cusum(noise + 3 * (np.arange(300) >= 150)).detected_index < 165
    True
    """
    gamma = require_between("gamma", gamma, 0, 0.5, closed=True)
    alpha = require_between("alpha", alpha, 0, 1)
    sample = as_series(series, at_least=21)
    n = len(sample)
    m = max(20, n // 3) if training is None else require_count("training", training, 20, n - 1)
    require_variation(sample.values[:m], "the training sample")
    mean = float(sample.values[:m].mean())
    centred = sample.values - mean
    window = choose_window(centred[:m, None], window)
    k = np.arange(1, n - m + 1)
    boundary = np.sqrt(m) * (1 + k / m) * (k / (m + k)) ** gamma  # Li (2013), eq. 2.54
    deviation = long_run_deviation(centred[:m], window)
    path = np.abs(np.cumsum(centred[m:])) / deviation / boundary
    if gamma == 0.5:
        law = laws.darling_erdos(m, dimension=1, ends=1)
    else:
        law = laws.weighted_supremum("motion", gamma)

    crossings = np.flatnonzero(path >= law.critical_value(alpha))
    stop = m + int(crossings[0] if len(crossings) else np.argmax(path))
    backward = np.cumsum(centred[stop : m - 1 : -1])
    began = stop - int(np.argmax(backward**2 / np.arange(1, len(backward) + 1)))
    return SequentialTest(
        method="Sequential CUSUM test for a change in mean",
        sample=sample,
        **law.verdict(path.max()),
        break_index=began,
        before=mean,
        after=float(sample.values[began:].mean()),
        window=window,
        path=place(path, m, n),
        training=m,
        detected_index=stop if len(crossings) else None,
        detected_at=sample.label(stop) if len(crossings) else None,
        _gamma=gamma,
        _boundary=float(law.critical_value(alpha)),
        _deviation=deviation,
    )
