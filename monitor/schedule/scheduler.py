"""Recalibration off the reading thread, by APScheduler."""

import os
from collections.abc import Callable
from concurrent.futures import Future
from datetime import UTC
from typing import Any, Self, TypeVar

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from shiftwatch.monitor.schedule.triggers import Schedule

Outcome = TypeVar("Outcome")

#: At least two, so that one slow bootstrap does not hold up all the others.
_WORKERS = min(max((os.cpu_count() or 1) - 1, 2), 4)


class Scheduler:
    """Runs jobs on worker threads: at once, or whenever a timed schedule fires."""

    def __init__(self) -> None:
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            # Firings have a thread of their own, so that a queue of bootstraps cannot delay them.
            executors={"default": ThreadPoolExecutor(_WORKERS), "firings": ThreadPoolExecutor(1)},
            # By default a job that has waited a second for a busy pool is dropped.
            job_defaults={"misfire_grace_time": None, "coalesce": True, "max_instances": 1},
        )
        self._is_closing = False

    def __enter__(self) -> Self:
        self._scheduler.start()
        return self

    def __exit__(self, *_: Any) -> None:
        """Wait for the jobs that are running, and cancel those that are queued."""
        self._is_closing = True
        # Stopping APScheduler while it hands out a job makes its thread raise.
        self._scheduler.pause()
        self._scheduler.remove_all_jobs()
        self._scheduler.shutdown()

    def submit(self, job: Callable[[], Outcome]) -> Future[Outcome]:
        future: Future[Outcome] = Future()

        def run() -> None:
            if self._is_closing:
                future.cancel()
                return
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
