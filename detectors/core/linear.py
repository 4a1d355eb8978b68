"""Detectors whose features come from a recursive least-squares fit."""

import abc
from typing import ClassVar

import numpy as np

from shiftwatch.detectors.core.memory import Split, Window
from shiftwatch.detectors.core.scanning import Lead, ScanningDetector
from shiftwatch.detectors.describe.dating import date_refit
from shiftwatch.detectors.kernels import least_squares
from shiftwatch.offline.internal.inputs import Floats

#: Long enough for precise coefficients, and finite so that the sums stay bounded.
LONG_MEMORY = 2000.0
#: A changed coefficient widens its score's spread too, which is no reason to doubt it.
SCORE_TOLERANCE = 1.2


class LinearDetector(ScanningDetector):
    """The own record has a field `fit`. A channel is a linear function of the coefficients."""

    _KEEPS_SLOPES: ClassVar[bool] = False

    @abc.abstractmethod
    def _regressors(self, rows: Floats) -> Floats:
        """The design, without its intercept, for consecutive standardised rows."""

    def _weights(self, design: Floats, split: Split, channel: int) -> Floats:
        """Channel 0 is the fit at the later stretch's mean regressors; channel j, coefficient j."""
        if channel == 0:
            return np.asarray(design[split.after].mean(axis=0))
        return np.asarray(np.eye(design.shape[1])[channel])

    def _fit_memory(self) -> float:
        return LONG_MEMORY

    def _design(self, rows: Floats) -> tuple[Floats, Floats]:
        standard = self._standardised(rows)
        regressors = self._regressors(standard)
        design = np.column_stack([np.ones(len(rows)), regressors - regressors[-1]])
        return design, standard[:, 0]

    def _prime_features(self, first: Floats) -> None:
        # Steps are a robust scale for any fit's errors, if a generous one.
        least_squares.prime(self._memory.own["fit"], self._fit_memory(), np.diff(first[:, 0]))

    def _restart_features(self) -> None:
        least_squares.forget(self._memory.own["fit"], not self._KEEPS_SLOPES)

    def _date(self, window: Window, regime: slice, lead: Lead) -> tuple[int, int, int]:
        design, response = self._design(window.rows)
        dates = date_refit(design[regime], response[regime], lead.age)
        return dates or super()._date(window, regime, lead)

    def _influences(self, split: Split, channel: int) -> tuple[Floats, Floats]:
        """For each stretch, a series whose mean is the estimate, with the estimate's noise."""
        design, response = self._design(split.window.rows)
        weights = self._weights(design, split, channel)

        def influence(rows: Floats, values: Floats) -> Floats:
            scale = np.maximum(np.abs(rows).max(axis=0), 1e-12)
            inverse = np.linalg.pinv(rows / scale, rtol=1e-10) / scale[:, None]
            errors = values - rows @ (inverse @ values)
            errors *= np.sqrt(len(rows) / max(len(rows) - rows.shape[1], 1))
            shares = weights @ inverse
            return np.asarray(shares @ values + len(rows) * shares * errors)

        before, after = split.before, split.after
        return influence(design[before], response[before]), influence(
            design[after], response[after]
        )

    def _compared(self, split: Split, channel: int) -> tuple[Floats, Floats, Floats]:
        before, after = self._influences(split, channel)
        noise = [(part - part.mean()) / (part.std() or 1.0) for part in (before, after)]
        return before, after, np.concatenate(noise)

    def _estimates(self, split: Split, channel: int, per: float = 1.0) -> tuple[float, float]:
        """A channel's values in the input's units; `per` is the unit of its regressor."""
        head = self._memory.head
        origin, unit = (0.0 if channel else head["origin"][0]), head["unit"][0] / per
        before, after = self._influences(split, channel)
        return float(origin + unit * before.mean()), float(origin + unit * after.mean())
