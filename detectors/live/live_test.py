"""An offline test as a detector."""

import json
import logging
import math
from dataclasses import asdict
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.detectors.core.change import Alarm, Change, Review
from shiftwatch.detectors.core.detector import Detector
from shiftwatch.detectors.core.memory import KEPT, Window
from shiftwatch.detectors.core.saving import Saved
from shiftwatch.detectors.kernels.driver import HISTORY, WARNING
from shiftwatch.detectors.kernels.records import INT, record
from shiftwatch.detectors.live import changes
from shiftwatch.detectors.live.alarms import find_alarms
from shiftwatch.detectors.live.calibration import Calibration, calibrate, rest_of
from shiftwatch.detectors.live.methods import METHODS, method_named
from shiftwatch.detectors.live.rolling import Roller
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.inputs import Floats, as_numbers, require_count

if TYPE_CHECKING:
    from shiftwatch.offline import Result

SHORTEST_SPAN, LONGEST_SPAN = 64, KEPT // 2
#: Stands for the threshold until the first window is full, and draws as zero.
_NOT_YET_KNOWN = 1e-100
#: The history starts again after a change whose review has a smaller p-value.
_CONFIRMED = 0.01
_LONGEST_BATCH = 2**16


class LiveTest(Detector):
    """One of the offline tests, on the last `span` observations of a stream.

    It starts when it has a span, by choosing its bandwidths and its threshold as `recalibrate`
    does. After an alarm, a test for a break is quiet until its window holds only later
    observations. A test of a hypothesis alarms when its verdict, `rejected`, changes.

    Parameters
    ----------
    method
        The name of the function in `shiftwatch.offline`, such as "robust_cusum".
    span
        The observations that the statistic is of, from 64 to 1024.
    every
        Look at the statistic after every so many observations; by default a 32nd of the span.
    options
        Keywords of that function. `joint=True` has "robust_cusum" test columns together, where
        otherwise those after the first are regressors. The `method` of "trend_inference" is
        `normaliser` here.

    Attributes
    ----------
    rejected
        For a test of a hypothesis, the standing verdict. None before it has one, and for the rest.

    Examples
    --------
    >>> series = np.random.default_rng(0).standard_normal(700)
    >>> series[500:] *= 2
    >>> live = LiveTest("robust_cusum", feature="variance")
    >>> [change] = live.update_many(series)
    >>> change.quantity, change.direction, abs(change.began_index - 500) < 20
    ('variance (robust-cusum)', 'up', True)
    >>> math.isclose(live.statistic, live.test().statistic)
    True
    """

    _OWN = record(nothing=INT)  # the sums follow from the kept observations, and are never saved

    def __init__(
        self,
        method: str,
        *,
        span: int = 256,
        arl: float = 2000,
        every: int | None = None,
        seed: int = 0,
        recalibrate_every: int | None = None,
        **options: Any,
    ) -> None:
        self._name = method_named(method)
        self.method = method
        self.span = require_count("span", span, SHORTEST_SPAN, LONGEST_SPAN)
        self.every = every if every is None else require_count("every", every, 1, span // 2)
        self.options = _as_json(options)
        self._method = METHODS[self._name](self.span, self.options)
        self._every = self.every or span // self._method.looks_per_span
        low, high = self._method.columns_taken
        vars(self).update(columns_taken=(low, high), takes_levels=self._method.takes_levels)
        if all(self._refusal(width) for width in range(low, high + 1)):
            raise DataError(self._refusal(high if "restriction" in options else low))
        self.rejected: bool | None = None
        self._calibrated: Calibration | None = None
        self._roller: Roller | None = None
        #: The latest look, and the count of observations from which a look may alarm.
        self._evidence, self._armed_at = 0.0, 0
        self._obstacle = ""
        super().__init__(arl, seed=seed, recalibrate_every=recalibrate_every)

    def update(self, x: Any, regressors: Any = None) -> None:
        """Take one observation: a number, a row, or a response with its regressors."""
        is_plain = regressors is None and isinstance(x, float) and math.isfinite(x)
        if is_plain and self.observations < self._plain_until:  # the sums catch up at the look
            self._memory.rows[self.observations % HISTORY, 0] = x
            self.observations += 1
            self._drift_detected = False
        else:
            self.update_many([x], None if regressors is None else [regressors])

    def update_many(
        self, x: ArrayLike, regressors: ArrayLike | None = None, *, statistics: Floats | None = None
    ) -> list[Change]:
        """Take many observations, exactly as a loop over `update` would, and return the changes.

        `statistics` receives the latest look's statistic, on the scale of `threshold`.
        """
        if regressors is not None:
            parts = as_numbers(x, "the response"), as_numbers(regressors, "the regressors")
            response, others = (part.shape for part in parts)
            if response not in (others[:1], (*others[:1], 1)) or not 0 < len(others) < 3:
                raise DataError(
                    f"LiveTest got responses of the shape {response} and regressors of the shape "
                    f"{others}; it needs a row of regressors for each response."
                )
            x = np.column_stack(parts) if response[0] else []
        rows = self._checked(x)
        if statistics is not None and getattr(statistics, "shape", None) != (len(rows),):
            raise DataError(f"statistics must be an array with room for {len(rows)} values.")
        return self._feed(rows, np.empty(0) if statistics is None else statistics)

    @property
    def statistic(self) -> float:
        """The offline statistic of the last `span` observations. NaN while there is none."""
        return self._look()[0]

    @property
    def critical_value(self) -> float:
        """What `statistic` must now pass to reject: `threshold`, in its sign and its noise.

        The statistics of Zhou and of Yang are in the data's units, so theirs grows with the noise
        in the window. The unit root test rejects below it.
        """
        return self._method.sign * self.threshold * self._look()[1]

    @property
    def bandwidths(self) -> dict[str, Any]:
        """What the last calibration chose, as keywords of the offline function."""
        return _as_json(self._calibrated.chosen if self._calibrated else {})

    def recalibrate(self) -> None:
        """Choose the bandwidths again, and the threshold by the test's own bootstrap.

        The history starts after the last confirmed change. Nothing happens while it is shorter
        than a span, or of no use to the test.
        """
        window = self._memory.window(self.observations)
        history = window.rows[window.span(self._regime_start(window), window.end)]
        if len(history) >= self.span:
            self._prime(np.ascontiguousarray(history))

    def __copy__(self) -> Self:
        twin = super().__copy__()
        twin._roller = None
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_roller": None}

    # Calibration.

    def _prime(self, first: Floats) -> None:
        rng = np.random.default_rng([self.seed, self.observations])
        try:
            self._calibrated, self.threshold = calibrate(
                self._method, first, self.arl, self._every, rng
            )
        except DataError as error:
            if self._calibrated is None and str(error) != self._obstacle:
                self._obstacle = str(error)
                logging.getLogger("shiftwatch").warning(f"{self._name} cannot start yet: {error}")
        else:
            self._roller = None

    def _regime_start(self, window: Window) -> int:
        for position, alarm in reversed(list(enumerate(self._alarms))):
            if alarm.change.detected_index >= window.first:
                review = self._review(window, position)
                is_fresh = review.observations < self.span // 2 and not review.complete
                if is_fresh or review.pvalue < _CONFIRMED:
                    return alarm.change.detected_index
        return window.first

    def _starting_threshold(self) -> float:
        return _NOT_YET_KNOWN

    def _table(self) -> NoReturn:
        raise NotImplementedError("a live test has no table; it starts with its bootstrap.")

    def _bootstrap(self, window: Window, rng: np.random.Generator) -> None:
        """There is no scan to bootstrap: see `recalibrate`."""

    def _calibration(self) -> dict[str, Any]:
        return super()._calibration() | {"test": self._calibrated and asdict(self._calibrated)}

    def _take_calibration(self, calibration: dict[str, Any]) -> None:
        if calibration["test"]:  # else the copy was made before the first window was full
            super()._take_calibration(calibration)
            self._calibrated, self._roller = Calibration(**calibration["test"]), None

    # The path of an observation.

    def _refusal(self, width: int) -> str | None:
        return _refusal(self._name, self.span, json.dumps(self.options), width)

    def _wanted(self, low: int, high: int) -> str:
        return f"{super()._wanted(low, high)}, for {self._name} with these options, as"

    def _feed(self, rows: Floats, trace: Floats) -> list[Change]:
        if len(rows) and not self.observations:
            if refusal := self._refusal(rows.shape[1]):
                raise DataError(refusal)
            self._allocate(rows.shape[1])
        found, done = [], 0
        while done < len(rows):
            pause = self._next_pause()
            stop = done + min(len(rows) - done, pause - self.observations, _LONGEST_BATCH)
            found += self._take(rows[done:stop], trace[done:stop])
            done = stop
            if self.observations == pause:
                self._pause()
        next_look = self.observations + self._every - self.observations % self._every
        is_plain = self.observations and self._memory.columns == 1
        self._plain_until = min(next_look, self._next_pause()) - 1 if is_plain else 0
        return found

    def _next_pause(self) -> int:
        if self._calibrated:
            return super()._next_pause()
        return min(super()._next_pause(), (self.observations // self.span + 1) * self.span)

    def _pause(self) -> None:
        if self._calibrated:
            super()._pause()
        else:
            self.recalibrate()

    def _take(self, rows: Floats, trace: Floats) -> list[Change]:
        """Rows between two pauses."""
        start, every = self.observations, self._every
        first = every - start % every
        self._drift_detected = False
        if self._calibrated is None or first > len(rows):
            trace[:] = self._evidence
            self._keep(rows)
            return []
        looks = self._caught_up(self._calibrated).take(rows, first, every)
        with np.errstate(all="ignore"):
            evidence = self._method.sign * self._calibrated.noise * (looks[:, 0] / looks[:, 1])
        shown = np.where(np.isfinite(evidence), evidence, 0.0)
        if len(trace):
            trace[: first - 1] = self._evidence
            trace[first - 1 :] = np.repeat(shown, every)[: len(rows) - first + 1]
        self._evidence = float(shown[-1])

        found = []
        for look in self._alarming(evidence, start + first, self._calibrated):
            self._keep(rows[self.observations - start : first + look * every])
            if self.rejected is not None:
                self.rejected = not self.rejected
            if alarm := self._explain(self._memory.window(self.observations), float(shown[look])):
                oldest = self.observations - HISTORY
                self._alarms = [a for a in self._alarms if a.change.detected_index >= oldest]
                self._alarms.append(alarm)
                self.change = alarm.change
                found.append(alarm.change)
        self._keep(rows[self.observations - start :])
        self._drift_detected = bool(found) and found[-1].detected_index == self.observations - 1
        near = WARNING ** (1 / self._method.tail_power) * self.threshold
        is_armed = not self.rejected and start + first + (len(looks) - 1) * every >= self._armed_at
        self._warning_detected = is_armed and self._evidence > near and not self._drift_detected
        return found

    def _alarming(self, evidence: Floats, first: int, calibrated: Calibration) -> list[int]:
        """Which of these looks alarm. The first was after so many observations."""
        skipped = max(-((first - self._armed_at) // self._every), 0)
        if self._method.gives_verdicts and self.rejected is None:
            if not len(defined := np.flatnonzero(np.isfinite(evidence))):
                return []
            skipped = int(defined[0])  # the first verdict is no change of verdict
            self.rejected = bool(evidence[skipped] > self.threshold)
        levels = self.threshold, calibrated.release * self.threshold
        rest = rest_of(self._method, self._every)
        alarms = skipped + find_alarms(evidence[skipped:], *levels, rest, bool(self.rejected))
        if rest and len(alarms):
            self._armed_at = first + int(alarms[-1]) * self._every + self.span
        return [int(look) for look in alarms]

    def _keep(self, rows: Floats) -> None:
        count, ring = self.observations + len(rows), self._memory.rows
        rows = rows[-HISTORY:]
        place = (count - len(rows)) % HISTORY
        ring[place : place + len(rows)] = rows[: HISTORY - place]
        ring[: max(place + len(rows) - HISTORY, 0)] = rows[HISTORY - place :]
        self.observations = count

    def _caught_up(self, calibrated: Calibration) -> Roller:
        """The running sums, with every kept observation in them."""
        if self._roller is None:
            unit, pivots = np.array(calibrated.unit), self.observations // self.span
            statistic = self._method.statistic(calibrated.chosen, unit)
            self._roller = Roller(statistic, self.span, unit, (pivots - 1) * self.span)
        if (seen := self._roller.seen) < self.observations:
            rows = self._memory.rows.take(np.arange(seen, self.observations), axis=0, mode="wrap")
            self._roller.take(rows, len(rows) + 1, 1)
        return self._roller

    def _look(self) -> tuple[float, float]:
        """The statistic, and the noise in the window over that in the history."""
        if (calibrated := self._calibrated) is None:
            return math.nan, math.nan
        statistic, noise = self._caught_up(calibrated).take(self._memory.rows[:0], 0, 1)[0].tolist()
        return statistic * calibrated.scale, noise * calibrated.scale / calibrated.noise

    # Alarms.

    def _explain(self, window: Window, statistic: float) -> Alarm | None:
        # A verdict changes only once most of the window has, so its cause may lie farther back.
        earliest = self.change.began_index if self.change else 0
        start = max(window.end - self.span * (1 + self._method.gives_verdicts), earliest)
        start = min(start, window.end - self.span)
        finding = changes.describe(self._method, window.rows[window.span(start, window.end)])
        if finding is None:
            return None
        verdict = {None: "", True: " rejects", False: " no longer rejects"}[self.rejected]
        change = Change(
            window.end - 1,
            start + finding.began,
            (start + finding.between[0], start + finding.between[1]),
            f"{finding.quantity} ({self._name}{verdict})",
            finding.before,
            finding.after,
            statistic,
            self.threshold,
        )
        sign = 1.0 if change.direction == "up" else -1.0
        return Alarm(change, finding.channel, sign, min(earliest, start))

    def _review(self, window: Window, position: int) -> Review:
        later = [a for a in self._alarms[position + 1 :] if a.change.detected_index < window.end]
        return changes.review(self._method, window, self._alarms[position], later)

    def _test(self, rows: Floats) -> "Result":
        return self._method.run_offline(rows[-self.span :], self.bandwidths, rng=self.seed)

    # Saving.

    def _parameters(self) -> dict[str, Any]:
        names = "method", "span", "arl", "every", "seed", "recalibrate_every"
        return {name: getattr(self, name) for name in names} | self.options

    def _facts(self) -> dict[str, Any]:
        state = {"rejected": self.rejected, "evidence": self._evidence, "armed_at": self._armed_at}
        return self._calibration() | state

    def _take_facts(self, facts: dict[str, Any]) -> None:
        self._take_calibration(facts)
        self.rejected, self._evidence = facts["rejected"], facts["evidence"]
        self._armed_at = facts["armed_at"]

    def _rebuild(self, rows: Floats, saved: Saved) -> None:
        self.observations = saved.observations - len(rows)
        self._keep(rows)


@lru_cache(maxsize=256)
def _refusal(name: str, span: int, options: str, width: int) -> str | None:
    try:
        METHODS[name](span, json.loads(options)).check(width)
    except DataError as error:
        return str(error)
    return None


def _as_json(options: dict[str, Any]) -> dict[str, Any]:
    """A copy that shares nothing, and is the same after saving and loading."""
    try:
        return dict(json.loads(json.dumps(options, default=lambda array: array.tolist())))
    except AttributeError:
        raise DataError(f"options must be numbers, text or lists of them, not {options}.") from None
