"""The cycles in a stream's mean and in its spread, fitted to its past."""

import math
from dataclasses import dataclass, field

import numpy as np

from shiftwatch.detectors.internal import KEPT
from shiftwatch.monitor.baseline.archive import Archive
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.schedule import durations
from shiftwatch.monitor.schedule.durations import DAY
from shiftwatch.offline.internal.baseline import (
    CALENDAR,
    FEWEST_REPETITIONS,
    Cycle,
    find_cycles,
    fit_cycles,
    is_material,
    is_measurable,
)
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.statistics import lag_one, median

#: A cycle that the kept observations hold fewer times than this is fitted to an archive...
_ENOUGH_REPETITIONS = 4
#: ...which holds so many repetitions, in cells of these widths, or else so many to a repetition.
_ARCHIVED, _WIDTHS, _CELLS = 8, {"daily": 900.0, "weekly": 3600.0, "yearly": 7 * DAY}, 96
#: A cycle in the spread matters if the spread departs from its mean by this share.
_MATERIAL_SPREAD = 0.15
SPREAD_RANGE = (0.25, 4.0)
_FEWEST_TO_DISCOVER = 96
#: A cycle is kept while it has this share of the variance that it took to find it.
_KEPT_WHILE = 0.25
#: The search is repeated as the stream grows, so each one must be strict.
_SIGNIFICANCE = 1e-4


