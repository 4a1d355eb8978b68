"""The repeating part of a table with a row per cycle and a column per place in the cycle."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.core.dating import lag_one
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
    observed = np.isfinite(table)
    size = np.nanmax(table) - np.nanmin(table)
    if size == 0:
        return Profile(np.zeros(bins), 1.0, table * 0)
    filled = _detrended(_filled((table - np.nanmin(table)) / size, observed))
    spectrum = np.fft.rfft(filled.ravel())
    frequencies = np.arange(len(spectrum))

    persistence = max(lag_one((filled - filled.mean(axis=0)).ravel()), 0.0)
    whitening = np.abs(1 - persistence * np.exp(2j * np.pi * frequencies / filled.size)) ** 2
    power = np.abs(spectrum) ** 2 * whitening
    harmonics, between = frequencies[cycles::cycles], frequencies[frequencies % cycles != 0]
    count = min(_NEIGHBOURS, len(between))
    starts = np.clip(np.searchsorted(between, harmonics) - count // 2, 0, len(between) - count)
    noise = power[between][starts[:, None] + np.arange(count)].mean(axis=1)
    # Filled gaps repeat the shape without adding noise, which would flatter it.
    coverage = observed[:, observed.any(axis=0)].mean()
    ratios = power[harmonics] / (noise + 1e-20) * coverage**2
    if skip_multiples_of:
        ratios[skip_multiples_of - 1 :: skip_multiples_of] = 0

    # The F distribution with 2 and 2 × count degrees of freedom, for the best of the harmonics.
    pvalue = len(ratios) * (1 + ratios.max() / count) ** -count
    weights = np.where(ratios > (1 if bins <= 24 else 3), 1 - 1 / np.maximum(ratios, 1), 0)
    shape = np.fft.irfft(np.concatenate([[0], weights * spectrum[harmonics]]) / cycles, bins)
    residuals = np.where(observed, filled - shape, np.nan)
    return Profile(shape * size, float(pvalue), residuals * size)


def _filled(table: Floats, observed: Floats) -> Floats:
    """Gaps filled with the shape, plus a straight line between the departures from it."""
    places, known = np.arange(table.size), np.flatnonzero(observed)
    shape = np.zeros(table.shape[1])
    for _ in range(1 if observed.all() else _FILL_ROUNDS):
        departures = np.interp(places, known, (table - shape).ravel()[known])
        filled = departures.reshape(table.shape) + shape
        shape = _detrended(filled).mean(axis=0)
    return filled


def _detrended(table: Floats) -> Floats:
    """Less the line through the means of the first and last cycle, which no cycle can tilt."""
    slope = (table[-1].mean() - table[0].mean()) / (table.size - table.shape[1])
    flat = table - slope * np.arange(table.size).reshape(table.shape)
    return np.asarray(flat - flat.mean())
