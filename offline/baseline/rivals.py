"""Rival accounts of one change: a step, a bend, or a yearly wave that has yet to repeat."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.offline.baseline.moments import lag_one
from shiftwatch.offline.baseline.season import CALENDAR
from shiftwatch.offline.inputs import Floats

FEWEST = 12


@dataclass(frozen=True)
class Account:
    """A least-squares fit. `before` and `after` are levels for a step, and slopes for a bend."""

    errors: Floats
    before: float = 0.0
    after: float = 0.0
    #: How many of the values come after the change.
    age: int = 0

    def lead_over(self, rival: "Account") -> float:
        """Twice the logarithm of the odds on this one, in first-order autoregressive noise."""
        mine, theirs = self.errors @ self.errors, rival.errors @ rival.errors
        noise = self.errors if mine < theirs else rival.errors
        slope = max(lag_one(noise), 0.0)
        slope = min(slope + (2 + 6 * slope) / len(noise), 0.97)  # a fit hides some of it
        variance = min(mine, theirs) / len(noise) * (1 + slope) / (1 - slope)
        return float((theirs - mine) / (variance + 1e-24))


class Rivals:
    """Of at least `FEWEST` values that changed at about position `start`, perhaps on a line.

    >>> time = np.arange(200.0)
    >>> noise = np.random.default_rng(0).standard_normal(200)
    >>> rivals = Rivals(time, 0.2 * np.maximum(time - 150, 0) + noise, 160, sloped=False)
    >>> rivals.bend().lead_over(rivals.step()) > 10, round(rivals.bend().after, 1)
    (True, 0.2)
    """

    def __init__(self, times: Floats, values: Floats, start: int, *, sloped: bool) -> None:
        n = len(values)
        self._times, self._span = times - times[-1], float(times[-1] - times[0]) or 1.0
        self._mean, self._size = float(values.mean()), float(np.ptp(values)) or 1.0
        self._values, self._when = (values - self._mean) / self._size, self._times / self._span
        self._known = np.column_stack([np.ones(n), self._when][: 1 + sloped])
        # A bend shows only once it has gone some way, so it may have begun well before.
        places = np.r_[start + (n - start) * np.linspace(-3, 0.5, 22), start + np.arange(-2, 3)]
        self._places = np.unique(np.clip(places.round(), 2, n - 1)).astype(np.int64)

    def none(self) -> Account:
        basis = np.linalg.qr(self._known)[0]
        return Account(self._values - basis @ (basis.T @ self._values))

    def step(self) -> Account:
        terms = (np.arange(len(self._when))[:, None] >= self._places).astype(np.float64)
        weights, errors, place = self._best(terms)
        before = self._mean + self._size * float(self._known[place] @ weights[:-1])
        return Account(
            errors, before, before + self._size * float(weights[-1]), len(errors) - place
        )

    def bend(self) -> Account:
        terms = np.maximum(self._when[:, None] - self._when[self._places - 1], 0)
        weights, errors, place = self._best(terms)
        slopes = weights[1:] * self._size / self._span
        return Account(errors, float(slopes[:-1].sum()), float(slopes.sum()), len(errors) - place)

    def wave(self) -> Account:
        """For times in seconds."""
        year = CALENDAR["yearly"]
        harmonics = np.arange(1, 3 if self._span > 0.75 * year else 2)
        angles = np.outer(self._times, 2 * np.pi / year * harmonics)
        design = np.column_stack([self._known, np.cos(angles), np.sin(angles)])
        return Account(self._values - design @ np.linalg.lstsq(design, self._values)[0])

    def _best(self, terms: Floats) -> tuple[Floats, Floats, int]:
        basis = np.linalg.qr(self._known)[0]
        left = terms - basis @ (basis.T @ terms)
        best = np.argmax((self._values @ left) ** 2 / (np.einsum("ij,ij->j", left, left) + 1e-20))
        design = np.column_stack([self._known, terms[:, best]])
        weights = np.linalg.lstsq(design, self._values)[0]
        return weights, self._values - design @ weights, int(self._places[best])
