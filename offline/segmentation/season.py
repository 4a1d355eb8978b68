"""Taking out a seasonal cycle, which would otherwise pass for breaks or for slow noise."""

from datetime import timedelta

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.special import fdtrc

from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import Floats, Sample, require_between, require_choice
from shiftwatch.offline.segmentation.search import noise_levels

# Quarters, days of the week, months and hours. A longer pattern that repeats in a series with no
# dates may well be regimes of equal length.
_USUAL_PERIODS = (4, 7, 12, 24)
_CALENDAR_DAYS = {"daily": 1.0, "weekly": 7.0, "yearly": 365.2425}
_FEWEST_CYCLES, _MOST_HARMONICS = 3, 6
_EVIDENT = 1e-6


class Season:
    """A cycle whose ``phase`` counts the turns, across gaps too."""

    def __init__(self, name: str, phase: Floats) -> None:
        self.name, self._phase = name, phase

    def is_measurable(self) -> bool:
        return bool(_FEWEST_CYCLES <= self._phase[-1] + 1e-9 <= len(self._phase) / 1.9)

    def fit(self, values: Floats) -> tuple[Floats, float]:
        """The cycle in ``values``, and the p-value of there being none.

        It is fitted around a moving average of one period, which breaks and trends barely reach.
        """
        width = round((len(values) - 1) / self._phase[-1])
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


def find_seasons(sample: Sample, values: Floats, season: float | timedelta | str) -> list[Season]:
    """The cycle asked for or, at "auto", those that are evident."""
    n = len(sample)
    if season in (None, "none"):
        return []
    if not isinstance(season, str | timedelta):
        return [
            _of_period(n, require_between("season", season, 2, n / _FEWEST_CYCLES, closed=True))
        ]
    if isinstance(season, timedelta):
        days = season / timedelta(days=1)
        lengths = {f"{days:g}-day": require_between("the season's days", days, 0, np.inf)}
    else:
        require_choice("season, unless a period,", season, ("auto", "none", *_CALENDAR_DAYS))
        lengths = _CALENDAR_DAYS if season == "auto" else {season: _CALENDAR_DAYS[season]}
    calendar = _calendar(sample, lengths)
    if season != "auto":
        if not calendar:
            raise DataError(
                f"a {next(iter(lengths))} season needs dated observations, in order, two or more "
                f"in each of {_FEWEST_CYCLES} cycles; or give its period in observations."
            )
        return calendar
    if calendar is not None:
        evident: list[Season] = []
        for candidate in calendar:  # shortest first, or it would pass for noise in the longer
            if candidate.fit(deseasonalise(values, evident))[1] < _EVIDENT:
                evident.append(candidate)
        return evident
    best, strongest = [], 0.0
    for candidate in (_of_period(n, period) for period in _USUAL_PERIODS):
        if candidate.is_measurable():
            cycle, pvalue = candidate.fit(values)
            # A multiple of the true period fits as well, and must not win by a hair.
            if pvalue < _EVIDENT and cycle.var() > 1.1 * strongest:
                best, strongest = [candidate], float(cycle.var())
    return best


def deseasonalise(values: Floats, seasons: list[Season]) -> Floats:
    for season in seasons:
        values = values - season.fit(values)[0]
    return values


def _of_period(n: int, period: float) -> Season:
    return Season(f"period {period:g}", np.arange(n) / period)


def _calendar(sample: Sample, lengths: dict[str, float]) -> list[Season] | None:
    """Of cycles with these lengths in days, those that the dates can show; None without dates."""
    times = sample.labels
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if not isinstance(times, pd.DatetimeIndex) or not times.is_monotonic_increasing:
        return None
    times = times.tz_localize(None)  # daily habits follow the wall clock
    days = np.asarray((times - times[0]) / pd.Timedelta(days=1))
    seasons = [Season(name, days / length) for name, length in lengths.items()]
    return [season for season in seasons if season.is_measurable()]
