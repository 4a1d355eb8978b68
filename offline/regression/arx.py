"""Autoregression on an exogenous input, with coefficients that drift."""

from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline import plots
from shiftwatch.offline.bootstrap.replicates import empirical_law, replicate
from shiftwatch.offline.bootstrap.sieve_wild import rerun_autoregression
from shiftwatch.offline.bootstrap.wild import sign_multipliers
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
from shiftwatch.offline.regression.design import least_squares_residuals
from shiftwatch.offline.regression.hypothesis import quadratic_form
from shiftwatch.offline.results import Result
from shiftwatch.offline.smoothing.plug_in import plug_in_bandwidth
from shiftwatch.offline.smoothing.varying import POINTS, VaryingFit, VaryingSmoother

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

# The plug-in ignores dependence; Li (2013), section 5.1.5, widens it by 2 to 3.
_WIDENING = 2


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class VaryingRegression(Result):
    """``estimate``, ``lower`` and ``upper`` have a column per coefficient, at 19 dates.

    Each band holds at all those dates at once. ``coefficients`` has each one's p-values against
    being zero and being constant; ``constancy_pvalue`` is for all being constant.
    """

    hypothesis: str
    statistic: float
    pvalue: float
    critical_value: float
    constancy_pvalue: float
    order: tuple[int, int]
    bandwidth: float
    level: float
    coefficients: "pd.DataFrame"
    estimate: "pd.DataFrame" = field(repr=False)
    lower: "pd.DataFrame" = field(repr=False)
    upper: "pd.DataFrame" = field(repr=False)

    def plot(self) -> "Figure":
        """Each coefficient with its simultaneous band."""
        title = f"{self.method}: p = {self.pvalue:.2g} for {self.hypothesis}"
        figure = plots.panels(title, list(self.estimate.columns))
        dates, name = self.estimate.index, f"{self.level:.0%} simultaneous band"
        for j in range(self.estimate.shape[1]):
            plots.band(figure, j + 1, dates, self.lower.iloc[:, j], self.upper.iloc[:, j], name)
            plots.line(figure, j + 1, dates, self.estimate.iloc[:, j], "estimate")
            plots.line(figure, j + 1, dates[[0, -1]], [0, 0], "zero", plots.QUIET, dash="dot")
        return figure


