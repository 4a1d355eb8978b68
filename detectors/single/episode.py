"""A stretch of observations that is rare for its series."""

from typing import Any, ClassVar

import numpy as np

from shiftwatch.detectors.core.change import Alarm, Change, Review
from shiftwatch.detectors.core.memory import Window
from shiftwatch.detectors.core.rarity import RarityDetector, chance_of_one
from shiftwatch.detectors.describe.levels import level
from shiftwatch.detectors.kernels import excursions, narrow
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.excursions import EXCURSIONS, LEVEL, LONGEST, STORM, STORM_WIDTH
from shiftwatch.detectors.kernels.records import Bytes, Record
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats, require_between
from shiftwatch.offline.internal.statistics import lag_one, median

_QUANTITIES = {LEVEL: "mean", STORM: "standard deviation"}
#: The observations before a storm that say what is ordinary.
_REFERENCE = 250
_STORM_MARK = 1024.0


@part
def _extract(own: Record, row: Floats, features: Floats) -> float:
    """The feature is the rarity while an episode is open, marked if it is a storm; else -1."""
    was_open = own.age > 0
    rarity = excursions.step(own, row[0])
    features[0] = rarity + _STORM_MARK * own.kind if own.age else -1.0
    return 0.0 if was_open else rarity


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, EXCURSIONS, memory, rows, trace)


@kernel
def _count_alarms(owns: Record, values: Floats, threshold: float) -> int:
    features, alarms = np.empty(1), 0
    for t in range(len(values)):
        if _extract(owns[0], values[t : t + 1], features) > threshold:
            alarms += 1
            excursions.begin(owns[0])
    return alarms


