"""Recalibration off the reading thread, by APScheduler."""

from collections.abc import Callable
from concurrent.futures import Future
from datetime import UTC
from typing import Any, Self, TypeVar

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from shiftwatch.monitor.schedule.triggers import Schedule

Outcome = TypeVar("Outcome")


class Scheduler:
    """Runs jobs on a worker thread: at once, or whenever a timed schedule fires."""

    def __init__(self) -> None:
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            # Firings have a thread of their own, so that a queue of bootstraps cannot delay them.
            executors={"default": ThreadPoolExecutor(1), "firings": ThreadPoolExecutor(1)},
            # By default a job that has waited a second for a busy pool is dropped.
            job_defaults={"misfire_grace_time": None, "coalesce": True, "max_instances": 1},
        )

    def __enter__(self) -> Self:
        self._scheduler.start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._scheduler.shutdown()

    def submit(self, job: Callable[[], Outcome]) -> Future[Outcome]:
        future: Future[Outcome] = Future()

        def run() -> None:
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)

        self._scheduler.add_job(run)
        return future

    def on(self, schedule: Schedule, fire: Callable[[], None]) -> None:
        """Call `fire`, which must be quick, by the wall clock."""
        if schedule.is_timed:
            self._scheduler.add_job(fire, schedule.trigger, executor="firings")
