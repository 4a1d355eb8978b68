"""The cycles of a stretch of history, as sums of harmonics.

Times are numbers in any one unit, in order, and need not be evenly spaced. Periods are in that
unit, and phases count from time zero. Values are finite.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import median_filter

from shiftwatch.offline.baseline.spectrum import cadence, harmonic_evidence, strongest_periods
from shiftwatch.offline.inputs import Floats, Integers

#: In seconds.
CALENDAR = {"daily": 86400.0, "weekly": 7 * 86400.0, "yearly": 365.2425 * 86400.0}
#: Two repetitions can confirm a period that is expected; it takes more to discover one.
FEWEST_REPETITIONS, _FEWEST_TO_DISCOVER = 2, 4
_MOST_DISCOVERED = 4
# Fewer jumps than this are steps, however evenly spaced, unless their period is expected.
_FEWEST_JUMPS = 10
_PHASE_BINS = 2048
# A cycle of less than this share of another's size may be the error of fitting that one.
_TRACE = 0.01
# A period is a whole number of steps if that slips by less than this share of a turn in all.
_SLIP = 0.03
# A move this many times the size of any that recurs is an accident, and no part of a season.
_ACCIDENT = 3.0


@dataclass(frozen=True, eq=False)
class Cycle:
    """A repeating shape with mean zero. ``name`` is empty for a period found in the data.

    ``coefficients`` holds a constant, then each harmonic's cosine, then each one's sine.
    ``pvalue`` is for there being no such cycle, and allows for the search that found it.
    """

    name: str
    period: float
    harmonics: Integers
    pvalue: float
    coefficients: Floats = field(default_factory=lambda: np.empty(0))

    def at(self, times: Floats) -> Floats:
        cosines, sines = np.split(self.coefficients[1:], 2)
        terms = np.zeros(self.harmonics.max(initial=0) + 1, complex)
        terms[0], terms[self.harmonics] = self.coefficients[0], cosines - 1j * sines
        turn = np.exp(2j * np.pi * (times / self.period % 1))
        return np.asarray(np.polynomial.polynomial.polyval(turn, terms).real)


def seasonal(cycles: Iterable[Cycle], times: Floats) -> Floats:
    """The sum of the cycles at these times, which may lie beyond those fitted."""
    return sum((cycle.at(times) for cycle in cycles), np.zeros(len(times)))


def is_measurable(times: Floats, period: float, repetitions: int = FEWEST_REPETITIONS) -> bool:
    """Whether the times cover so many repetitions, with about two or more in each."""
    step = cadence(times)
    return bool(0 < 1.9 * step <= period <= (times[-1] - times[0] + 1.1 * step) / repetitions)


def find_cycles(
    times: Floats,
    values: Floats,
    expected: Mapping[str, float] = CALENDAR,
    *,
    discover: bool = True,
    significance: float = 1e-4,
) -> list[Cycle]:
    """The ``expected`` cycles that are evident and, with ``discover``, those of other periods.

    A cycle is evident when a harmonic stands out from the frequencies beside it. So a step, a
    trend, a random walk or a loose swing such as the sunspots' does not pass for one.
    """
    found: list[Cycle] = []
    left = values
    # Shortest first, or it would pass for harmonics of the longer.
    for name, period in sorted(expected.items(), key=lambda each: each[1]):
        if is_measurable(times, period):
            harmonics, pvalue, steadied = _examine(times, left, period)
            if pvalue < significance:
                found.append(_fit(times, steadied, Cycle(name, period, harmonics, pvalue)))
                left = left - found[-1].at(times)
    for _ in range(_MOST_DISCOVERED if discover else 0):
        cycle = _discover(times, left, found, significance)
        if cycle is None:
            break
        # A harmonic can be found before the cycle that it belongs to.
        parts = [each for each in found if not each.name and _divides(each, cycle, times)]
        found = [each for each in found if each not in parts]
        if parts:
            whole = fit_cycles(times, values - seasonal(found, times), {"": cycle.period})[0]
            cycle = replace(whole, pvalue=cycle.pvalue)
        found.append(cycle)
        left = values - seasonal(found, times)
    if len(found) < 2:
        return found
    # One cycle spills into the frequencies near it, and leaves a trace where it is fitted.
    found = refit_cycles(times, values, found)
    shapes = [cycle.at(times) for cycle in found]
    left, least = values - sum(shapes), _TRACE * max(shape.std() for shape in shapes)
    expected_only = all(cycle.name for cycle in found)
    real = [
        cycle
        for cycle, shape in zip(found, shapes, strict=True)
        if shape.std() > least
        and (expected_only or _examine(times, left + shape, cycle.period)[1] < significance)
    ]
    return found if len(real) == len(found) else refit_cycles(times, values, real)


def fit_cycles(times: Floats, values: Floats, periods: Mapping[str, float]) -> list[Cycle]:
    """A cycle for each of the ``periods``, evident or not. Each must be `is_measurable`."""
    found: list[Cycle] = []
    for name, period in sorted(periods.items(), key=lambda each: each[1]):
        harmonics, pvalue, steadied = _examine(times, values - seasonal(found, times), period)
        found.append(_fit(times, steadied, Cycle(name, period, harmonics, pvalue)))
    return refit_cycles(times, values, found) if len(found) > 1 else found


def refit_cycles(
    times: Floats, values: Floats, cycles: Sequence[Cycle], *, levelled: bool = False
) -> list[Cycle]:
    """The same periods and harmonics, fitted to other values.

    ``levelled`` says that the trend and the steps are out of them already.
    """
    cycles = list(cycles)
    for k, cycle in enumerate(cycles):
        left = values - seasonal(cycles[:k] + cycles[k + 1 :], times)
        if not levelled:
            left = _without_accidents(times, left, cycle.period)
        cycles[k] = _fit(times, left, cycle, levelled=levelled)
    return cycles


def level_beneath(times: Floats, values: Floats, shape: Floats, period: float) -> Floats:
    """The trend, steps and spikes that are left when a cycle of about this shape is taken out."""
    steadied = _without_accidents(times, values, period)
    return values - steadied + _moving_level(times, steadied - shape, period)


def _examine(
    times: Floats, values: Floats, period: float, *, may_change: bool = True
) -> tuple[Integers, float, Floats]:
    """The harmonics worth fitting, the p-value of the best, and the values to fit them to."""
    steadied = _without_accidents(times, values, period)
    ratios, pvalues = harmonic_evidence(times, steadied, period, may_change=may_change)
    order = np.arange(1, len(ratios) + 1)
    # Akaike's rule for the first, and stricter for the many high ones; the test is weighted alike.
    harmonics = order[(ratios > 2 + np.log(order)) | (order == 1)]
    return harmonics, float(min((pvalues * order).min() * np.sum(1 / order), 1.0)), steadied


def _discover(
    times: Floats, values: Floats, known: list[Cycle], significance: float
) -> Cycle | None:
    span, step = float(times[-1] - times[0]), cadence(times)
    longest = span / _FEWEST_TO_DISCOVER
    if longest <= 2 * step:
        return None
    values = _without_accidents(times, values, longest, _FEWEST_JUMPS)
    for period in strongest_periods(times, values, longest):
        cycle = Cycle("", period, np.ones(1, np.int64), 1.0)
        # What is left beside a known harmonic is that cycle changing, and not another.
        if any(_divides(cycle, other, times) for other in known):
            continue
        steadied = _without_accidents(times, values, period)
        cycle, _ = _tuned(times, steadied, cycle)
        if not is_measurable(times, cycle.period):
            continue
        harmonics, pvalue, _ = _examine(times, values, cycle.period, may_change=False)
        if pvalue * len(times) / 2 >= significance:
            continue
        cycle, error = _tuned(times, steadied, replace(cycle, harmonics=harmonics))
        whole = round(cycle.period / step) * step
        slack = max(3 * error, _SLIP * cycle.period * min(cycle.period / span, 1 / 15))
        period = whole if abs(whole - cycle.period) < slack else cycle.period
        if is_measurable(times, period):
            (cycle,) = fit_cycles(times, values, {"": period})
            return replace(cycle, pvalue=pvalue * len(times) / 2)
    return None


def _divides(short: Cycle, long: Cycle, times: Floats) -> bool:
    """Whether the record can hardly tell ``short`` from a harmonic of ``long``."""
    multiple = round(long.period / short.period)
    apart = abs(1 / short.period - multiple / long.period)
    near = max(1.5 / float(times[-1] - times[0]), 0.01 / long.period)
    return 1 <= multiple <= max(long.harmonics.max(), 6) and apart < near


def _tuned(times: Floats, values: Floats, cycle: Cycle) -> tuple[Cycle, float]:
    """The period after Gauss and Newton's steps, and its standard error."""
    since, error = times - times.mean(), np.inf
    for _ in range(2):
        cycle = _fit(times, values, cycle)
        shape, nudge = cycle.at(times), 1e-4 * cycle.period
        left = values - shape - _moving_level(times, values - shape, cycle.period)
        drift = since * (cycle.at(times + nudge) - shape) / nudge
        size = float(drift @ drift) or np.inf
        most = 0.25 * cycle.period / float(times[-1] - times[0])
        faster = float(np.clip(drift @ left / size, -most, most))
        by_turn = np.bincount(((times - times[0]) / cycle.period).astype(int), drift * left)
        error = cycle.period * float(np.linalg.norm(by_turn)) / size
        cycle = replace(cycle, period=cycle.period / (1 + faster))
    return cycle, error


