"""One time, in whatever form a program has it, as a tick."""

from datetime import UTC, date, datetime, timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np

from shiftwatch.connectors import TimeAxis
from shiftwatch.connectors.internal import MICROSECONDS, NANOSECONDS, SECONDS_PER_DAY, read_time
from shiftwatch.offline import DataError

#: Each leaves the resolution open, for the ticks to show.
COUNT, LOCAL, ZONED = TimeAxis(), TimeAxis(MICROSECONDS), TimeAxis(MICROSECONDS, utc=True)
_FINE = {False: TimeAxis(NANOSECONDS), True: TimeAxis(NANOSECONDS, utc=True)}
_OF_KIND = {"count": COUNT, "local": LOCAL, "date": LOCAL, "zoned": ZONED}
_EPOCH = datetime(1970, 1, 1)
_ZONED_EPOCH, _MICROSECOND = _EPOCH.replace(tzinfo=UTC), timedelta(microseconds=1)
_FIRST_IN_NANOSECONDS = 10**17


def tick_of(time: Any, date_format: str | None, *, counts: bool) -> tuple[int, TimeAxis]:
    """A number is an epoch time from 1e8 on, unless the stream `counts`."""
    if type(time) is datetime:
        if time.tzinfo is None:
            return (time - _EPOCH) // _MICROSECOND, LOCAL
        return (time - _ZONED_EPOCH) // _MICROSECOND, ZONED
    try:
        if type(time) in (int, float):
            return _of_number(time, counts)
        if isinstance(time, datetime | np.datetime64) or hasattr(time, "to_timestamp"):
            return _of_stamp(time)
        if isinstance(time, date):
            return (time - _EPOCH.date()).days * SECONDS_PER_DAY * MICROSECONDS, LOCAL
        if isinstance(time, Real) and not isinstance(time, bool):
            return _of_number(int(time) if isinstance(time, Integral) else float(time), counts)
        tick, kind = read_time(time, "count" if counts else None, date_format)
    except (ValueError, OverflowError):
        raise DataError(
            f"the time {time!r} cannot be read; give a datetime, a time of pandas or numpy, ISO "
            "8601 text, an epoch number or a whole count."
        ) from None
    return tick, _OF_KIND[kind]


def _of_number(number: float, counts: bool) -> tuple[int, TimeAxis]:
    if type(number) is int and number >= _FIRST_IN_NANOSECONDS and number % 1000 and not counts:
        return number, _FINE[True]
    tick, kind = read_time(number, "count" if counts else None, None)
    return tick, _OF_KIND[kind]


def _of_stamp(time: Any) -> tuple[int, TimeAxis]:
    if getattr(time, "nanosecond", None) == 0 and 1700 < time.year < 2200:  # pandas, the quick way
        return time.value // 1000, LOCAL if time.tzinfo is None else ZONED
    time = time.to_timestamp() if hasattr(time, "to_timestamp") else time
    is_zoned = getattr(time, "tzinfo", None) is not None
    if hasattr(time, "to_datetime64"):
        time = time.to_datetime64()  # in UTC
    elif isinstance(time, datetime):
        return (time - (_ZONED_EPOCH if is_zoned else _EPOCH)) // _MICROSECOND, (
            ZONED if is_zoned else LOCAL
        )
    if np.isnat(time):
        raise ValueError(time)
    if time.dtype == "datetime64[ns]" and (fine := int(time.view(np.int64))) % 1000:
        return fine, _FINE[is_zoned]
    return int(time.astype("datetime64[us]").view(np.int64)), ZONED if is_zoned else LOCAL


def kind_of(axis: TimeAxis) -> str:
    if axis.ticks_per_second is None:
        return "counts"
    return "times with a zone" if axis.utc else "times without a zone"