class Episode(RarityDetector):
    """Detects a stretch whose level, or size of moves, is rare for this series.

    That is a heat wave, a flood or a volatility storm: one to a few dozen observations, judged by
    the series' own peaks over thousands. It alarms once, and `review` then tells how it went and
    when it ended. `before` is the ordinary mean or standard deviation, and `after` the episode's.
    `storms` is the share of the budget that goes to storms, and the rest goes to the level.

    Examples
    --------
    >>> series = np.random.default_rng(0).standard_normal(1500)
    >>> series[1200:1220] += 4
    >>> detector = Episode(arl=20_000)
    >>> [change] = detector.update_many(series)
    >>> change.direction, change.began_index, detector.review(change).ended_index
    ('up', 1200, 1220)
    """

    _OWN = EXCURSIONS
    _run = staticmethod(_run)
    _NARROW = narrow.SIZE
    _STARTS_AFRESH = True
    _METHOD = "Test for a rare episode, by the series' own peaks"
    _TAILS: ClassVar = {
        "level_tail": (60.0, 4.0, 2.1, 0.08),
        "storm_tail": (100.0, 7.0, 0.9, 0.2),
    }

    def __init__(
        self,
        arl: float = 2000,
        *,
        storms: float = 0.5,
        seed: int = 0,
        recalibrate_every: int | None = None,
    ) -> None:
        require_between("storms", storms, 0, 1, closed=True)
        self.storms = storms
        super().__init__(arl, seed=seed, recalibrate_every=recalibrate_every)

    def _layout(self, columns: int) -> tuple[int, int]:
        return 1, 0

    def _prime_own(self, own: Any, first: Floats) -> None:
        own["costs"] = -np.log(np.array([1 - self.storms, self.storms]) + 1e-200)
        excursions.prime(own, first)

    def _count_alarms(self, owns: Any, values: Floats, threshold: float) -> int:
        return _count_alarms(owns, values, threshold)

    def _restart(self, alarm: Alarm) -> None:
        excursions.begin(self._memory.own)

    def _explain(self, window: Window, statistic: float) -> Alarm:
        own = self._memory.own
        excursions.begin(own)
        kind, side = int(own["kind"]), float(own["side"]) if own["kind"] == LEVEL else 1.0
        values = self._standardised(window.rows)[:, 0]
        reach = int(4 * excursions.WIDTHS[own["width"]]) if kind == LEVEL else 2 * STORM_WIDTH
        start, centre = max(len(values) - reach, len(values) // 2), float(own["centre"])
        excess = _excess(values - centre, start, len(values), kind, side)
        began = window.end - _likeliest_length(excess[::-1])
        before, after, _ = self._sizes(window, began, window.end, kind, side)
        if kind == LEVEL:
            head = self._memory.head
            before = float(head["origin"][0] + head["unit"][0] * centre)
        change = Change(
            *(window.end - 1, began, (began, began), _QUANTITIES[kind]),
            *(before, after, statistic, self.threshold),
        )
        return Alarm(change, kind, side, window.first)

    def _review(self, window: Window, position: int) -> Review:
        """The p-value is the chance of such an episode anywhere in the history."""
        alarm = self._alarms[position]
        change, kind = alarm.change, alarm.channel
        first = change.detected_index + 1
        rarities = window.features[window.span(first, first + LONGEST), 0]
        closed = np.flatnonzero(rarities < 0)
        length = int(closed[0]) if len(closed) else len(rarities)
        rarity = float((rarities[:length] % _STORM_MARK).max(initial=change.statistic))
        has_turned = kind == LEVEL and bool((rarities[:length] >= _STORM_MARK).any())
        kind = STORM if has_turned else kind
        end = first + length
        if len(closed):
            span = window.span(change.began_index, end)
            values = self._standardised(window.rows)[:, 0]
            if kind == LEVEL:
                values = values - self._standardised(np.array([[change.before]]))[0]
            excess = _excess(values, max(span.start, 2), span.stop, kind, alarm.sign)
            end = max(change.began_index + _likeliest_length(excess), first)
        before, after, peak = self._sizes(window, change.began_index, end, kind, alarm.sign)
        if not has_turned:
            before = change.before
            after = after if (after - before) * alarm.sign > 0 else change.after
        return Review(
            *(chance_of_one(rarity, first), before, after, window.end - first),
            complete=bool(len(closed)),
            ended_index=end if len(closed) else None,
            peak=peak,
            quantity=_QUANTITIES[kind],
            return_period=self._return_period(position, rarity),
        )

    def _sizes(
        self, window: Window, began: int, end: int, kind: int, side: float
    ) -> tuple[float, float, float]:
        """The ordinary value, the episode's, and its most extreme observation."""
        span = window.span(began, end)
        old, new = window.rows[: max(span.start, 2), 0], window.rows[span, 0]
        if kind == LEVEL:
            return median(old[-_REFERENCE:]), float(new.mean()), float(new[np.argmax(side * new)])
        old = old[-_REFERENCE:]
        centre = median(old)
        peak = float(new[np.argmax(np.abs(new - centre))])
        sizes = np.abs(_surprises(np.r_[old, new], len(old)))
        before = sizes[: len(old) - 1]
        before = np.minimum(before, 5 * (np.sort(before)[-1 - len(before) // 50] or np.inf))
        return _root_mean_square(before), _root_mean_square(sizes[len(old) - 1 :]), peak


def _surprises(values: Floats, known: int) -> Floats:
    """Of all values but the first, by an autoregression fitted to the first `known`."""
    centred = values - median(values[:known])
    old = centred[:known] / (np.abs(centred[:known]).max() or 1.0)
    slope = lag_one(old)
    return np.asarray(centred[1:] - (slope if slope > 0.3 else 0.0) * centred[:-1])


def _excess(values: Floats, start: int, stop: int, kind: int, side: float) -> Floats:
    """For each value in this range, how much likelier it is in the episode than outside one.

    For an episode in the level, the values are departures from the ordinary one.
    """
    if kind == LEVEL:
        departures = side * values[start:stop]
        highest = np.sort(departures)[-max(len(departures) // 4, 1) :]
        return np.asarray(departures - 0.4 * median(highest))
    first = max(start - _REFERENCE, 0)
    squares = _surprises(values[first:stop], start - first) ** 2
    old, new = squares[: start - first - 1], squares[start - first - 1 :]
    return np.asarray(np.minimum(new / (level(old) + 1e-200), 16) - 3)


def _likeliest_length(excess: Floats) -> int:
    return int(np.argmax(np.cumsum(excess))) + 1


def _root_mean_square(sizes: Floats) -> float:
    largest = sizes.max(initial=0.0)
    return float(largest * np.sqrt(np.mean((sizes / largest) ** 2))) if largest else 0.0
