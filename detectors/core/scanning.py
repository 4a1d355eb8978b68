"""Detectors that turn each observation into features and scan those for a shift in level."""

import abc
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np

from shiftwatch.detectors.core.change import Alarm, Change, Review
from shiftwatch.detectors.core.detector import WARM_UP, AlarmCounter, Detector
from shiftwatch.detectors.core.memory import Split, Window
from shiftwatch.detectors.describe.dating import date_shift
from shiftwatch.detectors.kernels import driver, scan
from shiftwatch.detectors.kernels.records import Record, lined_zeros
from shiftwatch.detectors.thresholds import tables
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.statistics import Sieve, fit_sieve, lag_one, rise_pvalue

#: The fewest observations on each side with which a change can be reviewed.
SHORTEST_SIDE = 6
#: A change whose review has a smaller p-value is taken out of the history before a bootstrap.
_CONFIRMED = 0.001
#: A smaller autocorrelation carries next to nothing from an alarm into its review.
_LINGERS = 0.3


class Lead(NamedTuple):
    """What the kernel knows of an alarm."""

    channel: int
    age: int  # about how many observations ago the change began
    sign: float
    regime: int  # observations since the last restart


class ScanningDetector(Detector):
    """A subclass says what the features are, and what a shift in one of them means."""

    _TABLE: ClassVar[str] = "mean"
    #: The scan's parameters.
    _CLIP: ClassVar[float] = 5.0
    _TOLERANCE: ClassVar[float] = 1.0
    _SELF_NORMALIZED: ClassVar[bool] = False

    @abc.abstractmethod
    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        """The quantity that a channel watches, and its values before and after."""

    def _prime_features(self, first: Floats) -> None:
        """Set the detector's own record from the first rows, standardised."""

    def _restart_features(self) -> None:
        """Forget what the features know of the regime that has ended."""

    def _subject(self, split: Split, channel: int, sign: float) -> int | None:
        """The channel to describe, or None if a change of another kind explains the alarm."""
        return channel

    def _date(self, window: Window, regime: slice, lead: Lead) -> tuple[int, int, int]:
        """The start of the change and the ends of its interval, as positions in the regime."""
        return date_shift(window.features[regime, lead.channel], lead.age, lead.sign)

    def _compared(self, split: Split, channel: int) -> tuple[Floats, Floats, Floats]:
        """Series whose means differ if the change is real, and noise like theirs."""
        return self._with_noise(split, split.window.features[:, channel])

    def _with_noise(self, split: Split, series: Floats) -> tuple[Floats, Floats, Floats]:
        window = split.window
        changes = [a.change for a in self._alarms if a.change.detected_index < window.end]
        return *split.of(series), self._without(changes, window, series)

    def _levelled(self, features: Floats) -> Floats:
        """One regime's features, made comparable with those of other regimes."""
        return np.asarray(features - features.mean())

    def _steadied(self, split: Split, before: float, after: float) -> float:
        """A correlation after a change, for a feature that moves one for one with it.

        A few observations say nothing of their own correlation; the feature's shift does.
        """
        old, new = split.of(split.window.features[:, 0])
        implied = before + new.mean() - old.mean()
        return after if len(new) >= 64 else float(np.clip(implied, -1, 1))

    def _layout(self, columns: int) -> tuple[int, int]:
        return 1, 1

    def _table(self) -> tables.Table:
        return tables.table(self._TABLE)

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
        channel["self_normalized"] = self._SELF_NORMALIZED
        scan.prime(channel, first.copy())

    def _lead(self) -> Lead:
        return Lead(*driver.lead(self._memory.buffer))

    def _conclude(self, age: int, *, is_change: bool) -> None:
        driver.conclude(self._memory.buffer, age, is_change)

    def _explain(self, window: Window, statistic: float) -> Alarm | None:
        lead = self._lead()
        start = max(window.end - lead.regime, window.first)
        positions = self._date(window, window.span(start, window.end), lead)
        began, earliest, latest = (start + position for position in positions)
        split = Split(window, window.span(start, began), window.span(began, window.end))
        subject = self._subject(split, lead.channel, lead.sign)
        self._conclude(lead.age, is_change=subject is not None)
        if subject is None:
            return None
        self._restart_features()
        described = self._describe(split, subject)
        change = Change(
            window.end - 1, began, (earliest, latest), *described, statistic, self.threshold
        )
        return Alarm(change, subject, lead.sign, start)

    def _restart(self, alarm: Alarm) -> None:
        age = alarm.change.detected_index + 1 - alarm.change.began_index
        self._conclude(age, is_change=True)
        self._restart_features()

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

        split = Split(window, before, after)
        old, new, noise = self._compared(split, alarm.channel)
        if (memory := lag_one(noise)) > _LINGERS:  # the swing that raised the alarm would linger
            new = new[1:] - (new[0] - old.mean()) * memory ** np.arange(1, len(new))
        pvalue = rise_pvalue(alarm.sign * old, alarm.sign * new, fit_sieve(noise).cautious(0.0))
        return Review(pvalue, *self._describe(split, alarm.channel)[1:], count, bool(later))

    def _without(self, changes: list[Change], window: Window, series: Floats) -> Floats:
        """The series with each regime levelled, less the stretches in which it was changing."""
        edges = [window.first]
        for change in changes:
            edges += [change.began_index, change.detected_index + 1]
        spans = [window.span(*pair) for pair in list(pairwise([*edges, window.end]))[::2]]
        return np.concatenate(
            [self._levelled(series[s]) for s in spans if s.stop > s.start] or [series[:0]]
        )

    def _sieves(self, window: Window) -> list[Sieve]:
        """A model of each feature that varies, fitted without the confirmed changes."""
        confirmed = []
        for position, alarm in enumerate(self._alarms):
            if alarm.change.detected_index >= window.first:
                review = self._review(window, position)
                too_fresh = review.observations < WARM_UP and not review.complete
                if too_fresh or review.pvalue < _CONFIRMED:
                    confirmed.append(alarm.change)
        histories = [self._without(confirmed, window, column) for column in window.features.T]
        return [fit_sieve(h).cautious(0.5) for h in histories if len(h) > WARM_UP and np.ptp(h)]

    def _bootstrap(self, window: Window, rng: np.random.Generator) -> AlarmCounter | None:
        models = self._sieves(window)
        if not models:
            return None

        def count_alarms(n: int, threshold: float) -> int:
            alarms = 0
            for model in models:
                replicate = model.draw(n // len(models), rng)
                scans = lined_zeros(scan.SCAN.itemsize).view(scan.SCAN)
                self._prime_scan(scans[0], replicate[:WARM_UP])
                alarms += scan.count_alarms(scans, replicate, threshold)
            return alarms

        return count_alarms
