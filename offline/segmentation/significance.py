"""The p-value of a break, allowing for dependent noise and for the search that found it."""

from enum import Enum
from itertools import pairwise

import numpy as np
from scipy.special import betaln, fdtrc, ndtr, ndtri, stdtr

from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.limits.laws import ABOVE_ZERO
from shiftwatch.offline.segmentation.autoregression import choose_order, moving_averages, regress
from shiftwatch.offline.segmentation.criterion import Noise, measure_noise

# The mean and the variance are both searched.
_SEARCHES = 2
# Set by simulating GARCH noise, whose storms are sharper than one moving average allows.
_STORM_LOOKS = 5
_SURROUNDINGS = 40
# Set by simulating AR(1) noise of 15 to 100 observations.
_SMALL_SAMPLE = 15
# How far noise's memory may exceed its estimate, in roots of the parameters an observation.
_MARGIN = 1.0
# A handful of shocks cannot show their tail, so a heavy one must gain this over its degrees.
_LIGHT_TAILS = 6.0
_TAIL_DEGREES = np.array([3.0, 4.0, 6.0, 10.0, 30.0, 1000.0])


class Null(Enum):
    """What the noise may be like if there is no break."""

    INDEPENDENT = "independent"
    AUTOREGRESSIVE = "autoregressive"
    #: For sizes of shocks, which may also follow their own moving average, as in GARCH.
    CLUSTERING = "clustering"


def break_pvalue(
    times: Floats,
    values: Floats,
    weights: Floats,
    split: int,
    *,
    around: tuple[Floats, Floats],
    breaks_around: int,
    sloping: bool,
    null: Null,
    searched: int,
) -> float:
    """For a break at ``split`` in ``values``, which run from one neighbouring break to the next.

    An autoregression with the break is compared with one without. Fitted without it, the
    autoregression takes up all that persistence can explain, so slow noise earns no credit.

    ``around`` holds weighted residuals from before and after the stretch, empty at the series'
    ends; they tell what the noise is like when the stretch is too short to. ``searched`` is the
    length of the whole series.
    """
    n, terms = len(values), 1 + sloping
    clustering = null is Null.CLUSTERING
    time = (times - times[split]) / (np.ptp(times) or 1)
    steady = np.column_stack([np.ones(n), time][:terms])
    stretch = np.column_stack([values, steady, steady * (np.arange(n) >= split)[:, None]])
    earlier, later = around
    columns = np.zeros((len(earlier) + n + len(later), 1 + 2 * terms), order="F")
    start, end = len(earlier), len(earlier) + n
    columns[:start, 0], columns[end:, 0] = earlier, later
    columns[start:end] = stretch * np.sqrt(weights)[:, None]
    split += start

    order = 0 if null is Null.INDEPENDENT else choose_order(regress(columns, 0, False)[0])
    # A date chosen from many absorbs more noise than a coefficient does.
    spent = 2 * terms + order + clustering + 1 + breaks_around * (np.log(searched) + 2)
    freedom = len(columns) - spent
    if freedom < 2:
        return 1.0
    without, coefficients = regress(columns[:, : 1 + terms], order, clustering)
    with_break, remaining = regress(columns, order, clustering)
    variance = max(float(with_break @ with_break) / freedom, 1e-24)
    rises = with_break[start:split].mean() > without[start:split].mean()
    without[split] = _tempered(without[split], with_break, variance)
    gain = max(float(without @ without - with_break @ with_break), 0.0)

    variance = max(variance, _welch_variance(with_break, start, split, end))
    if clustering:
        # One moving average only approximates the memory of volatility, so the more of it remains
        # beside the break, the less the fit is trusted. Noise that does not cluster loses nothing.
        variance *= 1 + remaining[order:].sum()
    elif order:
        if _persistence(np.sqrt(np.abs(with_break))) > 2:
            # Where volatility clusters, a run of large values needs only luck with their signs.
            variance = max(variance, _welch_variance(without, start, split, end))
        # A Bartlett correction: few observations of persistent noise often look like two regimes.
        variance *= 1 + _SMALL_SAMPLE * np.clip(coefficients.sum(), 0, 1) / len(columns)
    ratio = _unskewed(
        gain / variance, with_break * (1 if rises else -1), split - start, end - split
    )
    single = float(fdtrc(terms, freedom, ratio / terms))

    size = -2 * np.log(max(single, ABOVE_ZERO))
    looks = _SEARCHES * _effective_dates(n, size, terms, coefficients) * searched / n
    # An end that the search chose is one more dimension scanned.
    looks *= max(1.0, size / 8) ** ((len(earlier) > 0) + (len(later) > 0))
    return _best_of(looks * (_STORM_LOOKS if clustering else 1), single)


