"""When a stream's thresholds are recomputed, and when the new ones take effect.

A bootstrap works on copies of the detectors, so it can run on any thread. Its result takes effect
a fixed number of observations later, however soon it is ready; alerts therefore do not depend on
the speed of the machine.
"""

import copy
import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from shiftwatch.detectors import Detector
from shiftwatch.detectors.internal import calibration, take_calibration
from shiftwatch.monitor.schedule.triggers import Schedule

#: By detector, what its recalibration has set.
Thresholds = dict[str, dict[str, Any]]
Submit = Callable[[Callable[[], Thresholds]], Future[Thresholds]]

LONGEST_LAG = 100
#: A stream's bootstraps keep no more threads than this busy.
MOST_THREADS = 4
#: A threshold that moved by less than this share has held still. On unchanging noise, two
#: bootstraps differ by more about one time in fifteen.
_STILL = 0.12
#: Beyond this run length a threshold is extrapolated, and its noise with it.
_NOISIER_FROM = 5000
_LONGEST_REST = 64


def run_now(job: Callable[[], Thresholds]) -> Future[Thresholds]:
    future: Future[Thresholds] = Future()
    try:
        future.set_result(job())
    except Exception as error:
        future.set_exception(error)
    return future


def _bootstrap(name: str, detector: Detector) -> Thresholds:
    detector.recalibrate()
    return {name: calibration(detector)}


def _together(jobs: list[Future[Thresholds]]) -> Future[Thresholds]:
    """Each detector's bootstrap is a job, so that they can share the cores."""
    whole: Future[Thresholds] = Future()

    def go_on(left: list[Future[Thresholds]], _: object = None) -> None:
        if left:
            left[0].add_done_callback(partial(go_on, left[1:]))
        elif any(job.cancelled() for job in jobs):
            whole.cancel()
        elif errors := [error for job in jobs if (error := job.exception())]:
            whole.set_exception(errors[0])
        else:
            whole.set_result({name: own for job in jobs for name, own in job.result().items()})

    go_on(jobs)
    return whole


@dataclass
class Recalibration:
    #: The stream's length at the last start, and the data's time of the next timed one.
    started_at: int = 0
    next_time: float | None = None
    #: The stream's length at which the running bootstrap takes effect.
    due: float = math.inf
    #: By detector: the turns from one bootstrap to the next, and those left until the next.
    rests: dict[str, list[int]] = field(default_factory=dict)
    running: Future[Thresholds] | None = None

    def start(
        self, detectors: dict[str, Detector], observations: int, submit: Submit, *, lag: int
    ) -> None:
        self.started_at = observations
        copies = {}
        for name, detector in detectors.items():
            rest = self.rests.setdefault(name, [1, 1])
            rest[1] -= 1
            if rest[1] <= 0:
                copies[name] = copy.copy(detector)

        if copies:
            jobs = [submit(partial(_bootstrap, name, own)) for name, own in copies.items()]
            self.running, self.due = _together(jobs), observations + min(lag, LONGEST_LAG)

    def finish(self, detectors: dict[str, Detector], *, backs_off: bool) -> dict[str, float]:
        """Wait for the bootstrap and move the thresholds."""
        running, self.running, self.due = self.running, None, math.inf
        moved = {}
        for name, found in (running.result() if running else {}).items():
            detector = detectors[name]
            before = detector.threshold
            take_calibration(detector, found)
            moved[name] = detector.threshold
            slack = _STILL * min(max(detector.arl / _NOISIER_FROM, 1.0) ** 0.5, 2.0)
            still = backs_off and abs(detector.threshold / before - 1) < slack
            turns = min(4 * self.rests[name][0], _LONGEST_REST) if still else 1
            self.rests[name] = [turns, turns]
        return moved

    def next_due(self, schedule: Schedule, observations: int) -> float:
        """The stream's length at which a bootstrap next starts by count, or takes effect."""
        every = schedule.count
        return min(self.due, observations - observations % every + every) if every else self.due

    def has_fired(self, schedule: Schedule, start: float, now: float) -> bool:
        """Whether a timed schedule has, by this time of data that began at `start`."""
        if self.next_time is None:
            self.next_time = schedule.next_after(start, start)
        if now < self.next_time:
            return False
        self.next_time = schedule.next_after(self.next_time, now)
        return True

    def wake(self) -> None:
        """End all rests: the stream has changed, so its noise may have too."""
        self.rests = {name: [1, 1] for name in self.rests}

    def abandon(self) -> None:
        self.running, self.due = None, math.inf
        self.wake()
