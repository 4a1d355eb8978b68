"""The time in a message, which must be understood without a column of others to go by."""

from datetime import UTC, datetime, timedelta

from shiftwatch.connectors.axis import MICROSECONDS, TimeAxis

AXES = {
    "zoned": TimeAxis(MICROSECONDS, "second", utc=True),
    "local": TimeAxis(MICROSECONDS, "second"),
    "date": TimeAxis(MICROSECONDS, "day"),
    "count": TimeAxis(),
}
_EPOCH = datetime(1970, 1, 1)
_ZONED_EPOCH = _EPOCH.replace(tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
#: In seconds this is March 1973. Each finer unit starts a thousand times higher.
_FIRST_EPOCH_NUMBER = 10**8


def read_time(given: object, kind: str | None, date_format: str | None) -> tuple[int, str]:
    """A tick and its key in `AXES`, for a stream whose times so far were of this kind.

    >>> read_time("1970-01-02", None, None), read_time(1_700_000_000_000, None, None)
    ((86400000000, 'date'), (1700000000000000, 'zoned'))
    """
    if date_format:
        return _of_moment(datetime.strptime(str(given), date_format), "%H" in date_format)
    if isinstance(given, str):
        if given.isdigit():
            return _of_number(int(given), kind)
        if given[4:5] == "-":
            return _of_moment(datetime.fromisoformat(given), len(given) > len("1970-01-01"))
        return _of_number(float(given), kind)
    if isinstance(given, int | float) and not isinstance(given, bool):
        return _of_number(given, kind)
    raise ValueError(given)


def _of_moment(moment: datetime, has_clock: bool) -> tuple[int, str]:
    if moment.tzinfo is not None:
        return (moment - _ZONED_EPOCH) // _MICROSECOND, "zoned"
    return (moment - _EPOCH) // _MICROSECOND, "local" if has_clock else "date"


def _of_number(number: float, kind: str | None) -> tuple[int, str]:
    if not abs(number) < 2**63:
        raise ValueError(number)
    if kind == "count" or number < _FIRST_EPOCH_NUMBER:
        if number != int(number):
            raise ValueError(number)
        return int(number), "count"
    for per_second in (1, 1000, MICROSECONDS):
        if number < 1000 * per_second * _FIRST_EPOCH_NUMBER:
            return round(number * (MICROSECONDS // per_second)), "zoned"
    return int(number) // 1000, "zoned"
