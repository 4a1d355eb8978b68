"""Detectors of what is rare for a series, whose statistic is the logarithm of a return period."""

import abc
import math
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from shiftwatch.detectors.core.detector import WARM_UP, AlarmCounter, Detector
from shiftwatch.detectors.core.memory import KEPT, Window
from shiftwatch.detectors.kernels import tail
from shiftwatch.detectors.thresholds import tables
from shiftwatch.detectors.thresholds.calibration import Extrapolation
from shiftwatch.offline import BreakTest
from shiftwatch.offline.internal.inputs import Floats, as_series
from shiftwatch.offline.internal.statistics import SMALLEST_PVALUE, fit_sieve

if TYPE_CHECKING:
    from shiftwatch.offline import Result

#: No history supports a longer return period than this many observations.
LONGEST_RETURN_PERIOD = 1e12
#: Of a threshold: twice the rate.
_BY_CHANCE = 0.7
#: An energy: four deviations.
_BEYOND_ORDINARY = 16.0
#: Lesser rises in the size of moves come and go in a river, and belong in its tails.
_VAST = 200.0
#: Events beyond this rarity are all alike to the model, and ones so close are the same.
_AS_GOOD_AS_ANY, _AFTERSHOCKS = 12.0, 10


class RarityDetector(Detector):
    """It reports facts and not claims: later data tell how an event ended, and cannot undo it."""

    _METHOD: ClassVar[str]
    #: The fields of the own record that are a `tail.TAIL`, each with its imagined start.
    _TAILS: ClassVar[dict[str, tuple[float, float, float, float]]] = {}
    # A bootstrap holds nothing beyond the largest value seen, so it may only raise the threshold.
    _SMALLEST_FACTOR = 1.0

    @abc.abstractmethod
    def _count_alarms(self, owns: Any, values: Floats, threshold: float) -> int:
        """Run the kernel over standardised values, from the one primed record in `owns`."""

    @abc.abstractmethod
    def _prime_own(self, own: Any, first: Floats) -> None:
        """Set a record, apart from its tails, from the first standardised values."""

    def recalibrate(self) -> None:
        super().recalibrate()
        # As it can only rise, the bootstrap's own noise would raise it on average.
        self.threshold = max(self.threshold - _BY_CHANCE, self._starting_threshold())

    def _table(self) -> tables.Table:
        return tables.LOG_PROBABILITY

    def _extrapolation(self) -> Extrapolation:
        """None: the model of the tail already allows for what it does not know."""
        return Extrapolation(0.0)

    def _prime(self, first: Floats) -> None:
        self._start(self._memory.own, self._standardised(first)[:, 0].copy())

    def _start(self, own: Any, first: Floats) -> None:
        self._prime_own(own, first)
        for name, start in self._TAILS.items():
            if not own[name]["observations"]:
                tail.assume(own[name], *start)
            tail.fit(own[name])

    def _start_afresh(self, lasting: Collection[str] = ()) -> None:
        """After a vast rise, the largest values in its tails are that rise, and so they go."""
        moves = self._memory.head["collapse"]
        has_risen = moves["median"] > _VAST * moves["earlier"] > 0
        for name in self._TAILS if has_risen else ():
            self._memory.own[name]["counts"][tail.EDGES[:-1] >= _BEYOND_ORDINARY] = 0.0
            tail.fit(self._memory.own[name])
        super()._start_afresh(self._TAILS)

    def _facts(self) -> dict[str, Any]:
        """The tails remember longer than the kept observations do."""
        return {
            name: {
                "observations": own["observations"],
                "values": own["values"],
                "energies": tail.EDGES[:-1][own["counts"] > 1e-3],
                "counts": own["counts"][own["counts"] > 1e-3].round(3),
            }
            for name in self._TAILS
            if (own := self._memory.own[name])["observations"]
        }

    def _take_facts(self, facts: dict[str, Any]) -> None:
        for name in facts.keys() & self._TAILS.keys():
            own, known = self._memory.own[name], facts[name]
            own["observations"], own["values"] = known["observations"], known["values"]
            energies = 1.001 * np.asarray(known["energies"], np.float64)
            own["counts"] = np.histogram(energies, tail.EDGES, weights=known["counts"])[0]

    def _bootstrap(self, window: Window, rng: np.random.Generator) -> AlarmCounter | None:
        """Replicates of the ordinary part: drawn again and again, one event would count often."""
        values = self._standardised(window.rows)[:, 0]
        is_ordinary = np.ones(len(values), np.bool_)
        for position, alarm in enumerate(self._alarms):
            if alarm.change.detected_index >= window.first:
                end = self._review(window, position).ended_index or window.end
                is_ordinary[window.span(alarm.change.began_index, end + 2)] = False
        draw = self._replicates(values[is_ordinary], rng) if is_ordinary.sum() > 96 else None
        if draw is None:
            return None

        def count_alarms(n: int, threshold: float) -> int:
            replicate, owns = draw(n), np.zeros(1, self._OWN)
            self._start(owns[0], replicate[:WARM_UP])
            return self._count_alarms(owns, replicate, threshold)

        return count_alarms

    def _return_period(self, position: int, rarity: float) -> float:
        """What has lately happened again and again is not rare, whatever the model says."""
        change = self._alarms[position].change
        span = min(change.detected_index, KEPT)
        alike = sum(
            earlier.statistic > min(rarity, _AS_GOOD_AS_ANY) - 1
            and abs(earlier.after - earlier.before) > abs(change.after - change.before) / 3
            and change.detected_index - span < earlier.detected_index
            and earlier.detected_index < change.began_index - _AFTERSHOCKS
            for earlier in (alarm.change for alarm in self._alarms[:position])
        )
        modelled = math.exp(min(rarity, math.log(LONGEST_RETURN_PERIOD)))
        return min(modelled, span / (alike - 0.8)) if alike else modelled

    def _replicates(
        self, values: Floats, rng: np.random.Generator
    ) -> Callable[[int], Floats] | None:
        # Filtering would blur the repeats of rounded or rare values, which the kernel relies on.
        if np.mean(np.diff(values) == 0) > 0.1:
            return None
        model = fit_sieve(values)
        return lambda n: model.draw(n, rng)

    def _test(self, rows: Floats) -> "Result":
        return largest_rarity(self._METHOD, self.clone(), rows)


def largest_rarity(method: str, fresh: Detector, rows: Floats) -> "Result":
    """The test of whether anything in these rows is rare, by a new detector's statistic."""
    sample, path = as_series(rows, at_least=WARM_UP + 1), np.empty(len(rows))
    fresh.threshold = 1e300  # so that no alarm cuts an event's statistic short
    fresh.update_many(rows, statistics=path)
    tested = len(rows) - WARM_UP
    return BreakTest(
        method=method,
        sample=sample,
        statistic=float(path.max()),
        pvalue=chance_of_one(path.max(), tested),
        critical_value=math.log(tested / -math.log(0.95)),
        break_index=int(path.argmax()),
        path=path,
    )


def chance_of_one(rarity: float, observations: float) -> float:
    """That so many ordinary observations hold something so rare."""
    expected = min(observations, tail.MEMORY) * math.exp(-rarity)
    return max(-math.expm1(-expected), SMALLEST_PVALUE)
