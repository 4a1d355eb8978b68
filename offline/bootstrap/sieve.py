"""The sieve bootstrap: an autoregression driven by its own residuals, resampled in blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats

#: Decays of the moving averages that stand in for distant lags. A few of them follow slowly
#: fading dependence, for which plain lags would need dozens of noisy coefficients.
_DECAYS = np.array([0.7, 0.93, 0.985])
_MAX_LAG = 8
_OBSERVATIONS_PER_TERM = 12
_BURN_IN = 500
_VOLATILITY_SPAN = 129


@dataclass(frozen=True)
class Sieve:
    """A zero-mean autoregression on recent values and on moving averages of older ones."""

    lags: Floats
    averages: Floats
    residuals: Floats
    #: Standard error of `persistence`.
    persistence_error: float

    @property
    def persistence(self) -> float:
        """The sum of the coefficients: 0 for white noise, 1 for a random walk."""
        return float(self.lags.sum() + self.averages.sum())

    def with_persistence(self, persistence: float) -> "Sieve":
        """The same model with its slowest term moved so that the coefficients have this sum."""
        lags, averages = self.lags.copy(), self.averages.copy()
        if averages.any():
            averages[np.flatnonzero(averages)[-1]] += persistence - self.persistence
        else:
            lags[0] += persistence - self.persistence
        return Sieve(lags, averages, self.residuals, self.persistence_error)

    def cautious(self, errors: float) -> "Sieve":
        """Persistence raised by least squares' bias and by this many standard errors."""
        n = len(self.residuals)
        raised = self.persistence + (1 + 3 * max(self.persistence, 0)) / n
        raised += errors * self.persistence_error
        model = self.with_persistence(min(raised, 1 - 1 / n))
        return model if model.is_stable() else self

    def whiten(self, series: Floats) -> Floats:
        """The shocks that drive a series with mean zero: the inverse of `filter`."""
        prediction = np.convolve(series, self.lags)[: len(series)]
        prediction += self.averages @ _moving_averages(series, _DECAYS)
        return np.asarray(series - np.concatenate([[0.0], prediction[:-1]]))

    def is_stable(self) -> bool:
        impulse = np.zeros(4 * _BURN_IN)
        impulse[0] = 1.0
        response = np.abs(self.filter(impulse))
        return bool(response[-_BURN_IN:].max() < response[:_BURN_IN].max() < np.inf)

    def filter(self, shocks: Floats) -> Floats:
        """The series that these shocks drive, from a start at zero."""
        return _recursion(self.lags, self.averages, _DECAYS, shocks)

    def draw(self, n: int, rng: np.random.Generator, *, block: int = 10) -> Floats:
        """One replicate of n observations.

        The residuals' slow changes of variance stay in their order, and repeat. What is left is
        resampled in blocks, which keeps its skew and its short bursts; random signs would not.
        """
        volatility = self._volatility
        scores = self.residuals / volatility
        starts = rng.integers(len(scores), size=(n + _BURN_IN) // block + 1)
        shocks = _circular_blocks(scores - scores.mean(), starts, block)
        return self.filter(shocks * np.resize(volatility, len(shocks)))[-n:]

    @cached_property
    def _volatility(self) -> Floats:
        smooth = np.bartlett(min(_VOLATILITY_SPAN, len(self.residuals)) + 2)[1:-1]
        local = np.convolve(self.residuals**2, smooth, "same")
        local /= np.convolve(np.ones(len(local)), smooth, "same")
        return np.asarray(np.sqrt(local + 0.05 * local.mean() + 1e-300))

    def mean_variance(self, n: int) -> float:
        """The variance of the mean of n observations, per unit variance of the residuals."""
        window = np.zeros(n + 4 * _BURN_IN)
        window[:n] = 1 / n
        return float(np.sum(self.filter(window) ** 2))


def fit_sieve(series: Floats) -> Sieve:
    """Fit by least squares, choosing the terms by Akaike's criterion."""
    centred = series - series.mean()
    n = len(centred)
    max_lag = int(np.clip(n // (2 * _OBSERVATIONS_PER_TERM), 1, _MAX_LAG))
    # An average is of use only once the series is many times as long as its memory.
    decays = _DECAYS[n * (1 - _DECAYS) >= _OBSERVATIONS_PER_TERM]
    columns = [centred[max_lag - lag : n - lag] for lag in range(1, max_lag + 1)]
    columns += list(_moving_averages(centred, decays)[:, max_lag - 1 : n - 1])
    design, target = np.array(columns), centred[max_lag:]
    gram, cross, total = design @ design.T, design @ target, float(target @ target)

    best = Sieve(np.zeros(1), np.zeros(len(_DECAYS)), target - target.mean(), 1 / np.sqrt(n))
    if total == 0:
        return best
    # All the candidate models at once: a term that is left out gets a row of the identity.
    n_lags, n_averages = np.divmod(np.arange(max_lag * (len(decays) + 1)), len(decays) + 1)
    used = np.hstack(
        [np.arange(max_lag) <= n_lags[:, None], np.arange(len(decays)) < n_averages[:, None]]
    )
    pairs, identity = used[:, :, None] & used[:, None, :], np.eye(len(gram))
    inverses = np.linalg.inv(np.where(pairs, gram + 1e-10 * total * identity, identity)) * pairs
    fits = inverses @ cross
    variances = np.maximum(total - fits @ cross, 1e-12 * total) / len(target)
    criteria = len(target) * np.log(variances) + 2 * used.sum(axis=1)
    for k in np.argsort(criteria, kind="stable"):
        averages = np.zeros(len(_DECAYS))
        averages[: len(decays)] = fits[k, max_lag:]
        residuals = target - fits[k] @ design
        error = float(np.sqrt(variances[k] * max(inverses[k].sum(), 0)))
        model = Sieve(fits[k, : n_lags[k] + 1], averages, residuals - residuals.mean(), error)
        best = model.with_persistence(min(model.persistence, 1 - 1 / n))
        if best.is_stable():
            return best
    # Only an explosive or exactly periodic series gets here; the nearest stable model is a walk.
    steps = np.diff(centred)
    return Sieve(np.array([1 - 1 / n]), np.zeros(len(_DECAYS)), steps - steps.mean(), 1 / n)


@kernel
def _circular_blocks(values: Floats, starts: NDArray[np.int64], block: int) -> Floats:
    resampled = np.empty(len(starts) * block)
    for b in range(len(starts)):
        position = starts[b]
        for t in range(b * block, (b + 1) * block):
            resampled[t] = values[position]
            position = position + 1 if position + 1 < len(values) else 0
    return resampled


@kernel
def _recursion(lags: Floats, averages: Floats, decays: Floats, shocks: Floats) -> Floats:
    series = np.empty(len(shocks))
    smoothed = np.zeros(len(decays))
    for t in range(len(shocks)):
        value = shocks[t]
        for j in range(min(len(lags), t)):
            value += lags[j] * series[t - 1 - j]
        for j in range(len(decays)):
            value += averages[j] * smoothed[j]
        for j in range(len(decays)):
            smoothed[j] += (1 - decays[j]) * (value - smoothed[j])
        series[t] = value
    return series


@kernel
def _moving_averages(series: Floats, decays: Floats) -> Floats:
    averages = np.empty((len(decays), len(series)))
    for j in range(len(decays)):
        average = 0.0
        for t in range(len(series)):
            average += (1 - decays[j]) * (series[t] - average)
            averages[j, t] = average
    return averages
