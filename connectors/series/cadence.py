"""How often a stream has an observation, in words."""

import numpy as np

from shiftwatch.connectors.axis import SECONDS_PER_DAY, TimeAxis
from shiftwatch.connectors.cells.calendar import weekday_of

_CALENDAR = {"weekly": (7, 7), "monthly": (28, 31), "quarterly": (89, 92), "yearly": (365, 366)}
_UNITS = {"days": SECONDS_PER_DAY, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}


def cadence(ticks: list[int], axis: TimeAxis) -> str:
    """`daily`, `weekdays`, `every 5 min`, `irregular, about every 2.3 s` and the like."""
    times = np.unique(np.array(ticks, np.int64))
    if len(times) < 2:
        return "one time only"
    gaps = np.diff(times.astype(np.float64) if times[-1] / 2 - times[0] / 2 > 2**61 else times)
    if axis.ticks_per_second is None:
        return "no calendar"
    day = SECONDS_PER_DAY * axis.ticks_per_second
    # Rounding to days forgives the hour by which summer time moves a zoned midnight.
    days = np.rint(gaps / day) * (gaps > 0.9 * day)
    # A zoned midnight may fall on the evening before in UTC, so the nearest date is tried too.
    for dates in (times // day, (times + day // 2) // day):
        working = np.busday_count(dates[:-1].astype("M8[D]"), dates[1:].astype("M8[D]"))
        if len(times) > 5 and (weekday_of(dates) < 5).all() and (working == 1).mean() > 0.5:
            return "weekdays"
    if (days == 1).mean() > 0.5:
        return "daily"
    for name, (shortest, longest) in _CALENDAR.items():
        if ((days >= shortest) & (days <= longest)).mean() > 0.5:
            return name
    usual = float(np.median(gaps))
    seconds = usual / axis.ticks_per_second
    unit = next(unit for unit, length in _UNITS.items() if seconds >= length * 0.999)
    span = f"{seconds / _UNITS[unit]:.4g} {unit}"
    if (gaps == usual).mean() <= 0.5:
        return f"irregular, about every {span}"
    return "hourly" if span == "1 h" else f"every {span}"
