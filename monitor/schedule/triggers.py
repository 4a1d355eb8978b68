"""The rule that says when to recalibrate."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any

from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.schedule import durations
from shiftwatch.monitor.schedule.cron import cron_trigger, is_cron

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
AUTO_COUNT = 1000


@dataclass(frozen=True)
class Schedule:
    """A count of observations, an interval in seconds, a cron line, or none of them: never."""

    count: int | None = None
    interval: float | None = None
    cron: str | None = None
    #: Whether a detector whose threshold holds still may skip turns.
    backs_off: bool = False

    @classmethod
    def parse(cls, text: str) -> "Schedule":
        if text == "auto":
            return cls(count=AUTO_COUNT, backs_off=True)
        if text == "never":
            return cls()
        if is_cron(text):
            cron_trigger(text)
            return cls(cron=text)
        schedule = cls(count=durations.count(text), interval=durations.seconds(text))
        if schedule == cls():
            raise SettingsError(
                f"recalibrate is {text!r}; give auto, never, a count of observations (1000), a "
                f"duration (7d; {durations.UNITS_HINT}) or a cron line ('0 6 * * 1')."
            )
        return schedule

    @property
    def is_timed(self) -> bool:
        return self.interval is not None or self.cron is not None

    @cached_property
    def trigger(self) -> Any:
        """The APScheduler trigger of a timed schedule."""
        if self.cron is not None:
            return cron_trigger(self.cron)
        from apscheduler.triggers.interval import IntervalTrigger

        return IntervalTrigger(seconds=self.interval, timezone=UTC)

    def next_after(self, previous: float, now: float) -> float:
        """The first firing after `now`, given one at `previous`; all in seconds since the epoch."""
        if self.interval is not None:
            return previous + ((now - previous) // self.interval + 1) * self.interval
        try:
            moment = _EPOCH + timedelta(seconds=math.floor(now) + 1)
        except OverflowError:
            return math.inf
        firing = self.trigger.get_next_fire_time(None, moment)
        return math.inf if firing is None else float((firing - _EPOCH).total_seconds())
