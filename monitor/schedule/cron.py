"""Cron lines, with cron's own meaning.

APScheduler's `from_crontab` counts weekdays from Monday, refuses 7, wants both the day of the
month and the weekday to match, and uses the machine's time zone.
"""

from datetime import UTC, datetime
from typing import Any

from shiftwatch.monitor.errors import SettingsError

_WEEKDAYS = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"]
_SHORTHANDS = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}


def is_cron(text: str) -> bool:
    return text in _SHORTHANDS or len(text.split()) == 5


def cron_trigger(line: str) -> Any:
    """An APScheduler trigger that fires when cron would, in UTC."""
    from apscheduler.triggers.combining import OrTrigger
    from apscheduler.triggers.cron import CronTrigger

    minute, hour, day, month, weekday = _SHORTHANDS.get(line, line).lower().split()
    fixed = {"minute": minute, "hour": hour, "month": month, "timezone": UTC}
    try:
        weekdays = _weekday_names(weekday)
        if day.startswith("*") or weekday.startswith("*"):
            trigger = CronTrigger(day=day, day_of_week=weekdays, **fixed)
        else:
            trigger = OrTrigger(
                [CronTrigger(day=day, **fixed), CronTrigger(day_of_week=weekdays, **fixed)]
            )
    except ValueError as error:
        raise SettingsError(f"the cron line {line!r} cannot be read: {error}.") from None
    if trigger.get_next_fire_time(None, datetime(9900, 1, 1, tzinfo=UTC)) is None:
        raise SettingsError(f"the cron line {line!r} names a day that never comes.")
    return trigger


def _weekday_names(field: str) -> str:
    days: set[int] = set()
    for part in field.split(","):
        span, _, step = part.partition("/")
        first, _, last = ("0-6" if span == "*" else span).partition("-")
        start = _weekday(first)
        stop = (_weekday(last) or 7 * (start > 0)) if last else 7 if step else start
        if stop < start or int(step or 1) < 1:
            raise ValueError(f"the weekdays {part!r} are no range")
        days.update(day % 7 for day in range(start, stop + 1, int(step or 1)))
    return ",".join(_WEEKDAYS[day] for day in sorted(days))


def _weekday(text: str) -> int:
    if text in _WEEKDAYS:
        return _WEEKDAYS.index(text)
    if text not in tuple("01234567"):
        raise ValueError(f"{text!r} is no weekday; they run from 0 (Sunday) to 7, or sun to sat")
    return int(text)
