"""Cron lines, with cron's own meaning.

APScheduler's `from_crontab` counts weekdays from Monday, refuses 7, wants both the day of the
month and the weekday to match, and uses the machine's time zone. It also ignores a step after
names, and refuses one as long as its range. So it is given each field as a plain list.
"""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

from shiftwatch.monitor.errors import SettingsError

_WEEKDAYS = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"]
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_SHORTHANDS = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}


def is_cron(text: str) -> bool:
    return text in _SHORTHANDS or len(text.split()) == 5


def cron_trigger(line: str) -> Any:
    """An APScheduler trigger that fires when cron would, in UTC."""
    from apscheduler.triggers.combining import OrTrigger
    from apscheduler.triggers.cron import CronTrigger

    minute, hour, day, month, weekday = _SHORTHANDS.get(line, line).lower().split()
    try:
        fixed = {
            "minute": _listed(_values(minute, "minute", 0, 59)),
            "hour": _listed(_values(hour, "hour", 0, 23)),
            "month": _listed(_values(month, "month", 1, 12, _MONTHS)),
            "timezone": UTC,
        }
        days = day if day == "last" else _listed(_values(day, "day", 1, 31))
        weekdays = _listed(_WEEKDAYS[n % 7] for n in _values(weekday, "weekday", 0, 7, _WEEKDAYS))
        if day.startswith("*") or weekday.startswith("*"):
            trigger = CronTrigger(day=days, day_of_week=weekdays, **fixed)
        else:
            trigger = OrTrigger(
                [CronTrigger(day=days, **fixed), CronTrigger(day_of_week=weekdays, **fixed)]
            )
    except ValueError as error:
        raise SettingsError(f"the cron line {line!r} cannot be read: {error}.") from None
    if trigger.get_next_fire_time(None, datetime(9900, 1, 1, tzinfo=UTC)) is None:
        raise SettingsError(f"the cron line {line!r} names a day that never comes.")
    return trigger


def _values(field: str, what: str, low: int, high: int, names: Sequence[str] = ()) -> list[int]:
    def number(text: str) -> int:
        if text in names:
            return low + names.index(text)
        if not (text.isdecimal() and low <= int(text) <= high):
            spelt = f", or {names[0]} to {names[-1]}" if names else ""
            raise ValueError(f"{text!r} is no {what}; they run from {low} to {high}{spelt}")
        return int(text)

    values: set[int] = set()
    for part in field.split(","):
        span, slash, step = part.partition("/")
        first, dash, last = (f"{low}-{high}" if span == "*" else span).partition("-")
        start = number(first)
        stop = number(last) if dash else high if slash else start
        if names is _WEEKDAYS and stop == 0 < start:  # sat-sun
            stop = 7
        if stop < start or (slash and not (step.isdecimal() and int(step))):
            raise ValueError(f"the {what}s {part!r} are no range")
        values.update(range(start, stop + 1, int(step or 1)))
    return sorted(values)


def _listed(values: Iterable[object]) -> str:
    return ",".join(dict.fromkeys(map(str, values)))
