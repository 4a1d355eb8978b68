"""The behaviour that all detectors share: feeding, alarms, recalibration and saving."""

import abc
import copy
import inspect
import math
from collections.abc import Callable, Collection
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from river import base

from shiftwatch.detectors.core.change import Alarm, Change, Review
from shiftwatch.detectors.core.memory import KEPT, LONGEST_LOOK_BACK, Layout, Memory, Window
from shiftwatch.detectors.core.saving import Saved, encode
from shiftwatch.detectors.kernels.driver import COLLAPSED, HISTORY, LIMIT, WARNING
from shiftwatch.detectors.thresholds.calibration import Extrapolation, calibrate
from shiftwatch.detectors.thresholds.tables import Table
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.compiled import entry_point
from shiftwatch.offline.internal.inputs import Floats, as_numbers, require_between, require_count
from shiftwatch.offline.internal.statistics import median

if TYPE_CHECKING:
    from shiftwatch.offline import Result

#: Observations taken before the first alarm is possible.
WARM_UP = 24
SHORTEST_ARL, LONGEST_ARL = 50, 1e9
#: With less history than this a bootstrap knows less than the table does.
_SHORTEST_HISTORY = 100
_NO_TRACE = np.empty(0)
_UNREACHABLE = 1e300
#: What `update` takes without the full checks, between bounds that all these types can hold.
_PLAIN = (float, int, np.float32, np.int64)
_LOWEST_PLAIN, _HIGHEST_PLAIN = -1e38, 1e38

AlarmCounter = Callable[[int, float], int]


