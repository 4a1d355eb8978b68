"""The regimes that the criterion chooses for one quantity, and each break's p-value."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.segmentation.breaks import LEVEL
from shiftwatch.offline.segmentation.criterion import (
    SMALLEST_NOISE,
    Ceiling,
    Noise,
    Prices,
    measure_noise,
    prices,
)
from shiftwatch.offline.segmentation.dating import STEP_LIMIT, noisier_side, plausible_dates
from shiftwatch.offline.segmentation.partition import (
    candidates,
    fit_lines,
    optimal_partition,
    split_errors,
)
from shiftwatch.offline.segmentation.significance import Null, break_pvalue

Triple = tuple[int, int, int]

# Below this p-value a break is taken out of the noise that its neighbours are judged against.
_CLEAR = 0.01
# The noise around a break is also judged on this many observations beyond each neighbour.
_CONTEXT = 100
# The most by which the prices rise at a step.
_RISE = 2.0


class Fit(NamedTuple):
    fitted: Floats
    slopes: Floats


class Search:
    """Partitions ``values``. ``bounds`` are the breaks' indexes between 0 and n.

    With ``independent`` the price makes no allowance for dependence. Differences of less than
    ``resolution`` in the values are not told apart from noise.
    """

    def __init__(
        self,
        times: Floats,
        values: Floats,
        min_size: int,
        ceiling: Ceiling,
        *,
        sloping: bool,
        independent: bool = False,
        weights: Floats | None = None,
        resolution: float = 0.0,
    ) -> None:
        self.weights = np.ones(len(values)) if weights is None else weights / weights.mean()
        centred = values - np.average(values, weights=self.weights)
        scale = float(np.sqrt(np.mean(self.weights * centred**2))) or 1.0
        self.times, self.values, self.min_size = times, centred / scale, min_size
        self.scale = scale
        self._ceiling, self._sloping, self._independent = ceiling, sloping, independent
        self._least_noise = max((resolution / scale) ** 2, SMALLEST_NOISE)
        self._tested: dict[object, float] = {}
        self.bounds = [0, len(values)]
        self._settle()

    def fit(self, bounds: list[int]) -> Fit:
        """The regimes from the first of ``bounds`` to the last."""
        local = np.array(bounds) - bounds[0]
        return Fit(*fit_lines(*self._span(bounds[0], bounds[-1]), local, self.prices.of_slope))

    def profile(self, start: int, end: int) -> Floats:
        """The penalised error for each date of one break in a stretch; first, for no break."""
        return split_errors(*self._span(start, end), self.min_size, self.prices.of_slope)

    def residuals(self, bounds: list[int]) -> Floats:
        """Weighted, from the first of ``bounds`` to the last."""
        _, values, weights = self._span(bounds[0], bounds[-1])
        return np.asarray((values - self.fit(bounds).fitted) * np.sqrt(weights))

    def interval(self, start: int, split: int, end: int) -> tuple[int, int]:
        """The 95% interval for the date of a step between its neighbours."""
        noise = noisier_side(self.residuals([start, split, end]), split - start)
        first, last = plausible_dates(self.profile(start, end), split - start, STEP_LIMIT * noise)
        return start + first, start + last

    def parameters(self) -> int:
        """The levels, slopes and dates that the regimes take."""
        return 2 * len(self.bounds) - 3 + int(np.count_nonzero(self.fit(self.bounds).slopes))

    def gain(self, triple: Triple) -> float:
        """By how much a break lowers the penalised error between its neighbours."""
        errors = self.profile(triple[0], triple[2])
        return float(errors[0] - errors[triple[1] - triple[0]])

    def prune(
        self, test: Callable[[], list[float]], is_large: Callable[[Triple], bool] = lambda _: False
    ) -> list[float]:
        """Merge across the breaks that fail the ``test`` and are not large; the rest's p-values.

        Of neighbours the weaker goes first, since the other may then stand.
        """
        while True:
            pvalues = test()
            gains = [
                np.inf if pvalue <= LEVEL or is_large(triple) else self.gain(triple)
                for triple, pvalue in zip(triples(self.bounds), pvalues, strict=True)
            ]
            ranks = [(np.inf, 0), *zip(gains, range(len(gains)), strict=True), (np.inf, 0)]
            gone = {
                self.bounds[k]
                for k in range(1, len(ranks) - 1)
                if ranks[k][0] < np.inf and ranks[k] == min(ranks[k - 1 : k + 2])
            }
            if not gone:
                return pvalues
            self.bounds = [bound for bound in self.bounds if bound not in gone]
            self._redate()

    def pvalues(self, null: Null) -> list[float]:
        """Of each break, between its neighbours.

        Only clear breaks stay out of the noise: doubtful ones would vouch for each other.
        """
        known = self.bounds
        while True:
            found = [self._pvalue(triple, known, null) for triple in triples(self.bounds)]
            doubtful = {k for k, p in zip(self.bounds[1:], found, strict=False) if p >= _CLEAR}
            if doubtful.isdisjoint(known):
                return found
            known = [bound for bound in known if bound not in doubtful]

    def _pvalue(self, triple: Triple, known: list[int], null: Null) -> float:
        (start, split, end), n = triple, len(self.values)
        first, last = max(start - _CONTEXT, 0), min(end + _CONTEXT, n)
        if end - start > 4 * _CONTEXT:  # so long a stretch speaks for its own noise
            known = [first, start, end, last]
        earlier, later = _covering(known, first, start), _covering(known, end, last)
        if (key := (triple, earlier, later, null)) not in self._tested:
            self._tested[key] = break_pvalue(
                *self._span(start, end),
                split - start,
                around=(self._stretch(first, start, earlier), self._stretch(end, last, later)),
                breaks_around=sum(max(len(side) - 2, 0) for side in (earlier, later)),
                sloping=bool(self.fit([*triple]).slopes.any()),
                null=null,
                searched=n,
            )
        return self._tested[key]

    def _span(self, start: int, end: int) -> tuple[Floats, Floats, Floats]:
        return self.times[start:end], self.values[start:end], self.weights[start:end]

    def _stretch(self, first: int, last: int, bounds: tuple[int, ...]) -> Floats:
        if first == last:
            return np.empty(0)
        return self.residuals([*bounds])[first - bounds[0] : last - bounds[0]]

    def _settle(self) -> None:
        """The finest partition whose prices agree with the noise that it leaves.

        Starting from too many breaks and raising the prices, no break inflates the noise that it
        is judged against. They rise by steps, since too many breaks also mismeasure the noise.
        """
        everything = self._span(0, len(self.values))
        cuts = candidates(*everything, self.min_size)
        steps = np.diff(self.values)
        squares = (steps - self._sloping * np.median(steps)) ** 2
        squares *= np.minimum(self.weights[1:], self.weights[:-1])
        variance = float(np.minimum(squares, np.quantile(squares, 0.9)).mean() / 2)
        self.prices = self._prices(Noise(variance, variance))
        # Only the first and the last partition try every cut; between them, breaks only go or move.
        among, earlier = cuts, [0]
        while True:
            paid = self.prices
            best = optimal_partition(*everything, among, self.min_size, *paid[:2])
            self.bounds = best.tolist()
            if len(among) <= len(self.values):
                self._redate()
            due = self._prices(measure_noise(self.residuals(self.bounds), self.parameters()))
            if due.of_break > 1.02 * paid.of_break:
                rise = min(_RISE * paid.of_break / due.of_break, 1.0) if len(best) > 2 else 1.0
                self.prices = due._replace(
                    of_break=rise * due.of_break, of_slope=rise * due.of_slope
                )
                among, earlier = np.union1d(self.bounds, earlier), self.bounds
            elif among is cuts or len(best) == 2:
                self.prices = paid._replace(ceiling=due.ceiling, wanders=due.wanders)
                return
            else:
                among = cuts

    def _prices(self, noise: Noise) -> Prices:
        variance = max(noise.variance, self._least_noise)
        long_run = variance if self._independent else max(noise.long_run, variance)
        due = prices(Noise(variance, long_run), len(self.values), self._ceiling)
        return due if self._sloping else due._replace(of_slope=np.inf)

    def _redate(self) -> None:
        """Move each break to its best date between its neighbours, a candidate or not."""
        bounds = self.bounds
        for k in range(1, len(bounds) - 1):
            errors = self.profile(bounds[k - 1], bounds[k + 1])
            bounds[k] = bounds[k - 1] + 1 + int(np.argmin(errors[1:]))


def triples(bounds: list[int]) -> Iterator[Triple]:
    """Each break between the bounds on either side of it."""
    return zip(bounds, bounds[1:], bounds[2:], strict=False)


def _covering(bounds: list[int], first: int, last: int) -> tuple[int, ...]:
    """The bounds of the regimes that the observations from ``first`` to ``last`` lie in."""
    if first == last:
        return ()
    return tuple(bounds[bisect_right(bounds, first) - 1 : bisect_left(bounds, last) + 1])
