"""Detectors that turn each observation into features and scan those for a shift in level."""

import abc
from itertools import pairwise
from typing import ClassVar

import numpy as np

from shiftwatch.detectors.core import thresholds
from shiftwatch.detectors.core.change import Alarm, Change, Review
from shiftwatch.detectors.core.dating import date_shift
from shiftwatch.detectors.core.detector import WARM_UP, AlarmCounter, Detector
from shiftwatch.detectors.core.memory import Window
from shiftwatch.detectors.kernels import scan
from shiftwatch.detectors.kernels.records import Floats, Record
from shiftwatch.offline.bootstrap.sieve import Sieve, fit_sieve
from shiftwatch.offline.known_break import rise_pvalue

#: The fewest observations on each side with which a change can be reviewed.
SHORTEST_SIDE = 6
#: A change whose review has a smaller p-value is taken out of the history before a bootstrap.
_CONFIRMED = 0.001


class ScanningDetector(Detector):
    """A subclass says what the features are, and what a shift in one of them means."""

    _TABLE: ClassVar[str] = "mean"
    #: The scan's parameters.
    _CLIP: ClassVar[float] = 5.0
    _TOLERANCE: ClassVar[float] = 1.0
    _PROPORTIONAL: ClassVar[bool] = False
    _SELF_NORMALIZED: ClassVar[bool] = False

    @abc.abstractmethod
    def _describe(self, before: Floats, after: Floats, channel: int) -> tuple[str, float, float]:
        """The quantity that a channel watches, and its values in these two stretches of rows."""

    def _prime_features(self, first: Floats) -> None:
        """Set the detector's own record from the first rows, standardised."""

    def _restart_features(self) -> None:
        """Forget what the features know of the regime that has ended."""

    def _is_artefact(self, before: Floats, after: Floats, sign: float) -> bool:
        """Whether a change of another kind explains the shift in the features."""
        return False

    def _compared(self, window: Window, before: slice, after: slice, channel: int) -> Floats:
        """A series over the window whose mean differs between the slices if the change is real."""
        return window.features[:, channel]

    def _levelled(self, features: Floats) -> Floats:
        """One regime's features, made comparable with those of other regimes."""
        mean = features.mean()
        return features / mean - 1 if self._PROPORTIONAL and mean else features - mean

    def _layout(self, columns: int) -> tuple[int, int]:
        return 1, 1

    def _table(self) -> thresholds.Table:
        return thresholds.table(self._TABLE)

    def _prime(self, first: Floats) -> None:
        memory = self._memory
        self._prime_features(self._standardised(first))
        # The scans are primed on features, so these are computed once ahead and then again.
        primed = memory.buffer.copy()
        self._run_quietly(first)
        features = memory.window(WARM_UP).features
        memory.buffer[:] = primed
        for channel, values in zip(memory.scans, features.T, strict=True):
            self._prime_scan(channel, values)
        memory.head["scanning"] = 1

    def _prime_scan(self, channel: Record, first: Floats) -> None:
        channel["clip"], channel["tolerance"] = self._CLIP, self._TOLERANCE
        channel["proportional"] = self._PROPORTIONAL
        channel["self_normalized"] = self._SELF_NORMALIZED
        scan.prime(channel, first.copy())

    def _explain(self, window: Window, statistic: float) -> Alarm | None:
        scans = self._memory.scans
        channel = int(scans["statistic"].argmax())
        state = scans[channel]
        age = int(state["candidates"]["age"][state["winner"]])
        sign = float(np.sign(state["candidates"]["total"][state["winner"]]))
        start = max(window.end - int(state["regime"]), window.first)
        features = window.features[window.span(start, window.end), channel]
        began, earliest, latest = (start + k for k in date_shift(features, age, sign))
        for each in scans:
            scan.unlearn(each, float(age))
            scan.restart(each)
        self._restart_features()

        before = window.rows[window.span(start, began)]
        after = window.rows[window.span(began, window.end)]
        if self._is_artefact(before, after, sign):
            return None
        described = self._describe(before, after, channel)
        change = Change(
            window.end - 1, began, (earliest, latest), *described, statistic, self.threshold
        )
        return Alarm(change, channel, sign, start)

    def _review(self, window: Window, position: int) -> Review:
        alarm = self._alarms[position]
        change = alarm.change
        later = [a for a in self._alarms[position + 1 :] if a.change.detected_index < window.end]
        end = later[0].change.began_index if later else window.end
        # A second step the same way, soon after the first, is evidence for the first.
        if later and later[0].sign == alarm.sign and end - change.detected_index <= SHORTEST_SIDE:
            end = later[0].change.detected_index + 1
        # The estimated date was chosen to make the two sides differ, so stop short of it.
        stop = max(change.began_between[0], (alarm.regime_start + change.began_index) // 2)
        before = window.span(alarm.regime_start, stop)
        after = window.span(change.detected_index + 1, end)
        count = max(after.stop - after.start, 0)
        if min(before.stop - before.start, count) < SHORTEST_SIDE:
            return Review(1.0, change.before, change.after, count, bool(later))

        series = alarm.sign * self._compared(window, before, after, alarm.channel)
        pvalue = rise_pvalue(series[before], series[after], self._noise(window, series))
        _, old, new = self._describe(window.rows[before], window.rows[after], alarm.channel)
        return Review(pvalue, old, new, count, bool(later))

    def _noise(self, window: Window, series: Floats) -> Sieve:
        """The dependence within regimes, were all alarms true."""
        changes = [a.change for a in self._alarms if a.change.detected_index < window.end]
        return fit_sieve(self._without(changes, window, series)).cautious(0.0)

    def _without(self, changes: list[Change], window: Window, series: Floats) -> Floats:
        """The series with each regime levelled, less the stretches in which it was changing."""
        edges = [window.first]
        for change in changes:
            edges += [change.began_index, change.detected_index + 1]
        spans = [window.span(*pair) for pair in list(pairwise([*edges, window.end]))[::2]]
        return np.concatenate(
            [self._levelled(series[s]) for s in spans if s.stop > s.start] or [[]]
        )

    def _bootstrap(self, window: Window, rng: np.random.Generator) -> AlarmCounter | None:
        confirmed = []
        for position, alarm in enumerate(self._alarms):
            if alarm.change.detected_index >= window.first:
                review = self._review(window, position)
                too_fresh = review.observations < WARM_UP and not review.complete
                if too_fresh or review.pvalue < _CONFIRMED:
                    confirmed.append(alarm.change)
        histories = [self._without(confirmed, window, column) for column in window.features.T]
        models = [fit_sieve(h).cautious(0.5) for h in histories if len(h) > WARM_UP and np.ptp(h)]
        if not models:
            return None

        def count_alarms(n: int, threshold: float) -> int:
            alarms = 0
            for model in models:
                replicate = model.draw(n // len(models), rng) + self._PROPORTIONAL
                scans = np.zeros(1, scan.SCAN)
                self._prime_scan(scans[0], replicate[:WARM_UP])
                alarms += scan.count_alarms(scans, replicate, threshold)
            return alarms

        return count_alarms