def _fit(times: Floats, values: Floats, cycle: Cycle, *, levelled: bool = False) -> Cycle:
    """Least squares around a moving average of one period, by turns, on means by phase."""
    phase = times / cycle.period % 1
    bins = (phase * _PHASE_BINS).astype(np.int64)
    counts = np.bincount(bins)
    used = counts > 0
    bins, counts = (np.cumsum(used) - 1)[bins], counts[used]
    angles = 2 * np.pi * np.outer(np.bincount(bins, phase) / counts, cycle.harmonics)
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    means = counts @ waves / len(times)
    waves -= means
    # Shapes that these times hardly show, as of a night that is never observed, are left at zero.
    inverse = np.linalg.pinv(waves.T * counts @ waves, 1e-3, hermitian=True)
    coefficients = np.zeros(len(means))
    for _ in range(1 if levelled else 3):
        level = (
            0
            if levelled
            else _moving_level(times, values - (waves @ coefficients)[bins], cycle.period)
        )
        coefficients = inverse @ (np.bincount(bins, values - level) @ waves)
    return replace(cycle, coefficients=np.append(-means @ coefficients, coefficients))


def _moving_level(times: Floats, values: Floats, period: float) -> Floats:
    """The mean over one period around each time, continued in a line to the ends."""
    times, level = times - times[0], values.mean()
    centres = np.linspace(period / 2, times[-1] - period / 2, int(8 * times[-1] / period) + 2)

    def sums(series: Floats) -> Floats:
        # An observation on a window's edge counts by half, so that twelve months make a year.
        running = np.cumsum(series) - series / 2
        ends = [np.interp(centres + side * period / 2, times, running) for side in (-1, 1)]
        return np.asarray(ends[1] - ends[0])

    count, when, total = sums(np.ones(len(times))), sums(times), sums(values - level)
    filled = count > 0.5
    when, total = when[filled] / count[filled], total[filled] / count[filled]
    reach = min(8, len(when) - 1)
    early, late = (
        (total[b] - total[a]) / max(when[b] - when[a], period / 4)
        for a, b in ((0, reach), (-1 - reach, -1))
    )
    beyond = early * np.minimum(times - when[0], 0) + late * np.maximum(times - when[-1], 0)
    return np.asarray(level + np.interp(times, when, total) + beyond)


def _without_accidents(times: Floats, values: Floats, period: float, fewest: int = 3) -> Floats:
    """Less the spikes and the steps that are too few and too large to come round each period."""
    recurs = min(max(int((times[-1] - times[0]) / period), fewest), len(times) // 50 + 3)
    if len(values) <= 2 * recurs:
        return values

    def accidents(sizes: Floats) -> Floats:
        limit = _ACCIDENT * np.partition(np.abs(sizes), -recurs)[-recurs]
        return np.asarray(np.where(np.abs(sizes) > limit, sizes, 0.0))

    values = values - accidents(values - median_filter(values, 5, mode="mirror"))
    steps = np.diff(values)
    return np.asarray(values - np.append(0, np.cumsum(accidents(steps - np.median(steps)))))
