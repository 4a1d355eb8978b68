"""The repeating part of a table with a row per cycle and a column per place in the cycle."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats

#: Frequencies between the harmonics that measure the noise at each harmonic.
_NEIGHBOURS = 8
_FILL_ROUNDS = 4


@dataclass(frozen=True)
class Profile:
    """`shape` has mean zero. `pvalue` is for there being no cycle at all."""

    shape: Floats
    pvalue: float
    #: The table less its shape and its trend.
    residuals: Floats


def fit_profile(table: Floats, skip_multiples_of: int = 0) -> Profile:
    """Keep the harmonics that stand out from the frequencies next to them. NaN marks a gap.

    Comparing with neighbours, and not with white noise, keeps a random walk or a slow swing from
    passing for a cycle. Harmonics that belong to a shorter cycle can be skipped.
    """
    cycles, bins = table.shape
    filled, size, persistence, coverage = _filled(table)
    if size == 0:
        return Profile(np.zeros(bins), 1.0, table * 0)
    spectrum = np.fft.rfft(filled.ravel())
    ratios, count = _over_neighbours(spectrum, cycles, bins, persistence)
    # Filled gaps repeat the shape without adding noise, which would flatter it.
    ratios *= coverage**2
    if skip_multiples_of:
        ratios[skip_multiples_of::skip_multiples_of] = 0

    # The F distribution with 2 and 2 × count degrees of freedom, for the best of the harmonics.
    pvalue = (len(ratios) - 1) * (1 + ratios.max() / count) ** -count
    weights = (ratios > (1 if bins <= 24 else 3)) * (1 - 1 / np.maximum(ratios, 1))
    shape = np.fft.irfft(weights * spectrum[::cycles], bins) * (size / cycles)
    return Profile(shape, float(pvalue), filled * size - shape + table * 0)


@kernel
def _over_neighbours(
    spectrum: NDArray[np.complex128], cycles: int, bins: int, persistence: float
) -> tuple[Floats, int]:
    """Each harmonic's whitened power over the mean of so many neighbours; 0 for the constant."""
    ratios, between = np.zeros((len(spectrum) - 1) // cycles + 1), np.zeros(len(spectrum))
    n_between = 0
    for f in range(1, len(spectrum)):
        angle = 2 * np.pi * f / (cycles * bins)
        whitening = 1 - 2 * persistence * np.cos(angle) + persistence**2
        power = (spectrum[f].real ** 2 + spectrum[f].imag ** 2) * whitening
        if f % cycles:
            between[n_between] = power
            n_between += 1
        else:
            ratios[f // cycles] = power
    count = min(_NEIGHBOURS, n_between)
    for k in range(1, len(ratios)):
        start, noise = min(max(k * (cycles - 1) - count // 2, 0), n_between - count), 0.0
        for j in range(start, start + count):
            noise += between[j] / count
        ratios[k] /= noise + 1e-20
    return ratios, count


@kernel
def _filled(table: Floats) -> tuple[Floats, float, float, float]:
    """The table without gaps or trend, in units of its range, and that range.

    Also the autocorrelation around the shape, and the share of cells observed in the columns that
    have any.
    """
    cycles, bins = table.shape
    low, high, observed, columns = np.inf, -np.inf, 0, 0
    for b in range(bins):
        before = observed
        for c in range(cycles):
            if np.isfinite(table[c, b]):
                low, high, observed = min(low, table[c, b]), max(high, table[c, b]), observed + 1
        columns += observed > before
    scaled, filled, shape = np.zeros(table.size), np.zeros(table.size), np.zeros(bins)
    for t in range(table.size):
        scaled[t] = (table[t // bins, t % bins] - low) / (high - low)
    for _ in range(1 if observed == table.size else _FILL_ROUNDS):
        _interpolate(scaled, shape, filled)
        _detrend(filled, shape)
    last = squares = products = 0.0
    for t in range(table.size):
        noise = filled[t] - shape[t % bins]
        squares, products, last = squares + noise * noise, products + noise * last, noise
    persistence = max(products / (squares + 1e-300), 0.0)
    return filled.reshape(cycles, bins), high - low, persistence, observed / (cycles * columns)


@kernel
def _interpolate(series: Floats, shape: Floats, filled: Floats) -> None:
    """Fill each gap with the shape, plus a straight line between the departures from it."""
    known, departure = -1, 0.0
    for t in range(len(series)):
        if np.isfinite(series[t]):
            new = series[t] - shape[t % len(shape)]
            slope = (new - departure) / (t - known) if known >= 0 else 0.0
            for gap in range(known + 1, t + 1):
                filled[gap] = new - slope * (t - gap) + shape[gap % len(shape)]
            known, departure = t, new
    for gap in range(known + 1, len(series)):
        filled[gap] = departure + shape[gap % len(shape)]


@kernel
def _detrend(series: Floats, shape: Floats) -> None:
    """Take out the line through the means of the first and last cycle, which no cycle can tilt.

    `shape` receives the mean of what is left at each place.
    """
    n, bins = len(series), len(shape)
    slope = mean = 0.0
    for b in range(bins):
        slope += (series[n - bins + b] - series[b]) / (bins * (n - bins))
        shape[b] = 0.0
    for t in range(n):
        mean += (series[t] - slope * t) / n
    for t in range(n):
        series[t] -= slope * t + mean
        shape[t % bins] += series[t] * bins / n