class Model:
    """An ARX of given orders on the observations from ``first`` on, scaled by their spread."""

    def __init__(self, sample: Sample, inputs: Sample, order: tuple[int, int], first: int) -> None:
        self.lags, input_lags = order
        self.first, n = first, len(sample)
        self.values = sample.values / sample.values.std()
        self.time = np.arange(first + 1, n + 1) / n
        names = ["intercept", *(f"lag {lag}" for lag in range(1, self.lags + 1))]
        units = [sample.values.std(), *[1.0] * self.lags]
        columns = [np.empty((n - first, 0))]
        for (j, name), lag in product(enumerate(inputs.names), range(input_lags)):
            spread = inputs.values[:, j].std() or 1.0
            columns.append(inputs.values[first - lag : n - lag, [j]] / spread)
            names.append(name + f" lag {lag}" * (lag > 0))
            units.append(sample.values.std() / spread)
        self.names, self.units, self.inputs = tuple(names), np.array(units), np.hstack(columns)

    def design(self, series: Floats) -> Floats:
        design = np.ones((*series.shape[:-1], len(self.time), len(self.names)))
        for lag in range(1, self.lags + 1):
            design[..., lag] = series[..., self.first - lag : -lag]
        design[..., 1 + self.lags :] = self.inputs
        return design

    def fit(self, smoother: VaryingSmoother) -> VaryingFit:
        design, response = self.design(self.values), self.values[self.first :]
        least_squares_residuals(Sample(response), Sample(design, names=self.names))
        return self._checked_fit(smoother, self.values)

    def sizes(self, fit: VaryingFit, centre: Floats | float) -> Floats:
        """The largest squared distance from ``centre``: of each coefficient, then the input's."""
        gaps = fit.estimate - centre
        each = np.max(gaps**2 / np.einsum("...ii->...i", fit.covariance), axis=-2)
        inputs = slice(1 + self.lags, None)
        joint = quadratic_form(gaps[..., inputs], fit.covariance[..., inputs, inputs])
        return np.concatenate([each, joint.max(axis=-1, keepdims=True)], axis=-1)

    def replicates(
        self, smoother: VaryingSmoother, fit: VaryingFit, n_boot: int, rng: Seed
    ) -> Floats:
        """Li (2013), eqs. 5.35, 5.36 and 5.38."""
        memory = fit.path[:, 1 : 1 + self.lags].copy()
        steady = fit.path[:, 0] + np.sum(fit.path[:, 1 + self.lags :] * self.inputs, axis=1)

        def draw(generator: np.random.Generator, count: int) -> Floats:
            drive = steady + fit.residuals * sign_multipliers(generator, count, len(steady))
            series = rerun_autoregression(self.values[: self.first], memory, drive)
            if not np.abs(series).max() < 1e6 * np.abs(self.values).max():
                raise DataError("the fitted autoregression is explosive; difference the series.")
            return self.sizes(self._checked_fit(smoother, series), fit.estimate)

        return replicate(draw, n_boot, fit.path.size * len(self.names), rng)

    def _checked_fit(self, smoother: VaryingSmoother, series: Floats) -> VaryingFit:
        try:
            fit = smoother.fit(self.design(series), series[..., self.first :])
            if np.all(np.einsum("...ii->...i", fit.covariance) > 0):
                return fit
        except np.linalg.LinAlgError:
            pass
        raise DataError(
            "the regressors are collinear over part of the sample; widen the bandwidth."
        )


def time_varying_arx(
    series: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    order: tuple[int, int] | None = None,
    max_order: int = 4,
    criterion: Literal["bic", "aic"] = "bic",
    bandwidth: float | None = None,
    estimator: Literal["local-linear", "local-constant"] = "local-linear",
    bootstrap: Literal["sieve-wild"] | None = "sieve-wild",
    level: float = 0.95,
    n_boot: int = 500,
    rng: Seed = None,
) -> VaryingRegression:
    """Fit drifting coefficients, with simultaneous bands and tests.

    Li (2013), chapter 5. ``order`` is (lags of the series, terms of each regressor counting the
    current one), by default the choice of ``criterion`` up to ``max_order``; "aic" takes too many
    terms. The Gaussian ``bandwidth`` is a share of the sample, by default twice the plug-in. The
    headline test is of the regressors having no effect or, without any, of constant coefficients.
    ``bootstrap=None`` uses the limits, whose bands are much too narrow.

    >>> x, noise = np.random.default_rng(0).standard_normal((2, 400))
    >>> result = time_varying_arx(np.linspace(0, 2, 400) * x + noise, x, n_boot=199, rng=0)
    >>> result.order, result.pvalue, result.constancy_pvalue < 0.05
    ((0, 1), 0.005, True)
    """
    level = require_between("level", level, 0, 1)
    sample = as_series(series, at_least=60)
    n = len(sample)
    inputs = Sample(np.empty((n, 0))) if regressors is None else as_regressors(regressors, sample)
    require_choice("estimator", estimator, ("local-linear", "local-constant"))
    require_choice("criterion", criterion, ("bic", "aic"))
    bandwidth, linear = choose_bandwidth(sample.values, bandwidth), estimator == "local-linear"
    if order is None:
        order = choose_order(sample, inputs, bandwidth, linear, max_order, criterion)
    lags, terms = checked_order(order, inputs, n * bandwidth)
    model = Model(sample, inputs, (lags, terms), max(lags, terms - 1))
    smoother = VaryingSmoother(model.time, bandwidth, linear=linear)
    fit = model.fit(smoother)

    width = len(model.names)
    if bootstrap is None:
        single = [laws.chi_squared(1, POINTS)] * width
        of_inputs = laws.chi_squared(width - 1 - lags, POINTS)
        of_all = laws.chi_squared(1, POINTS * width)
    else:
        require_choice("bootstrap, unless None,", bootstrap, ("sieve-wild",))
        draws = model.replicates(smoother, fit, n_boot, rng)
        *single, of_inputs = map(empirical_law, draws.T)
        of_all = empirical_law(draws[:, :-1].max(axis=1))
    from_zero, from_mean = model.sizes(fit, 0.0), model.sizes(fit, fit.estimate.mean(axis=0))
    constancy = of_all.verdict(from_mean[:-1].max())
    critical = [law.critical_value(1 - level) for law in single]
    reach = np.sqrt(np.einsum("tii->ti", fit.covariance) * critical)
    dates = sample.axis()[np.round(np.arange(1, POINTS + 1) * n / (POINTS + 1)).astype(int) - 1]

    import pandas as pd

    def curves(values: Floats) -> "pd.DataFrame":
        return pd.DataFrame(values * model.units, index=dates, columns=list(model.names))

    summary = {
        "mean": fit.estimate.mean(axis=0) * model.units,
        "pvalue": [law.pvalue(size) for law, size in zip(single, from_zero, strict=False)],
        "constancy_pvalue": [
            law.pvalue(size) for law, size in zip(single, from_mean, strict=False)
        ],
    }
    return VaryingRegression(
        method=f"Time-varying ARX({lags}, {terms})",
        sample=sample,
        hypothesis="no effect of the regressors" if terms else "constant coefficients",
        **(of_inputs.verdict(from_zero[-1]) if terms else constancy),
        constancy_pvalue=constancy["pvalue"],
        order=(lags, terms),
        bandwidth=bandwidth,
        level=level,
        coefficients=pd.DataFrame(summary, index=list(model.names)),
        estimate=curves(fit.estimate),
        lower=curves(fit.estimate - reach),
        upper=curves(fit.estimate + reach),
    )