def walk_pvalues(values: Floats, bounds: list[int]) -> list[float]:
    """For each break, that a random walk has such a jump or such a change of drift.

    An autoregression underrates the persistence of a walk between turns that were chosen to fit.
    """
    moves = [np.diff(values[a:b]) for a, b in pairwise(bounds)]
    drifts, pvalues = [each.mean() for each in moves], []
    jumps = np.diff(values)[np.array(bounds[1:-1], int) - 1] - np.convolve(drifts, [0.5, 0.5])[1:-1]
    for k in range(1, len(moves)):
        # Short regimes borrow the moves of their neighbours.
        extra = int(bounds[k + 1] - bounds[k - 1] < _SURROUNDINGS)
        near = range(max(k - 1 - extra, 0), min(k + 1 + extra, len(moves)))
        shocks = np.concatenate([moves[j] - drifts[j] for j in near])
        noise = measure_noise(shocks, len(near))
        every = np.append(shocks, jumps[max(k - 2, 0) : k + 1])
        turn = (drifts[k] - drifts[k - 1]) ** 2 / (1 / len(moves[k - 1]) + 1 / len(moves[k]))
        # Breaks are dated at a walk's largest moves, so its tail is judged on all of them.
        jump = _tempered(jumps[k - 1], shocks if extra else every, noise.variance) ** 2
        ratio = max(jump / noise.variance, turn / noise.long_run)
        single = float(fdtrc(1, len(shocks) - len(near), ratio))
        pvalues.append(_best_of(_SEARCHES * len(values), single))
    return pvalues


def settled_noise(residuals: Floats, bounds: list[int], parameters: int) -> Noise | None:
    """The most that the noise within the regimes can well be; None if it may be a random walk.

    Too many breaks make any noise look brief, but not how its moves grow from one step to two.
    """
    regime = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    one, two = (
        float(np.mean((residuals[lag:] - residuals[:-lag])[regime[lag:] == regime[:-lag]] ** 2))
        for lag in (1, 2)
    )
    memory = max(two / (one + 1e-300) - 1 + _MARGIN * (parameters / len(residuals)) ** 0.5, 0.0)
    if memory >= 1:
        return None
    variance, seen = one / 2 / (1 - memory), measure_noise(residuals, parameters, slow=True)
    long_run = variance * (1 + memory) / (1 - memory)
    return Noise(max(variance, seen.variance), max(long_run, seen.long_run))


def settled_pvalue(
    gain: float, residuals: Floats, split: int, noise: Noise, freedom: float, searched: int
) -> float:
    """That the noise seen within the regimes gains so much; ``residuals`` are of two regimes.

    This is the stronger test of a short regime, which an autoregression would take for a shock.
    """
    n = len(residuals)
    scale = min(noise.long_run, noise.variance * min(split, n - split))
    scale *= max(_welch_variance(residuals, 0, split, n) / noise.variance, 1.0)
    ratio = min(_unskewed(gain / scale, sign * residuals, split, n - split) for sign in (1, -1))
    # Both of the short regime's ends were searched for.
    return _best_of(searched**2 / 2, float(fdtrc(2, max(freedom, 1.0), ratio / 2)))


