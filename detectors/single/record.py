"""A value beyond all that the series has had."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from shiftwatch.detectors.core.change import Alarm, Change, Review
from shiftwatch.detectors.core.detector import Detector
from shiftwatch.detectors.core.memory import Window
from shiftwatch.detectors.core.rarity import LONGEST_RETURN_PERIOD, chance_of_one, largest_rarity
from shiftwatch.detectors.kernels import narrow
from shiftwatch.detectors.kernels.driver import HISTORY, drive
from shiftwatch.detectors.kernels.excursions import LONGEST
from shiftwatch.detectors.kernels.records import FLOAT, INT, Bytes, Record, record
from shiftwatch.detectors.thresholds import tables
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats

if TYPE_CHECKING:
    from shiftwatch.offline import Result

#: The excesses of so many peaks over the next one give the scale of the tail.
_PEAKS = 10
#: A peak is the extreme of so many observations on either side.
_APART = 24
_RING = 2 * _APART + 1
#: A peak whose excess is this many times all the others' together is a glitch, and is not kept.
_ABSURD = 3.0
_SIGNS = (1.0, -1.0)

_OWN = record(
    seen=INT,  # negative while it goes over observations whose peaks it has been told
    recent=(FLOAT, _RING),
    # By side, highest first, with the low side's signs turned.
    counts=(INT, 2),
    peaks=(FLOAT, (2, _PEAKS + 1)),
    times=(INT, (2, _PEAKS + 1)),
    # The record under way.
    age=INT,  # 0 if there is none
    side=INT,
    beaten=FLOAT,
    quiet_for=INT,
)


@kernel
def _excesses(own: Record, side: int) -> float:
    total = 0.0
    for k in range(_PEAKS):
        total += own.peaks[side, k] - own.peaks[side, _PEAKS]
    return total


@kernel
def _keep_if_peak(own: Record, side: int, value: float) -> None:
    """Of equal values, the first is the peak."""
    for ago in range(_RING):
        other = _SIGNS[side] * own.recent[(own.seen - ago) % _RING]
        if other > value or (other == value and ago > _APART):
            return
    place = own.counts[side]
    if place > _PEAKS and value - own.peaks[side, _PEAKS] > _ABSURD * _excesses(own, side) > 0:
        return
    own.counts[side], place = min(place + 1, _PEAKS + 1), min(place, _PEAKS)
    while place and own.peaks[side, place - 1] < value:
        own.peaks[side, place] = own.peaks[side, place - 1]
        own.times[side, place] = own.times[side, place - 1]
        place -= 1
    own.peaks[side, place], own.times[side, place] = value, own.seen - _APART


@kernel
def _rarity(own: Record, side: int, value: float) -> float:
    """Exact for an exponential tail of unknown scale.

    The peaks' rate is taken since the oldest of them, so under a trend records are not rare.
    """
    excesses, oldest = _excesses(own, side), own.seen
    for k in range(_PEAKS + 1):
        oldest = min(oldest, own.times[side, k])
    if excesses <= 0:  # it stops at a limit, which says nothing of what lies beyond
        return 0.0
    beyond = _PEAKS * np.log1p((value - own.peaks[side, _PEAKS]) / excesses)
    return float(np.log((own.seen - oldest) / (_PEAKS * len(_SIGNS))) + beyond)


@part
def _extract(own: Record, row: Floats, features: Floats) -> float:
    """The feature is the rarity while a record is open, and otherwise -1."""
    own.seen += 1
    own.recent[own.seen % _RING] = row[0]
    rarity = 0.0
    for side in range(len(_SIGNS) if own.seen > 0 else 0):
        value, is_full = _SIGNS[side] * row[0], own.counts[side] > _PEAKS
        middle = _SIGNS[side] * own.recent[(own.seen - _APART) % _RING]
        if not is_full or middle > own.peaks[side, _PEAKS]:
            _keep_if_peak(own, side, middle)
        if is_full and value > own.peaks[side, 0] and (not own.age or side == own.side):
            rarity, own.side = _rarity(own, side, value), side
    features[0] = -1.0
    if not own.age:
        return rarity
    own.age += 1
    own.quiet_for = 0 if _SIGNS[own.side] * row[0] > own.beaten else own.quiet_for + 1
    if own.age > LONGEST:  # the series has moved, and its old peaks say nothing of it
        own.counts[0] = own.counts[1] = own.age = 0
    elif own.quiet_for > _APART:
        own.age = 0
    else:
        features[0] = rarity
    return 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


class NewRecord(Detector):
    """Detects a record high or low that is rare, given the spacing of the peaks before it.

    It takes a series with its season still in it: a hot day matters most in the hottest month.
    `before` is the old record, and `after` the new one.

    Examples
    --------
    >>> days = np.arange(8000)
    >>> series = 10 * np.sin(days / 58.13) + np.random.default_rng(0).standard_normal(8000)
    >>> series[7396] = 16
    >>> [(c.detected_index, c.quantity) for c in NewRecord(arl=20_000).update_many(series)]
    [(7396, 'record high')]
    """

    _OWN = _OWN
    _run = staticmethod(_run)
    _NARROW = narrow.SIZE
    #: Peaks from before the first observation, until the units are known.
    _told: dict[str, Any] | None = None

    def peaks(self) -> dict[str, Any]:
        """What it remembers beyond its kept observations, as JSON values."""
        return self._facts()

    def inherit(self, peaks: dict[str, Any], again: int) -> None:
        """Take the `peaks` of one that saw the same series, whose last so many will come again."""
        self._take_facts(peaks | {"again": again})

    def _layout(self, columns: int) -> tuple[int, int]:
        return 1, 0

    def _table(self) -> tables.Table:
        return tables.LOG_PROBABILITY

    def _facts(self) -> dict[str, Any]:
        own, head = self._memory.own, self._memory.head
        peaks = [
            {
                "values": head["origin"][0] + head["unit"][0] * sign * own["peaks"][side, :count],
                "ages": own["seen"] - own["times"][side, :count],
            }
            for side, (sign, count) in enumerate(zip(_SIGNS, own["counts"], strict=True))
        ]
        return {"peaks": peaks, "again": min(self.observations, HISTORY)}

    def _take_facts(self, facts: dict[str, Any]) -> None:
        self._told = facts if any(len(side["values"]) for side in facts.get("peaks", ())) else None

    def _prime(self, first: Floats) -> None:
        own, told = self._memory.own, self._told
        own["seen"] = -told["again"] if told else -_RING
        for side, known in enumerate(told["peaks"] if told else ()):
            values = self._standardised(np.array(known["values"])[: _PEAKS + 1, None])[:, 0]
            own["counts"][side] = count = len(values)
            own["peaks"][side, :count] = _SIGNS[side] * values
            own["times"][side, :count] = -np.array(known["ages"])[:count]

    def _is_sound(self) -> bool:
        own = self._memory.own
        return own["side"] in (0, 1) and all(0 <= n <= _PEAKS + 1 for n in own["counts"])

    def _explain(self, window: Window, statistic: float) -> Alarm:
        own, head = self._memory.own, self._memory.head
        side = int(own["side"])
        own["age"], own["quiet_for"], own["beaten"] = 1, 0, own["peaks"][side, 0]
        sign = _SIGNS[side]
        is_beyond = sign * self._standardised(window.rows[-LONGEST:])[:, 0] > own["beaten"]
        began = window.end - (int(np.argmin(is_beyond[::-1])) or len(is_beyond))
        old = float(head["origin"][0] + head["unit"][0] * sign * own["beaten"])
        change = Change(
            *(window.end - 1, began, (began, began), f"record {'low' if side else 'high'}"),
            *(old, float(window.rows[-1, 0]), statistic, self.threshold),
        )
        return Alarm(change, side, sign, window.first)

    def _review(self, window: Window, position: int) -> Review:
        alarm = self._alarms[position]
        change, first = alarm.change, alarm.change.detected_index + 1
        rarities = window.features[window.span(first, first + LONGEST), 0]
        closed = np.flatnonzero(rarities < 0)
        length = int(closed[0]) if len(closed) else len(rarities)
        rarity = float(rarities[:length].max(initial=change.statistic))
        values = window.rows[window.span(first - 1, first + length), 0]
        peak = float(values[np.argmax(alarm.sign * values)])
        last = int(np.flatnonzero(alarm.sign * (values - change.before) > 0).max(initial=0))
        return Review(
            *(chance_of_one(rarity, first), change.before, peak, window.end - first),
            complete=bool(len(closed)),
            ended_index=first + last if len(closed) else None,
            peak=peak,
            return_period=math.exp(min(rarity, math.log(LONGEST_RETURN_PERIOD))),
        )

    def _bootstrap(self, window: Window, rng: np.random.Generator) -> None:
        """Replicates of the kept observations could hold no record."""

    def _test(self, rows: Floats) -> "Result":
        return largest_rarity("Test for a rare record, by the earlier peaks", self.clone(), rows)
