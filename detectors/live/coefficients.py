"""What an alarm is about: a coefficient of a regression, compared on two stretches.

A mean, a variance, a slope, a root and a height of a curve are all such coefficients, so they are
dated, sized and tested on later data in one way.
"""

from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.describe.dating import date_refit, date_shift
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.statistics import fit_sieve, rise_pvalue, step_gains

#: Observations beyond the number of terms that a stretch needs for an estimate.
_SPARE = 1


class Coefficient(NamedTuple):
    """That of `design[:, term]` in the regression of `response`."""

    name: str
    response: Floats
    design: Floats
    term: int = 0
    #: Its unit is the product of the columns' units to these powers.
    dimensions: tuple[tuple[int, int], ...] = ()
    #: The column whose origin it is measured from, if it is a level.
    level_of: int | None = None
    #: Whether it is the first-order autoregression, which least squares puts too low.
    is_root: bool = False
    #: How far from a change its model holds, if not for ever.
    reach: int | None = None

    def sides(self, before: slice, after: slice) -> tuple[Floats, Floats] | None:
        """The influences on each side of a change, unless one side cannot tell."""
        if self.reach is not None:
            before = slice(max(before.start, before.stop - self.reach), before.stop)
            after = slice(after.start, min(after.stop, after.start + self.reach))
        old, new = self.influence(before), self.influence(after)
        return None if old is None or new is None else (old, new)

    def influence(self, stretch: slice) -> Floats | None:
        """A series whose mean is the estimate on this stretch, and whose noise is its error."""
        design, response = self.design[stretch], self.response[stretch]
        n, terms = design.shape
        if terms == 1:
            return response if n else None
        if n < terms + _SPARE:
            return None
        inverse = np.linalg.pinv(design)
        weights = inverse[self.term]
        if abs(weights @ design[:, self.term] - 1) > 1e-6:  # the stretch says nothing of it
            return None
        fit = inverse @ response
        estimate = fit[self.term]
        if self.is_root and estimate < 1:
            estimate = min(estimate + (1 + 3 * estimate) / n, 1)  # Kendall (1954)
        errors = (response - design @ fit) * np.sqrt(n / (n - terms))
        return np.asarray(estimate + n * weights * errors)

    def in_units(self, value: float, origin: Floats, unit: Floats) -> float:
        with np.errstate(over="ignore"):
            for column, power in self.dimensions:
                value = np.nan_to_num(value * unit[column] ** power) if value else 0.0
        return float(value + (0 if self.level_of is None else origin[self.level_of]))


def mean_of(name: str, series: Floats, column: int = 0) -> Coefficient:
    return Coefficient(name, series, np.ones((len(series), 1)), 0, ((column, 1),), column)


def lagged(series: Floats, lag: int) -> Floats:
    """As long as the series, whose first value stands in for those before it."""
    return np.concatenate([np.full(lag, series[0]), series[: len(series) - lag]])


def of_regression(rows: Floats, date: int, degree: int = 0) -> list[Coefficient]:
    """The level at `date`, the powers of time from it, and the other columns' coefficients."""
    n, width = rows.shape
    powers = np.vander(np.arange(n, dtype=np.float64) - date, degree + 1, increasing=True)
    design = np.hstack([powers, rows[:, 1:] - rows[:, 1:].mean(axis=0)])
    level = "mean" if design.shape[1] == 1 else "level"
    found = [Coefficient(level, rows[:, 0], design, 0, ((0, 1),), 0)]
    for power in range(1, degree + 1):
        name = "slope per step" if power == 1 else f"term in time^{power}"
        found.append(Coefficient(name, rows[:, 0], design, power, ((0, 1),)))
    for j in range(1, width):
        name = f"coefficient of regressor {j}"
        found.append(Coefficient(name, rows[:, 0], design, degree + j, ((0, 1), (j, -1))))
    return found


def of_root(series: Floats, terms: int) -> Coefficient:
    """The first-order autoregression around a polynomial of so many terms."""
    trend = np.vander(np.linspace(-1, 1, len(series)), terms)
    design = np.column_stack([lagged(series, 1), trend])
    return Coefficient("persistence", series, design, is_root=True)


def date_change(candidates: list[Coefficient]) -> tuple[int, int, int]:
    """The likeliest start of a change in one of these, and the ends of its interval."""
    n = len(candidates[0].response)

    def step(coefficient: Coefficient) -> tuple[float, int, float]:
        series = coefficient.influence(slice(None))
        if series is None or not np.ptp(series):
            return 0.0, n // 2, 1.0
        centred = (series - series.mean()) / series.std()
        gains = step_gains(centred)
        split = int(gains.argmax()) + 1
        return float(gains[split - 1]), split, float(np.sign(centred[split:].sum()))

    (_, split, sign), best = max(((step(each), each) for each in candidates), key=lambda p: p[0])
    if best.design.shape[1] == 1:
        return date_shift(np.ascontiguousarray(best.response), n - split, sign)
    return date_refit(best.design, best.response, n) or (split, 1, n - 1)


def most_changed(candidates: list[Coefficient], date: int) -> tuple[int, float, float]:
    """Which one moved by the most standard errors at this date, and from what to what."""
    best, found = -1.0, (0, 0.0, 0.0)
    for position, coefficient in enumerate(candidates):
        if sides := coefficient.sides(slice(0, date), slice(date, len(coefficient.response))):
            old, new = sides
            before, after = float(old.mean()), float(new.mean())
            size = abs(after - before) / np.sqrt(
                old.var() / len(old) + new.var() / len(new) + 1e-200
            )
            if size > best:
                best, found = size, (position, before, after)
    return found


def pvalue_of_move(old: Floats, new: Floats, sign: float) -> float:
    """For two series of influences, on stretches that were fixed before the new one was seen."""
    noise = np.concatenate([(each - each.mean()) / (each.std() or 1) for each in (old, new)])
    return rise_pvalue(sign * old, sign * new, fit_sieve(noise).cautious(0.0))