def choose_bandwidth(values: Floats, bandwidth: float | None) -> float:
    n = len(values)
    if bandwidth is None:
        bandwidth = float(np.clip(_WIDENING * plug_in_bandwidth(values), 0.02 + 15 / n, 0.5))
    return require_between("bandwidth", bandwidth, max(5 / n, 0.005), 1, closed=True)


def choose_order(
    sample: Sample, inputs: Sample, bandwidth: float, linear: bool, max_order: int, criterion: str
) -> tuple[int, int]:
    """Li (2013), eq. 5.26, on the same observations for all. A regressor given is never dropped."""
    n, count = len(sample), len(inputs.names)
    most = require_count("max_order", max_order, 1, n // 10)
    smoother = VaryingSmoother(np.arange(most + 1, n + 1) / n, bandwidth, linear=linear)
    orders = sorted(product(range(most + 1), range(1, most + 1) if count else [0]), key=sum)
    scores, penalty = {}, np.log(n) if criterion == "bic" else 2
    for order in orders:
        try:
            model = Model(sample, inputs, checked_order(order, inputs, n * bandwidth), most)
            variances = model.fit(smoother).variances
        except DataError:
            if order == orders[0]:
                raise
        else:
            scores[order] = np.log(variances).sum() + len(model.names) * penalty
    return min(scores, key=scores.__getitem__)


def checked_order(order: tuple[int, int], inputs: Sample, local_size: float) -> tuple[int, int]:
    if np.shape(order) != (2,):
        raise DataError(f"order must be a pair of whole numbers, not {order!r}.")
    lags = require_count("the series' order", order[0], 0)
    terms = require_count("the regressors' order", order[1], 0, None if inputs.names else 0)
    width = 1 + lags + terms * len(inputs.names)
    if 3 * width > local_size:
        raise DataError(
            f"{width} coefficients need a bandwidth of at least {3 * width} observations, not "
            f"{local_size:.0f}; lower the order or widen the bandwidth."
        )
    return lags, terms