def plain_pvalue(gain: float, residuals: Floats, parameters: int) -> float:
    """That noise like the ``residuals`` of all the regimes gains so much at some date."""
    n, noise = len(residuals), measure_noise(residuals, parameters, slow=True)
    freedom = max((n - parameters) * noise.variance / noise.long_run, 1.0)
    return _best_of(_SEARCHES * n, float(fdtrc(1, freedom, max(gain, 0.0) / noise.long_run)))


def _best_of(looks: float, single: float) -> float:
    return max(float(-np.expm1(-looks * single)), ABOVE_ZERO)


def _persistence(sizes: Floats) -> float:
    """The z score of how well the recent sizes of shocks foretell the next."""
    centred = sizes - sizes.mean()
    recent = moving_averages(centred)
    return float(centred @ recent / (centred.std() * np.linalg.norm(recent) or 1))


def _tempered(jump: float, shocks: Floats, variance: float) -> float:
    """The normal value that is as rare as ``jump`` is under the shocks' own Student tail.

    In persistent noise one large shock looks like a change of level.
    """
    degrees = _TAIL_DEGREES[:, None]
    if jump**2 < 4 * variance:
        return abs(jump)
    squares = shocks**2 / variance
    scale = np.ones_like(degrees)
    for _ in range(6):
        scale = np.mean((degrees + 1) * squares / (degrees + squares / scale), 1, keepdims=True)
        scale = np.maximum(scale, 1e-12)
    likelihood = -np.mean((degrees + 1) / 2 * np.log1p(squares / scale / degrees), 1, keepdims=True)
    likelihood -= np.log(degrees * scale) / 2 + betaln(degrees / 2, 0.5)
    best = np.argmax(len(shocks) * likelihood - _LIGHT_TAILS / degrees)
    tail = stdtr(_TAIL_DEGREES[best], -abs(jump) / np.sqrt(variance * scale[best, 0]))
    return float(min(abs(jump), -ndtri(tail) * np.sqrt(variance)))


def _welch_variance(shocks: Floats, start: int, split: int, end: int) -> float:
    """The variance that counts when this stretch, or its shorter side, is noisier than the rest.

    A few shocks can all be large and alike, so a short side is also judged with its surroundings.
    """
    total = 0.0
    for first, last in ((start, split), (split, end)):
        extra = max(_SURROUNDINGS - (last - first), 0) // 2
        wider = shocks[max(first - extra, 0) : last + extra]
        variance = max(np.mean(shocks[first:last] ** 2), np.mean(wider**2))
        total += float(variance) * (1 - (last - first) / (end - start))
    return total


def _unskewed(ratio: float, shocks: Floats, earlier: int, later: int) -> float:
    """A squared z of a rise, by Wilson and Hilferty's cube root, when its tail is the long one.

    A short wet spell in skewed noise is far likelier than the normal law says.
    """
    skewness = np.mean(shocks**3) / (np.mean(shocks**2) ** 1.5 + 1e-300)
    skewness *= (earlier - later) / np.sqrt(earlier * later * (earlier + later))
    if skewness < 1e-3:
        return ratio
    return float((6 / skewness * (np.cbrt(1 + skewness * np.sqrt(ratio) / 2) - 1)) ** 2)


def _effective_dates(n: int, size: float, terms: int, coefficients: Floats) -> float:
    """How many independent tests the scan over all dates is worth: Siegmund's approximation.

    Neighbouring dates are nearly the same test in white noise, and separate ones in a random walk.
    """
    dates = np.arange(2, n - 1)
    step = 1 + float(coefficients @ coefficients)
    information = step / 2 + (1 - coefficients.sum()) ** 2 * dates * (n - dates) / n
    drift = np.sqrt(max(size, 1.0) * terms * step / information) / 2
    overshoot = (ndtr(drift) - 0.5) / drift
    overshoot /= drift * ndtr(drift) + np.exp(-(drift**2) / 2) / np.sqrt(2 * np.pi)
    return 1 + float(np.sum(2 * drift**2 * overshoot))
