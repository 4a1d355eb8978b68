"""Taking out a seasonal cycle, which would otherwise pass for breaks or for slow noise."""

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.special import fdtrc

from shiftwatch.offline.inputs import Floats, Sample, require_between, require_choice
from shiftwatch.offline.segmentation.search import noise_levels

# Quarters, days of the week, months and hours. A longer pattern that repeats in a series with no
# dates may well be regimes of equal length.
_USUAL_PERIODS = (4, 7, 12, 24)
_CALENDAR = (pd.Timedelta(days=365.2425), pd.Timedelta(days=7), pd.Timedelta(days=1))
_FEWEST_CYCLES, _MOST_HARMONICS = 3, 6
_EVIDENT = 1e-6


class Season:
    """A cycle of ``period`` observations; ``phase`` counts the cycles, across gaps too."""

    def __init__(self, phase: Floats) -> None:
        self.period = float((len(phase) - 1) / (phase[-1] - phase[0]))
        self._phase = phase

    def fit(self, values: Floats) -> tuple[Floats, float]:
        """The cycle in ``values``, and the p-value of there being none.

        It is fitted around a moving average of one period, which breaks and trends barely reach.
        """
        width = round(self.period)
        harmonics = np.arange(1, min(width // 2, _MOST_HARMONICS) + 1)
        angles = 2 * np.pi * self._phase[:, None] * harmonics
        waves = np.hstack([np.cos(angles), np.sin(angles[:, harmonics < width / 2])])
        inner = slice(width // 2, len(values) - width // 2)
        local = (values - uniform_filter1d(values, width))[inner]
        local -= local.mean()
        coefficients = np.linalg.lstsq(waves[inner], local)[0]
        cycle = waves @ coefficients
        noise = noise_levels(local - cycle[inner], 1)[1]
        ratio = float(cycle[inner] @ cycle[inner]) / len(coefficients) / noise
        return cycle, float(fdtrc(len(coefficients), max(len(local) - len(coefficients), 1), ratio))


def find_season(sample: Sample, values: Floats, season: float | str | None) -> Season | None:
    """The cycle asked for or, at "auto", the strongest evident one of the calendar."""
    n = len(sample)
    if season is None:
        return None
    if not isinstance(season, str):
        period = require_between("season", season, 2, n / _FEWEST_CYCLES, closed=True)
        return Season(np.arange(n) / period)
    require_choice("season, unless a period or None,", season, ("auto",))
    times = sample.labels
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if isinstance(times, pd.DatetimeIndex) and times.is_monotonic_increasing:
        phases = [np.asarray((times - times[0]) / length) for length in _CALENDAR]
    else:
        phases = [np.arange(n) / period for period in _USUAL_PERIODS]
    best, strongest = None, 0.0
    for phase in phases:
        if _FEWEST_CYCLES <= phase[-1] <= n / 3.5:
            candidate = Season(phase)
            cycle, pvalue = candidate.fit(values)
            # A multiple of the true period fits as well, and must not win by a hair.
            if pvalue < _EVIDENT and cycle.var() > 1.1 * strongest:
                best, strongest = candidate, float(cycle.var())
    return best
