"""The partial sums of a feature that is centred on the window's own mean.

That mean moves at every look. A product of centred values is a polynomial in it, whose coefficients
are running sums of products of raw values. An absolute moment and the characteristic function are
no polynomials, and are summed at the look.
"""

from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.live.regression import fit_window, regression_products
from shiftwatch.detectors.live.rolling import Factor, Kept, product_table
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats, Integers
from shiftwatch.offline.internal.papers import keeps_sign

_POLYNOMIAL, _ABSOLUTE, _CHARACTERISTIC, _REGRESSION = range(4)


class Feature(NamedTuple):
    """`products` start with each column and then each one's square, except in a regression."""

    products: Integers
    kind: int
    components: int
    #: The first position of the window that has all its lags.
    offset: int
    #: The power of the window's deviation that a single component is divided by.
    power: float
    #: Rows of a component, a term, how often it occurs, and the columns whose means multiply it.
    expansion: Integers


def plan_feature(
    width: int, feature: str = "mean", lag: int = 1, power: float = 3, lags: tuple[int, ...] = ()
) -> Feature:
    """As `offline.cusum.features.extract` defines it, for rows of `width` numbers."""
    columns = range(width)
    if feature == "mean":
        return _polynomial(width, [[(j, 0)] for j in columns], 0)
    if feature == "product-moment":
        return _polynomial(width, [[(j, each) for each in lags] for j in columns], len(lags))
    if keeps_sign(feature, power):
        return _polynomial(width, [[(j, 0)] * int(power) for j in columns], power)
    if feature in ("variance", "autocovariance"):
        lag = 0 if feature == "variance" else lag
        pairs = [[(i, 0), (j, lag)] for i in columns for j in columns if lag or i <= j]
        return _polynomial(width, pairs, 0)
    moments = _polynomial(width, [[(0, 0)]], 0)
    if feature == "distribution":
        return moments._replace(kind=_CHARACTERISTIC, components=6 * width**2)
    return moments._replace(kind=_ABSOLUTE, components=width, power=float(power))


def plan_regression(width: int, *, scores: bool) -> Feature:
    """The residuals of the first column on the others, or their standardised scores."""
    products = product_table(regression_products(width))
    components = width if scores else 1
    return Feature(products, _REGRESSION, components, 0, 0.0, np.zeros((0, 3), dtype=np.int64))


def _polynomial(width: int, components: list[list[Factor]], power: float) -> Feature:
    terms = [((j, 0),) * times for times in (1, 2) for j in range(width)]
    counts: Counter[tuple[int, ...]] = Counter()
    for component, factors in enumerate(components):
        for taken in product((True, False), repeat=len(factors)):
            # A term with no factor at all is constant, and centring removes it.
            if term := tuple(sorted(f for f, is_in in zip(factors, taken, strict=True) if is_in)):
                terms += [term] * (term not in terms)
                means = [f[0] for f, is_in in zip(factors, taken, strict=True) if not is_in]
                counts[component, terms.index(term), *sorted(means), *[-1] * len(term)] += 1
    expansion = np.array([[*key[:2], count, *key[2:]] for key, count in counts.items()], np.int64)
    offset = max(lag for _, lag in components[0])
    table = product_table(terms)
    return Feature(table, _POLYNOMIAL, len(components), offset, float(power), expansion)


@kernel
def centred_sums(feature: Feature, kept: Kept, start: int) -> Floats:
    """For each component, the sum of its first k centred values, from k = 0; NaN if undefined.

    Several components have no common unit, so each gets variance one.
    """
    n, width = kept.raw.shape[1] // 2, len(kept.raw)
    count = n - feature.offset
    out = np.zeros((feature.components, count + 1))
    if feature.kind == _REGRESSION:
        _regression_sums(kept, start, out)
        return out
    means, deviations = np.empty(width), np.empty(width)
    for j in range(width):
        means[j] = (kept.sums[j, start + n] - kept.sums[j, start]) / n
        square = (kept.sums[width + j, start + n] - kept.sums[width + j, start]) / n
        deviations[j] = np.sqrt(square - means[j] ** 2)
        if not deviations[j] > 0:
            out[0, 1] = np.nan
            return out
    if feature.kind == _POLYNOMIAL:
        for row in feature.expansion:
            weight = float(row[2])
            for f in range(3, len(row)):
                weight *= -means[row[f]] if row[f] >= 0 else 1.0
            sums, total = kept.sums[row[1], start + feature.offset :], out[row[0]]
            for k in range(count + 1):
                total[k] += weight * (sums[k] - sums[0])
    else:
        _other_sums(feature, kept.rows, start, means, deviations, out)
    for total in out:
        mean, factor = total[count] / count, 1.0
        if len(out) > 1:
            squares = 0.0
            for k in range(count):
                squares += (total[k + 1] - total[k] - mean) ** 2
            factor = np.sqrt(count / squares) if squares > 1e-20 * count * mean**2 else 0.0
        elif feature.kind == _POLYNOMIAL and feature.power:
            factor = deviations[0] ** -feature.power
        for k in range(count + 1):
            total[k] = (total[k] - k * mean) * factor
    return out


@kernel
def _other_sums(
    feature: Feature, rows: Floats, start: int, means: Floats, deviations: Floats, out: Floats
) -> None:
    width, n = len(means), out.shape[1] - 1
    for i in range(width):
        for j in range(width if feature.kind == _CHARACTERISTIC else 1):
            # Above the diagonal is the sum of two columns, and below it their difference.
            is_pair = feature.kind == _CHARACTERISTIC and i != j
            own = (np.sqrt(0.5) if is_pair else 1.0) / deviations[i]
            other = np.sqrt(0.5) * (1 if i < j else -1) / deviations[j] if is_pair else 0.0
            for t in range(n):
                z = own * (rows[i, start + t] - means[i]) + other * (rows[j, start + t] - means[j])
                if feature.kind == _ABSOLUTE:
                    out[i, t + 1] = out[i, t] + abs(z) ** feature.power
                    continue
                cosine, sine, first = np.cos(z / 2), np.sin(z / 2), 6 * (i * width + j)
                for c in range(first, first + 6, 2):  # the frequencies 1/2, 1 and 2
                    out[c, t + 1], out[c + 1, t + 1] = out[c, t] + cosine, out[c + 1, t] + sine
                    cosine, sine = cosine**2 - sine**2, 2 * sine * cosine


@kernel
def _regression_sums(kept: Kept, start: int, out: Floats) -> None:
    design, factor, estimate = fit_window(kept, start, 0)
    residuals, n, squares = design[-1], design.shape[1], 0.0
    for t in range(n):
        squares += residuals[t] ** 2
    for i in range(len(out)):
        series, total = design[i], 0.0
        for j in range(i):  # which leaves the regressors orthogonal
            earlier, loading = design[j], factor[i, j]
            for t in range(n):
                series[t] -= loading * earlier[t]
        scale = n * np.sqrt(factor[i, i] / squares) if len(out) > 1 else 1.0
        for t in range(n):
            total += scale * series[t] * residuals[t]
            out[i, t + 1] = total
    if np.isnan(estimate[0]):
        out[0, 1] = np.nan