@dataclass(frozen=True)
class Shape:
    """A fitted cycle, in a form that is quick to evaluate and plain to save."""

    name: str
    period: float
    #: A constant, then a cosine's and a sine's weight for each harmonic in turn.
    weights: Floats

    @classmethod
    def of(cls, cycle: Cycle, times: Floats) -> "Shape":
        """Centred on whole repetitions of the times, or each refit would move the level."""
        weights = np.zeros(1 + 2 * int(cycle.harmonics.max(initial=0)))
        weights[np.r_[0, 2 * cycle.harmonics - 1, 2 * cycle.harmonics]] = cycle.coefficients
        shape = cls(cycle.name, cycle.period, weights)
        whole = max((times[-1] - times[0]) // cycle.period, 1) * cycle.period
        weights[0] -= total([shape], times[times > times[-1] - whole * (1 - 1e-9)]).mean()
        return shape


@dataclass
class Seasons:
    """Times are on the stream's local clock: seconds, or a count of observations."""

    #: The periods to look for, by name; and whether the user asked, so that no test is needed.
    expected: dict[str, float]
    is_forced: bool
    discovers: bool
    is_dated: bool
    archives: dict[str, Archive]
    means: list[Shape] = field(default_factory=list)
    spreads: list[Shape] = field(default_factory=list)
    #: Earlier observations had another season.
    since: float = -math.inf

    @classmethod
    def start(cls, setting: str, cadence: float, *, is_dated: bool) -> "Seasons":
        if setting == "auto":
            expected = {n: p for n, p in CALENDAR.items() if is_dated and p > 2.5 * cadence > 0}
        elif setting == "none":
            expected = {}
        elif count := durations.count(setting):
            expected = {f"{count}-observation": float(count)}
        else:
            expected = {setting: durations.seconds(setting) or CALENDAR[setting]}
            if expected[setting] < 1.9 * cadence:
                raise SettingsError(
                    f"season is {setting!r}, but the observations are too far apart to show such "
                    "a cycle; choose a longer one, or auto."
                )
        archives = {}
        for name, period in expected.items():
            if KEPT * cadence < _ENOUGH_REPETITIONS * period:
                width = _WIDTHS.get(name, period / _CELLS)
                archives[name] = Archive(width, round(_ARCHIVED * period / width))
        return cls(expected, setting != "auto", setting == "auto", is_dated, archives)

    def learn(self, clock: Floats, values: Floats) -> None:
        for archive in self.archives.values():
            archive.add(clock, values)

    def forget(self, clock: Floats, values: Floats) -> None:
        """Keep nothing but these values, which are on a new scale."""
        self.archives = {name: Archive(a.width, a.capacity) for name, a in self.archives.items()}
        self.means, self.spreads = [], []
        self.learn(clock, values)

    def mean(self, clock: Floats) -> Floats:
        return total(self.means, clock)

    def fit_means(self, clock: Floats, values: Floats, *, search: bool, is_doubted: bool) -> None:
        """Fit the known cycles again and, with `search`, look for the others."""
        significance = _SIGNIFICANCE / (1000 if is_doubted else 1)
        known = {shape.name: shape for shape in self.means if shape.name}
        shapes: list[Shape] = []
        for name, period in sorted(self.expected.items(), key=lambda pair: pair[1]):
            if name in known or search or self.is_forced:
                times, series = clock, values
                if name in self.archives:
                    times, series, _ = self.archives[name].means()
                resolved = [s for s in shapes if s.period > 2 * _width(self.archives.get(name))]
                left = series - total(resolved, times)
                shape = self._fit(name, period, times, left, known.get(name), significance)
                slack = _KEPT_WHILE if name in known else 1.0
                if shape and (self.is_forced or _matters(shape, *self._lately(times, left), slack)):
                    shapes.append(shape)
        others = [shape for shape in self.means if not shape.name]
        times, left = self._lately(clock, values - total(shapes, clock))
        if (
            self.discovers
            and not is_doubted
            and len(times) >= _FEWEST_TO_DISCOVER
            and (search or others)
        ):
            # A period that was found in the data gets more exact with each fit.
            found = [Shape.of(cycle, times) for cycle in find_cycles(times, left, {})]
            found = [s for s in found if _matters(s, times, left) and not self._is_expected(s)]
            others = found or ([] if search and self.since < clock[0] else others)
        self.means = sorted(shapes + others, key=lambda shape: shape.period)

    def fit_spreads(
        self, clock: Floats, departures: Floats, *, search: bool, is_market: bool
    ) -> None:
        """Roots of the sizes of the surprises are nearly normal, whatever the noise."""
        known = {shape.name for shape in self.spreads}
        is_noisy = np.ptp(departures) > 1e-11 * abs(departures[0])
        if not self.expected or not (known or search) or not is_noisy:
            return
        centred = (departures - median(departures)) / np.ptp(departures)
        roots = np.sqrt(np.abs(centred[1:] - max(lag_one(centred), 0) * centred[:-1]))
        shapes: list[Shape] = []
        for name, period in sorted(self.expected.items(), key=lambda pair: pair[1]):
            times, sizes = clock[1:], roots
            if name in self.archives:
                times, _, sizes = self.archives[name].means()
            if is_market and name == "yearly" and not self.is_forced:
                continue  # two crises a year apart are no season
            if not (name in known or search) or not _is_measurable(times, period):
                continue
            resolved = [s for s in shapes if s.period > 2 * _width(self.archives.get(name))]
            sizes = _relative(times, sizes, period) - total(resolved, times)
            has_mean = any(shape.name == name for shape in self.means)
            significance = 2.0 if name in known else 0.01 if has_mean else _SIGNIFICANCE
            wanted = {name: period}
            for cycle in find_cycles(
                times, sizes, wanted, discover=False, significance=significance
            ):
                if 2 * cycle.at(times).std() > _MATERIAL_SPREAD / (2 if name in known else 1):
                    shapes.append(Shape.of(cycle, times))
        self.spreads = shapes

    def next_measurable(self, elapsed: float) -> float:
        """After how long in all the next of the expected cycles can first be looked for."""
        waits = (FEWEST_REPETITIONS * p + _width(self.archives.get(n)) for n, p in self._unfound())
        return min((wait for wait in waits if wait > elapsed), default=math.inf)

    def awaits(self, name: str, elapsed: float) -> bool:
        """Whether there may be such a cycle, which has not yet come round often enough to show."""
        if name not in dict(self._unfound()):
            elapsed -= self.since
        return elapsed < (FEWEST_REPETITIONS + 0.1) * self.expected.get(name, 0.0)

    def describe(self, elapsed: float) -> str | None:
        """What was found, and what is still to be learned."""
        found = []
        for name, period in dict.fromkeys((s.name, s.period) for s in self.means + self.spreads):
            parts = [
                part
                for part, shapes in (("mean", self.means), ("variance", self.spreads))
                if any(shape.period == period for shape in shapes)
            ]
            cycle = f"{name} cycle" if name else f"cycle of {self._length(period)}"
            found.append(f"a {cycle} in {' and '.join(parts)}")
        units = {"yearly": "years", "weekly": "weeks", "daily": "days"}
        waiting = [
            f"; a {name} cycle needs {FEWEST_REPETITIONS} {units.get(name, 'cycles')} of data to "
            "learn"
            for name, period in self._unfound()
            if elapsed < FEWEST_REPETITIONS * period
        ]
        if not found and not self.expected:
            return None
        return (f"removed {', '.join(found)}" if found else "none found") + "".join(waiting)

    def _length(self, period: float) -> str:
        return durations.in_words(period) if self.is_dated else f"{period:.4g} observations"

    def _unfound(self) -> list[tuple[str, float]]:
        found = {shape.name for shape in self.means}
        return [(name, period) for name, period in self.expected.items() if name not in found]

    def _is_expected(self, shape: Shape) -> bool:
        return any(abs(shape.period / period - 1) < 0.002 for period in self.expected.values())

    def _lately(self, times: Floats, values: Floats) -> tuple[Floats, Floats]:
        first = int(np.searchsorted(times, self.since))
        return times[first:], values[first:]

    def _fit(
        self,
        name: str,
        period: float,
        times: Floats,
        values: Floats,
        known: Shape | None,
        significance: float,
    ) -> Shape | None:
        times, values = self._lately(times, values)
        if not _is_measurable(times, period):
            if known and len(times) > 3 and times[-1] - times[0] > 0.5 * period:
                return Shape(name, period, _ratio(total([known], times), values) * known.weights)
            return known
        if known or self.is_forced:
            return Shape.of(fit_cycles(times, values, {name: period})[0], times)
        found = find_cycles(
            times, values, {name: period}, discover=False, significance=significance
        )
        return Shape.of(found[0], times) if found else None


def total(shapes: list[Shape], clock: Floats) -> Floats:
    sums = np.zeros(len(clock))
    for shape in shapes:
        _add_shape(sums, clock, shape.period, shape.weights)
    return sums


def _width(archive: Archive | None) -> float:
    return archive.width if archive else 0.0


def _is_measurable(times: Floats, period: float) -> bool:
    return len(times) >= 12 and is_measurable(times, period)


def _ratio(shape: Floats, values: Floats) -> float:
    centred = shape - shape.mean()
    return float(centred @ values / (centred @ centred)) if centred.any() else 1.0


def _matters(shape: Shape, times: Floats, values: Floats, slack: float = 1.0) -> bool:
    return len(times) < 12 or is_material(total([shape], times), values, slack)


def _relative(times: Floats, sizes: Floats, period: float) -> Floats:
    """Against the mean of their own repetition, so that a calm year counts like a wild one."""
    turns = ((times[-1] - times) // period).astype(np.int64)
    turns = np.minimum(turns, max(turns[0] - 1, 0))
    turns //= max(math.ceil(24 * (turns[0] + 1) / len(times)), 1)
    usual = np.bincount(turns, sizes) / np.maximum(np.bincount(turns), 1)
    return np.asarray(np.minimum(sizes / (usual[turns] + 1e-300), 4.0))


@kernel
def value_of_shape(time: float, period: float, weights: Floats) -> float:
    angle = 2 * np.pi * (time / period % 1)
    turn = wave = complex(np.cos(angle), np.sin(angle))
    value = weights[0]
    for k in range(1, len(weights), 2):
        value += weights[k] * wave.real + weights[k + 1] * wave.imag
        wave *= turn
    return float(value)


@kernel
def _add_shape(sums: Floats, clock: Floats, period: float, weights: Floats) -> None:
    for i in range(len(clock)):
        sums[i] += value_of_shape(clock[i], period, weights)
