"""The p-value of a break, allowing for dependent noise and for the search that found it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import betaln, fdtrc, ndtr, ndtri, stdtr

from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.limits.laws import ABOVE_ZERO

# The mean and the variance are both searched.
_SEARCHES = 2
# The usual GARCH weight on yesterday's variance.
_VOLATILITY_MEMORY = 0.9
_SURROUNDINGS = 40
# Set by simulating AR(1) noise of 15 to 100 observations.
_SMALL_SAMPLE = 15
_TAIL_DEGREES = np.array([3.0, 4.0, 6.0, 10.0, 30.0, 1000.0])


def break_pvalue(
    values: Floats,
    weights: Floats,
    split: int,
    *,
    around: tuple[Floats, Floats],
    breaks_around: int,
    sloping: bool,
    clustering: bool,
    searched: int,
) -> float:
    """For a break at ``split`` in ``values``, which run from one neighbouring break to the next.

    An autoregression with the break is compared with one without. Fitted without it, the
    autoregression takes up all that persistence can explain, so slow noise earns no credit.

    ``around`` holds weighted residuals from before and after the stretch, empty at the series'
    ends; they tell what the noise is like when the stretch is too short to. ``clustering`` is for
    values that are sizes of shocks. ``searched`` is the length of the whole series.
    """
    n, terms = len(values), 1 + sloping
    time = (np.arange(n) - split) / n
    steady = np.column_stack([np.ones(n), time][:terms])
    stretch = np.column_stack([values, steady, steady * (time >= 0)[:, None]])
    earlier, later = around
    columns = np.zeros((len(earlier) + n + len(later), 1 + 2 * terms))
    start, end = len(earlier), len(earlier) + n
    columns[:start, 0], columns[end:, 0] = earlier, later
    columns[start:end] = stretch * np.sqrt(weights)[:, None]
    split += start

    order = _order(_residuals(columns))
    # A date chosen from many absorbs more noise than a coefficient does.
    spent = 2 * terms + order + clustering + 1 + breaks_around * (np.log(searched) + 2)
    freedom = len(columns) - spent
    if freedom < 2:
        return 1.0
    without, coefficients = _innovations(columns[:, : 1 + terms], order, clustering)
    with_break, remaining = _innovations(columns, order, clustering)
    variance = max(float(with_break @ with_break) / freedom, 1e-24)
    rises = with_break[start:split].mean() > without[start:split].mean()
    without[split] = _tempered(without[split], with_break, variance)
    gain = max(float(without @ without - with_break @ with_break), 0.0)

    variance = max(variance, _welch_variance(with_break, start, split, end))
    if clustering:
        # One moving average only approximates the memory of volatility, so the more of it remains
        # beside the break, the less the fit is trusted. Noise that does not cluster loses nothing.
        variance *= 1 + remaining[order:].sum()
    else:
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
    return max(float(-np.expm1(-looks * single)), ABOVE_ZERO)


def innovations(residuals: Floats) -> Floats:
    """What an autoregression of Akaike's order leaves unexplained."""
    columns = np.column_stack([residuals, np.ones(len(residuals))])
    return _innovations(columns, _order(residuals), False)[0]


def _lagged(residuals: Floats, order: int) -> Floats:
    """A column for each lag from 1 to ``order``, with zeros before the start."""
    padded = np.concatenate([np.zeros(order), residuals[:-1]])
    return sliding_window_view(padded, order)[:, ::-1]


def _residuals(columns: Floats) -> Floats:
    """Of the first column regressed on the others."""
    return np.asarray(columns[:, 0] - columns[:, 1:] @ _coefficients(columns[:, 1:], columns[:, 0]))


def _coefficients(design: Floats, target: Floats) -> Floats:
    design = np.ascontiguousarray(design)
    return np.asarray(np.linalg.lstsq(design.T @ design, design.T @ target)[0])


def _order(residuals: Floats) -> int:
    """Akaike's choice of order and one more: fitting the break has hidden some persistence."""
    n = len(residuals)
    most = min(round(n ** (1 / 3)), 24)
    stacked = np.column_stack([_lagged(residuals, most), residuals])
    explained = np.asarray(np.linalg.qr(stacked, mode="r"))[:, -1] ** 2
    left = np.cumsum(explained[::-1])[::-1]
    return 1 + int(np.argmin(n * np.log(left + 1e-300) + 2 * np.arange(most + 1)))


def _innovations(columns: Floats, order: int, clustering: bool) -> tuple[Floats, Floats]:
    """Regress the first column on the others with autoregressive errors, by turns.

    With ``clustering`` the errors may also follow their own moving average.
    """
    whitened = columns = np.ascontiguousarray(columns)
    averages = _moving_averages(columns)
    for _ in range(4):
        contrast = np.append(1, -_coefficients(whitened[:, 1:], whitened[:, 0]))
        residuals = columns @ contrast
        past = _lagged(residuals, order)
        fitted = _coefficients(past, residuals)
        if clustering:
            longer = _coefficients(np.column_stack([past, averages @ contrast]), residuals)
            fitted = longer if longer[-1] > 0 else fitted  # volatility never repels itself
        whitened = columns - fitted[order:].sum() * averages
        for lag in range(1, order + 1):
            whitened[lag:] -= fitted[lag - 1] * columns[:-lag]
        # The first value has no past, so its variance is the series', not an innovation's.
        whitened[0] *= np.linalg.norm(whitened[1:] @ contrast) / (np.linalg.norm(residuals) or 1)
    return _residuals(whitened), fitted


@kernel
def _moving_averages(columns: Floats) -> Floats:
    """Exponentially weighted, of the rows before each one."""
    averages, memory = np.zeros_like(columns), _VOLATILITY_MEMORY
    for t in range(1, len(columns)):
        for j in range(columns.shape[1]):
            averages[t, j] = memory * averages[t - 1, j] + (1 - memory) * columns[t - 1, j]
    return averages


def _persistence(sizes: Floats) -> float:
    """The z score of how well the recent sizes of shocks foretell the next."""
    centred = sizes - sizes.mean()
    recent = _moving_averages(centred[:, None])[:, 0]
    return float(centred @ recent / (centred.std() * np.linalg.norm(recent) or 1))


def _tempered(jump: float, shocks: Floats, variance: float) -> float:
    """The normal value that is as rare as ``jump`` is under the shocks' own Student tail.

    In persistent noise one large shock looks like a change of level.
    """
    degrees = _TAIL_DEGREES[:, None]
    squares = shocks**2 / variance
    scale = np.ones_like(degrees)
    for _ in range(6):
        scale = np.mean((degrees + 1) * squares / (degrees + squares / scale), 1, keepdims=True)
        scale = np.maximum(scale, 1e-12)
    likelihood = -np.mean((degrees + 1) / 2 * np.log1p(squares / scale / degrees), 1, keepdims=True)
    best = np.argmax(likelihood - np.log(degrees * scale) / 2 - betaln(degrees / 2, 0.5))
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
