"""Episodes: a few short regimes after which the series is back where it was."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.limits.laws import ABOVE_ZERO
from shiftwatch.offline.segmentation.breaks import LEVEL, Break
from shiftwatch.offline.segmentation.criterion import measure_noise
from shiftwatch.offline.segmentation.search import Fit

#: A rise, a plateau and a return.
_MOST_REGIMES = 3
#: The series is back if it has less than this share of the way still to go.
_BACK = 1 / 4
_AGAINST = "the ordinary stretches"


def with_episodes(breaks: list[Break], times: Floats, values: Floats, fit: Fit) -> list[Break]:
    """The breaks in the mean, with those that begin and end a significant episode named so.

    An autoregression fitted through an episode learns it as persistence. So it is tested against
    the noise outside all episodes, and the breaks within it, which only shape it, are dropped.
    """
    bounds = [0, *(each.began_index for each in breaks), len(values)]
    spans: dict[tuple[int, int], Floats] = {}
    ordinary = np.ones(len(values), bool)
    for count in range(_MOST_REGIMES, 0, -1):
        for first in range(1, len(bounds) - count - 1):
            last = first + count
            departure = _departure(times, fit, bounds, first, last)
            if departure is not None and ordinary[bounds[first] - 1 : bounds[last] + 1].all():
                spans[first, last] = departure
                ordinary[bounds[first] : bounds[last]] = False

    named: list[Break | None] = list(breaks)
    residuals = (values - fit.fitted) / values.std()
    outside = ordinary[bounds[:-1]]
    parameters = 2 * int(outside.sum()) + int(np.count_nonzero(fit.slopes[outside]))
    for (first, last), departure in spans.items():
        start, end = bounds[first], bounds[last]
        size = float(departure.mean() / values.std())
        pvalue = _pvalue(size, residuals, slice(start, end), ordinary, parameters)
        if pvalue <= LEVEL:
            begins, ends = (
                replace(breaks[k - 1], kind="episode", pvalue=pvalue, against=_AGAINST)
                for k in (first, last)
            )
            peak = float(fit.fitted[start + np.abs(departure).argmax()])
            named[first - 1 : last] = [
                replace(
                    begins,
                    before=float(fit.fitted[start - 1]),
                    after=peak,
                    ended_at=ends.began_at,
                    ended_index=end,
                ),
                *(each if each.significant else None for each in breaks[first : last - 1]),
                replace(ends, before=peak, after=float(fit.fitted[end])),
            ]
    return [each for each in named if each is not None]


def _departure(times: Floats, fit: Fit, bounds: list[int], first: int, last: int) -> Floats | None:
    """How far the regimes between two bounds lie from the ordinary, if they are an episode.

    They are if they lie to one side, end where the series would have been, and are shorter than
    the regime on either side and than half of both together.
    """
    start, end = bounds[first], bounds[last]
    sides = start - bounds[first - 1], bounds[last + 1] - end
    if end - start >= min(*sides, sum(sides) / 3):
        return None
    edges = [start - 1, end]
    departure = fit.fitted[start:end] - np.interp(times[start:end], times[edges], fit.fitted[edges])
    drift = (fit.slopes[first - 1] + fit.slopes[last]) / 2 * np.ptp(times[edges])
    left = abs(fit.fitted[end] - fit.fitted[start - 1] - drift)
    one_sided = abs(departure.sum()) > (1 - _BACK) * np.abs(departure).sum()
    return departure if one_sided and left < _BACK * np.abs(departure).max() else None


def _pvalue(
    size: float, residuals: Floats, span: slice, ordinary: NDArray[np.bool_], parameters: int
) -> float:
    """That ordinary noise has a mean of ``size`` over some stretch, by Student's and Šidák's laws.

    A storm is no episode of the mean, so the noise is the episode's own if that is larger.
    """
    n, length = len(residuals), span.stop - span.start
    usual = measure_noise(residuals[ordinary], parameters, slow=True)
    own = measure_noise(residuals[span], 1)
    variance = max(min(each.long_run / length, each.variance) for each in (usual, own))
    memory = usual.long_run / usual.variance
    freedom = max(2 * np.count_nonzero(ordinary) / (memory + 1 / memory), 1.0)
    single = 2 * float(stdtr(freedom, -abs(size) / np.sqrt(variance)))
    # Every start and every length was tried, but those within the noise's memory are one.
    looks = max(n / memory, 2.0) ** 2 / 2
    return max(float(-np.expm1(-looks * single)), ABOVE_ZERO)
