"""Inference on a trend with known breaks, when the errors' variance moves."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.bootstrap.replicates import empirical_law, replicate
from shiftwatch.offline.bootstrap.sieve_wild import recolour
from shiftwatch.offline.bootstrap.wild import MULTIPLIERS
from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import (
    Floats,
    Sample,
    Seed,
    as_regressors,
    as_series,
    require_between,
    require_choice,
    require_count,
)
from shiftwatch.offline.limits import laws
from shiftwatch.offline.long_run_variance import andrews_bandwidth
from shiftwatch.offline.regression.design import least_squares_residuals, running_inverses
from shiftwatch.offline.regression.hypothesis import (
    RegressionTest,
    Restriction,
    coefficient_table,
    hypothesis,
    quadratic_form,
)
from shiftwatch.offline.regression.xu import Studentizer, fit_autoregression
from shiftwatch.offline.results import readable

_TITLES = {
    "self-normalized": "self-normalised wild bootstrap",
    "wild": "wild bootstrap, for uncorrelated errors",
    "hac": "HAC standard errors",
    "hac-iid": "HAC standard errors and a bootstrap of autoregressive shocks",
    "hac-wild": "HAC standard errors and a wild bootstrap of autoregressive shocks",
    "kvb": "the KVB normaliser and a wild bootstrap of autoregressive shocks",
}


def trend_inference(
    series: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    degree: int = 1,
    breaks: Sequence[Any] = (),
    slope_breaks: Sequence[Any] = (),
    restriction: Restriction = None,
    value: ArrayLike = 0,
    method: Literal[
        "self-normalized", "wild", "hac", "hac-iid", "hac-wild", "kvb"
    ] = "self-normalized",
    trim: float | None = None,
    bandwidth: float | None = None,
    ar_order: int = 1,
    prewhiten: bool = False,
    multipliers: Literal["normal", "mammen"] = "normal",
    level: float = 0.95,
    n_boot: int = 1000,
    rng: Seed = None,
) -> RegressionTest:
    """Intervals and a test for a polynomial trend with steps and bends at known dates.

    Rho (2014), chapter 3. Time runs from 1/n to 1, so "trend" is the change over the whole sample.
    ``breaks`` and ``slope_breaks`` are the first observations of new regimes, as labels or else
    positions; they must not have been chosen by looking at the series. ``regressors`` adds fixed
    columns, such as a seasonal cycle. ``restriction`` and ``value`` are as in `kvb_wald`.

    ``trim`` is the share of recursive estimates left out of the self-normaliser: 0.3, or just past
    the last break. The baselines are "wild", and "hac" with Andrews' ``bandwidth``.

    The other methods are those of Xu (2012), who takes the errors for an autoregression of
    ``ar_order`` and bootstraps its shocks: "hac-iid" and "hac-wild" are his class 3, and "kvb" his
    class 4. With ``prewhiten``, these and "hac" also take it out of the standard errors.

    >>> time, noise = np.arange(200), np.random.default_rng(0).standard_normal(200)
    >>> row = trend_inference(noise * (1 + time / 99) + time / 20, rng=0).coefficients.loc["trend"]
    >>> bool(8 < row.lower < 10 < row.upper < 12)
    True
    """
    require_choice("method", method, _TITLES)
    require_choice("multipliers", multipliers, MULTIPLIERS)
    if prewhiten not in (False, method not in ("self-normalized", "wild")):
        raise DataError("prewhiten is true or false, and only the hac and kvb methods take it.")
    level = require_between("level", level, 0, 1)
    sample = as_series(series, at_least=10)
    design = trend_design(
        sample, regressors, require_count("degree", degree, 0, 5), breaks, slope_breaks
    )
    residuals, basis, unscale = least_squares_residuals(sample, design)
    n, width = basis.shape
    null = hypothesis(design, restriction, value)
    estimate = unscale @ (basis.T @ sample.values)
    scores = basis * residuals[:, None]

    title = _TITLES[method] + ", prewhitened" * prewhiten
    if method not in ("self-normalized", "wild"):
        order = require_count("ar_order", ar_order, 1, n // 5)
        if method != "kvb":
            whitened = fit_autoregression(residuals, order)[1] if prewhiten else residuals
            bandwidth = hac_bandwidth(whitened, bandwidth)
        studentize = Studentizer(basis, order * prewhiten, None if method == "kvb" else bandwidth)
        covariance = unscale @ studentize(residuals) @ unscale.T

        def fits(generator: np.random.Generator, count: int) -> tuple[Floats, Floats]:
            coefficients, shocks = fit_autoregression(residuals, order)
            if method == "hac-iid":
                drawn = generator.choice(shocks - shocks.mean(), (count, n))
            else:
                drawn = MULTIPLIERS[multipliers](generator, count, n)
                drawn *= np.append(residuals[:order], shocks)
            noise = recolour(coefficients, drawn)
            errors = noise @ basis
            return errors, unscale @ studentize(noise - errors @ basis.T) @ unscale.T

    else:
        covariance = unscale @ scores.T @ scores @ unscale.T
        gains = np.empty((0, width, width))
        if method == "self-normalized":
            trim, gains = recursive_gains(basis, unscale, trim)
            ones = np.ones((1, n))
            if not null.can_normalise(recursive_fits(scores, ones, gains, basis)[1][0], covariance):
                # Estimates exist only after the last break, where some no longer move. Partial
                # sums of the scores serve the same purpose: Rho (2014), remark 3.3.5.
                title, trim = "wild bootstrap with the KVB normaliser", None
                gains = np.tile(unscale / np.sqrt(n), (n, 1, 1))
            covariance = recursive_fits(scores, ones, gains, basis)[1][0]

        def fits(generator: np.random.Generator, count: int) -> tuple[Floats, Floats]:
            drawn = MULTIPLIERS[multipliers](generator, count, n)
            errors, spreads = recursive_fits(scores, drawn, gains, basis)
            if method == "wild":
                spreads[:] = covariance
            return errors, spreads

    def draw(generator: np.random.Generator, count: int) -> Floats:
        errors, spreads = fits(generator, count)
        errors = errors @ unscale.T
        together = quadratic_form(errors @ null.matrix.T, null.matrix @ spreads @ null.matrix.T)
        return np.column_stack([together, errors**2 / np.einsum("bii->bi", spreads)])

    if method == "hac":
        joint, single = laws.chi_squared(len(null.matrix)), [laws.chi_squared(1)] * width
    else:
        joint, *single = map(empirical_law, replicate(draw, n_boot, n, rng).T)
    return RegressionTest(
        method=f"Trend inference by {title}",
        sample=sample,
        hypothesis=null.text,
        **joint.verdict(null.wald(estimate, covariance)),
        level=level,
        bandwidth=bandwidth if method.startswith("hac") else None,
        trim=trim if method == "self-normalized" else None,
        coefficients=coefficient_table(design.names, estimate, covariance, single, level),
        fitted=sample.values - residuals,
    )


def hac_bandwidth(residuals: Floats, bandwidth: float | None) -> float:
    n = len(residuals)
    if bandwidth is None:
        return float(np.clip(andrews_bandwidth(residuals[:, None]), 1, n))
    return require_between("bandwidth", bandwidth, 1, n, closed=True)


def trend_design(
    sample: Sample,
    regressors: ArrayLike | None,
    degree: int,
    breaks: Sequence[Any],
    slope_breaks: Sequence[Any],
) -> Sample:
    n = len(sample)
    index = np.arange(n)
    columns: list[tuple[str, Any]] = [("intercept", np.ones(n))]
    for split in sample.positions(breaks, "breaks"):
        columns.append((f"step at {readable(sample.label(split))}", 1.0 * (index >= split)))
    for power in range(1, degree + 1):
        columns.append(("trend" + f"^{power}" * (power > 1), ((index + 1) / n) ** power))
    for split in sample.positions(slope_breaks, "slope_breaks"):
        bend = np.maximum(index + 1 - split, 0) / n
        columns.append((f"bend at {readable(sample.label(split))}", bend))
    if regressors is not None:
        given = as_regressors(regressors, sample)
        columns += zip(given.names, given.values.T, strict=True)
    names, values = zip(*columns, strict=True)
    return Sample(np.column_stack(values), sample.labels, names)


def recursive_gains(basis: Floats, unscale: Floats, trim: float | None) -> tuple[float, Floats]:
    """The trimming, and for each kept t the map from summed scores to a term of eq. 3.3."""
    n, width = basis.shape
    estimates = n - width + 1
    first, inverses = running_inverses(basis)
    earliest = first - width + 2  # the first estimate that exists, counted from 1
    if earliest > estimates - width - 3:
        return 1.0, np.empty((0, width, width))
    least = earliest / estimates if earliest > 1 else 0.0
    most = (estimates - width - 2) / estimates
    if trim is None:
        trim = 0.0 if width == 1 else min(max(0.3, least + 0.05), (least + most) / 2)
    trim = require_between("trim, which must pass the last break,", trim, least, most, closed=True)
    counts = np.arange(max(int(estimates * trim + 1e-9), earliest), estimates + 1)
    gains = counts[:, None, None] * (unscale @ inverses[-len(counts) :]) / estimates**1.5
    return trim, gains


@kernel
def recursive_fits(
    scores: Floats, multipliers: Floats, gains: Floats, basis: Floats
) -> tuple[Floats, Floats]:
    """For each row of multipliers, the error of the estimate on ``basis`` and its normaliser."""
    n, width = scores.shape
    skipped = n - len(gains)
    errors = np.zeros((len(multipliers), width))
    spreads = np.zeros((len(multipliers), width, width))
    term = np.empty(width)
    for b in range(len(multipliers)):
        for t in range(n):
            for j in range(width):
                errors[b, j] += scores[t, j] * multipliers[b, t]
        sums = np.zeros(width)
        for t in range(n if len(gains) else 0):
            fitted = 0.0
            for j in range(width):
                fitted += basis[t, j] * errors[b, j]
            for j in range(width):
                sums[j] += scores[t, j] * multipliers[b, t] - basis[t, j] * fitted
            if t >= skipped:
                for i in range(width):
                    total = 0.0
                    for j in range(width):
                        total += gains[t - skipped, i, j] * sums[j]
                    term[i] = total
                for i in range(width):
                    for j in range(width):
                        spreads[b, i, j] += term[i] * term[j]
    return errors, spreads