class Detector(base.DriftAndWarningDetector):
    """A river drift detector whose threshold is set by the false-alarm rate.

    Parameters
    ----------
    arl
        The mean number of observations between false alarms.
    seed
        Seeds the bootstrap of `recalibrate`.
    recalibrate_every
        Recalibrate after every so many observations, for those who run no scheduler.

    Attributes
    ----------
    change
        The latest `Change`, or None before the first alarm.
    observations
        Observations taken so far.
    """

    #: The fewest and the most numbers in an observation.
    columns_taken: ClassVar[tuple[int, int]] = (1, 1)
    #: Whether it expects trends and wandering, so that a monitor should not difference for it.
    takes_levels: ClassVar[bool] = False
    #: The record that the detector's own kernel works on, and the driver compiled around it.
    _OWN: ClassVar[np.dtype[np.void]]
    _run: ClassVar[Any]
    #: The same for `update`, which cannot afford numba's look at the types of the arguments.
    _run_unchecked: ClassVar[Any]
    #: How its one feature is kept in 32 bits, if it is: see `kernels.narrow`.
    _NARROW: ClassVar[int] = 0
    #: A stationary bootstrap misses some causes of false alarms, so it may lower the table's
    #: threshold only this far.
    _SMALLEST_FACTOR: ClassVar[float] = 0.9
    #: Whether it begins again when the series' moves are on a new scale: see `kernels.collapse`.
    _STARTS_AFRESH: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)

        def first_call(*arguments: object) -> Any:
            cls._run_unchecked = entry_point(cls._run, *arguments)
            return cls._run_unchecked(*arguments)

        cls._run_unchecked = staticmethod(first_call)

    def __init__(
        self, arl: float = 2000, *, seed: int = 0, recalibrate_every: int | None = None
    ) -> None:
        super().__init__()
        require_between("arl", arl, SHORTEST_ARL, LONGEST_ARL, closed=True)
        require_count("seed", seed, 0)
        if recalibrate_every is not None:
            require_count("recalibrate_every", recalibrate_every, 1)
        self.arl = arl
        self.seed = seed
        self.recalibrate_every = recalibrate_every
        self.change: Change | None = None
        self.observations = 0
        self._alarms: list[Alarm] = []
        self._allocate(self.columns_taken[0])

    def update(self, x: Any) -> None:
        """Take one observation. NaN or infinity raises `DataError` and changes nothing."""
        if (
            self.observations < self._plain_until
            and isinstance(x, _PLAIN)
            and _LOWEST_PLAIN < x < _HIGHEST_PLAIN
        ):
            memory = self._memory
            memory.slot[0] = x
            statistic = self._run_unchecked(memory.buffer, memory.row, _NO_TRACE)[1]
            self.observations += 1
            if statistic > self._warning_level or self._drift_detected or self._warning_detected:
                self._judge(statistic)
        else:
            self._feed(self._checked([x]), _NO_TRACE)

    def update_many(self, x: ArrayLike, *, statistics: Floats | None = None) -> list[Change]:
        """Take many observations, exactly as a loop over `update` would, and return the changes.

        An array passed as `statistics` receives each observation's statistic, which takes longer.
        If any observation is refused, none is taken.
        """
        return self._update_checked(self._checked(x), statistics)

    @property
    def threshold(self) -> float:
        """The level of the statistic that raises an alarm. Recalibration moves it."""
        return self._threshold

    @threshold.setter
    def threshold(self, threshold: float) -> None:
        self._threshold = float(require_between("threshold", threshold, 0, math.inf))
        self._memory.head["threshold"] = self._threshold
        self._warning_level = WARNING * self._threshold

    def recalibrate(self) -> None:
        """Move the threshold to where bootstrap replicates of the kept history give `arl`.

        Confirmed changes are taken out of the history first. Nothing happens while the history
        is short or constant.
        """
        if self.observations < _SHORTEST_HISTORY:
            return
        rng = np.random.default_rng([self.seed, self.observations])
        count_alarms = self._bootstrap(self._memory.window(self.observations), rng)
        if count_alarms is not None:
            start, extrapolation = self._starting_threshold(), self._extrapolation()
            factor = extrapolation.undo(self.threshold / start)
            # Where a bootstrap can only raise the threshold, one quiet round settles it.
            floor = 1.0 if self._SMALLEST_FACTOR == 1 else 0.0
            factor = calibrate(count_alarms, self._table(), self._arl(), factor, floor)
            self.threshold = start * extrapolation.apply(max(factor, self._SMALLEST_FACTOR))

    def review(self, change: Change, *, until: int | None = None) -> Review:
        """Test a change on the observations that came after its alarm.

        The data that raised an alarm were picked for looking unusual, and would confirm anything.
        `until` leaves out the observations from that index on, for at most the latest 256.
        """
        end = self.observations if until is None else until
        earliest = max(self.observations - LONGEST_LOOK_BACK, 0)
        require_count("until", end, earliest, self.observations)
        window = self._memory.window(end)
        for position, alarm in enumerate(self._alarms):
            if alarm.change == change and window.first <= change.detected_index < end:
                return self._review(window, position)
        raise DataError("this is not one of the detector's changes within the window it keeps.")

    def test(self) -> "Result":
        """The offline test that matches this detector, on the window it keeps."""
        return self._test(self._memory.window(self.observations).rows)

    def dump(self) -> bytes:
        """The whole state as versioned bytes, for `shiftwatch.detectors.load`."""
        memory, count = self._memory, self.observations
        flags = self.drift_detected, self.warning_detected
        known = self._parameters(), count, self.threshold, flags, self._alarms, self._facts()
        cached = memory.fingerprint, memory.cache(count)
        return encode(Saved(self._saved_kind(), *known, memory.kept(count), *cached))

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        # Everything else is replaced, never changed in place.
        twin.__dict__.update(self.__dict__, _memory=copy.copy(self._memory))
        return twin

    # What a subclass provides.

    @abc.abstractmethod
    def _table(self) -> Table:
        """The thresholds for normal noise."""

    @abc.abstractmethod
    def _prime(self, first: Floats) -> None:
        """Set the kernel's state from the first rows, which are then run through it."""

    @abc.abstractmethod
    def _explain(self, window: Window, statistic: float) -> Alarm | None:
        """Describe an alarm and restart. None withdraws the alarm."""

    @abc.abstractmethod
    def _review(self, window: Window, position: int) -> Review:
        """Review the alarm at this position of `_alarms`."""

    @abc.abstractmethod
    def _bootstrap(self, window: Window, rng: np.random.Generator) -> AlarmCounter | None:
        """A function that counts alarms on replicates of the window, if it can be resampled."""

    @abc.abstractmethod
    def _test(self, rows: Floats) -> "Result": ...

    def _saved_kind(self) -> str:
        return type(self).__name__

    def _parameters(self) -> dict[str, Any]:
        """The constructor's keywords, as JSON values."""
        return {name: getattr(self, name) for name in _keywords(cast(type, type(self)))}

    def _facts(self) -> dict[str, Any]:
        """What it knows that its kept observations do not tell, as JSON values."""
        return {}

    def _take_facts(self, facts: dict[str, Any]) -> None:
        """Take what `_facts` gave, in this release or an earlier one, before any observation."""

    def _calibration(self) -> dict[str, Any]:
        """What `recalibrate` sets, as JSON values, for a copy to pass to its original."""
        return {"threshold": self.threshold}

    def _take_calibration(self, calibration: dict[str, Any]) -> None:
        self.threshold = calibration["threshold"]

    def _restart(self, alarm: Alarm) -> None:
        """Do to the kernel's state what this alarm did, at the latest observation."""

    def _wanted(self, low: int, high: int) -> str:
        """An observation of this many columns, in words."""
        return "one number" if high == 1 else f"{low}{f' to {high}' * (high > low)} numbers"

    def _is_sound(self) -> bool:
        """Whether the loaded own record has the sizes by which its kernel finds its way."""
        return True

    def _layout(self, columns: int) -> tuple[int, int]:
        """The numbers of features and of scans for observations of this width."""
        return 0, 0

    def _extrapolation(self) -> Extrapolation:
        return Extrapolation.to(self.arl)

    def _arl(self) -> float:
        """The run length that each channel must have, for all together to keep `arl`."""
        return float(self.arl) * max(len(self._memory.scans), 1)

    # Loading.

    def _resume(self, saved: Saved) -> None:
        rows = self._checked(saved.rows)
        if not min(saved.observations, KEPT) <= len(rows) <= saved.observations:
            raise ValueError("it lacks observations")
        self._take_facts(saved.facts)
        if rows.shape[1] != self._memory.columns:
            self._allocate(rows.shape[1])
        if saved.fingerprint == self._memory.fingerprint:
            self._memory.restore(rows, saved.cache, saved.observations)
            if not self._is_sound():
                raise ValueError("its layout is not that of its class")
        else:
            self._rebuild(rows, saved)
        self.observations, self._alarms = saved.observations, saved.alarms
        self.change = saved.alarms[-1].change if saved.alarms else None
        self.threshold = saved.threshold
        self._drift_detected, self._warning_detected = saved.flags
        self._plain_until = 0

    def _rebuild(self, rows: Floats, saved: Saved) -> None:
        """Run over the kept rows, restarting where it once did, so nothing is raised twice."""
        first, every = saved.observations - len(rows), self.recalibrate_every
        self.recalibrate_every, self.threshold = None, _UNREACHABLE
        for alarm in saved.alarms:
            if (stop := alarm.change.detected_index + 1 - first) > WARM_UP:
                self._feed(rows[self.observations : stop], _NO_TRACE)
                self._restart(alarm)
        self._feed(rows[self.observations :], _NO_TRACE)
        self._memory.skip(first)
        self.recalibrate_every = every

    # The path of an observation.

    def _starting_threshold(self) -> float:
        return self._table().threshold(self._arl())

    def _allocate(self, columns: int) -> None:
        self._memory = Memory(columns, Layout(*self._layout(columns), self._NARROW), self._OWN)
        self._plain_until = 0
        self.threshold = self._starting_threshold()

    def _checked(self, x: ArrayLike) -> Floats:
        name = type(self).__name__
        rows = cast(Floats, x) if _is_ready(x) else as_numbers(x, f"the input of {name}")
        low, high = self.columns_taken
        if self.observations:
            low = high = self._memory.columns
        if rows.ndim == 1:
            rows = rows.reshape(len(rows), 1 if len(rows) else low)
        if rows.ndim != 2 or not low <= rows.shape[1] <= high:
            wanted = self._wanted(low, high)
            raise DataError(f"{name} takes {wanted} an observation, not the shape {rows.shape}.")
        if not np.isfinite(rows).all():
            index = self.observations + int(np.isfinite(rows).all(axis=1).argmin())
            raise DataError(
                f"observation {index} is NaN or infinite, and {name} took nothing from this call; "
                "leave missing values out."
            )
        return rows

    def _update_checked(self, rows: Floats, statistics: Floats | None = None) -> list[Change]:
        """As `update_many`, for finite rows of the right width."""
        return self._feed(rows, _NO_TRACE if statistics is None else statistics)

    def _feed(self, rows: Floats, trace: Floats) -> list[Change]:
        if trace is not _NO_TRACE and not (_is_ready(trace) and trace.shape == (len(rows),)):
            raise DataError(f"statistics must be a writable array of {len(rows)} float64 values.")
        if rows.shape[1] != self._memory.columns:
            self._allocate(rows.shape[1])
        changes = []
        done = 0
        while done < len(rows):
            pause = self._next_pause()
            stop = done + min(len(rows), pause - self.observations)
            if self.observations < WARM_UP:
                taken = self._warm_up(rows[done:stop])
                trace[done : done + taken] = statistic = 0.0
            else:
                taken, statistic = self._run(self._memory.buffer, rows[done:stop], trace[done:stop])
                self.observations += taken
            done += taken
            self._judge(statistic)
            if self._drift_detected and self.change is not None:
                changes.append(self.change)
            if self.observations == pause:
                self._pause()
        plain = self.observations >= WARM_UP and self._memory.columns == 1
        self._plain_until = self._next_pause() - 1 if plain else 0
        return changes

    def _next_pause(self) -> int:
        """The next count of observations at which there is work to do outside the kernel."""
        every = self.recalibrate_every or 2**62
        return (self.observations // every + 1) * every

    def _pause(self) -> None:
        if self.recalibrate_every and self.observations % self.recalibrate_every == 0:
            self.recalibrate()

    def _warm_up(self, rows: Floats) -> int:
        memory = self._memory
        rows = rows[: WARM_UP - self.observations]
        memory.rows[self.observations : self.observations + len(rows)] = rows
        self.observations += len(rows)
        if self.observations == WARM_UP:
            first = memory.rows[:WARM_UP].copy()
            self._choose_units(first)
            self._begin(first)
        return len(rows)

    def _begin(self, first: Floats) -> None:
        self._prime(first)
        self._run_quietly(first)
        if self._STARTS_AFRESH:
            head, values = self._memory.head, self._standardised(first)[:, 0]
            moves = np.abs(np.diff(values))
            head["starts_afresh"] = 1
            head["collapse"]["median"] = median(moves[moves > 0]) if moves.any() else 0
            head["collapse"]["last"] = values[-1]
            for count in "lead", "large", "earlier", "risen":
                head["collapse"][count] = 0

    def _start_afresh(self, lasting: Collection[str] = ()) -> None:
        """Become as a new detector after the latest rows, but for these fields of its own."""
        memory = self._memory
        first = memory.window(self.observations).rows[-WARM_UP:].copy()
        fresh = self._memory = memory.blank()
        self._begin(first)
        self._memory = memory
        memory.scans[:], memory.head["collapse"] = fresh.scans, fresh.head["collapse"]
        for name in set(self._OWN.names or ()).difference(lasting):
            memory.own[name] = fresh.own[name]

    def _choose_units(self, first: Floats) -> None:
        """Work relative to the first observations, so that no offset or unit costs digits."""
        origin = np.sort(first, axis=0)[len(first) // 2]
        distance = np.sort(np.abs(first / 2 - origin / 2), axis=0)
        unit = np.where(distance[-3] > 0, distance[-3], distance[-1])
        self._memory.head["origin"][: len(unit)] = origin
        self._memory.head["unit"][: len(unit)] = np.where(unit > 0, unit, 1.0)

    def _standardised(self, rows: Floats) -> Floats:
        head, columns = self._memory.head, self._memory.columns
        with np.errstate(over="ignore"):
            scaled = (rows - head["origin"][:columns]) / head["unit"][:columns]
        return np.asarray(np.clip(scaled, -LIMIT, LIMIT), order="C")

    def _run_quietly(self, rows: Floats) -> None:
        self._memory.head["threshold"] = math.inf
        self._run(self._memory.buffer, rows, _NO_TRACE)
        self._memory.head["threshold"] = self._threshold

    def _judge(self, statistic: float) -> None:
        """Set river's flags from the latest statistic; it expects at most one of them."""
        if statistic == COLLAPSED and self._STARTS_AFRESH:
            self._start_afresh()
            statistic = 0.0
        over = statistic > self._threshold
        self._drift_detected = False
        self._warning_detected = statistic > self._warning_level and not over
        if over and (alarm := self._explain(self._memory.window(self.observations), statistic)):
            oldest = self.observations - HISTORY
            self._alarms = [a for a in self._alarms if a.change.detected_index >= oldest] + [alarm]
            self.change = alarm.change
            self._drift_detected = True
            self._plain_until = 0  # the restart may have moved the next pause


@cache
def _keywords(kind: type) -> tuple[str, ...]:
    return tuple(inspect.signature(kind).parameters)


def _is_ready(array: object) -> bool:
    """Whether a kernel can take it as it is: float64, writable, aligned and contiguous."""
    return type(array) is np.ndarray and array.dtype == np.float64 and array.flags.carray
