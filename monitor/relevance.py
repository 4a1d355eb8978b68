"""Which alerts, and which updates of them, people care about."""

import math

from shiftwatch.monitor.alert import Alert, ended_tick, importance
from shiftwatch.monitor.errors import SettingsError

#: The detectors whose alerts last from `began_at` to `ended_at`, and start no regime.
SPANS = ("episode", "stuck")
#: An episode passes through every importance as it grows. Only reaching this one is news.
_RARE = 3


def checked_min_change(given: object) -> float:
    """
    >>> checked_min_change("0.5"), checked_min_change("2%")
    (0.5, 0.02)
    """
    text = str(given).strip()
    try:
        least = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        least = math.nan
    if not 0 <= least < math.inf:
        raise SettingsError(
            f"min-change is {given!r}; give a number of at least 0 in the units of an alert's "
            "before and after, or a percentage such as 2% where those are percentages."
        )
    return least


def is_smaller(alert: Alert, min_change: float) -> bool:
    """A stuck sensor is told by its lack of change, so no size is asked of it."""
    return alert.detector != "stuck" and abs(alert.after - alert.before) < min_change


def is_major_update(before: Alert, alert: Alert) -> bool:
    """Whether more has changed than its numbers and its end."""
    what, now = ((each.status, each.detector, each.direction) for each in (before, alert))
    return what != now or importance(before) < _RARE <= importance(alert)


def has_just_ended(before: Alert, alert: Alert) -> bool:
    return ended_tick(before) is None and ended_tick(alert) is not None
