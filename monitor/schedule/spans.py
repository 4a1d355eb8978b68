"""The stretch of time that `since` or `until` names, on the command line and in the API."""

import time
from datetime import UTC, datetime

from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.schedule import durations

FORMS = "a date such as 2008 or 2008-09-15, an ISO 8601 time, or a duration back from now (7d)"


def span(text: str) -> tuple[float, float]:
    """The start and the end, in seconds, of the year, month, day or moment that the text names.

    >>> span("1970-01-02")
    (86400.0, 172800.0)
    """
    import numpy as np

    if back := durations.seconds(text):
        return (time.time() - back,) * 2
    try:
        if len(text) <= len("2024-01-31") and text[:4].isdigit() and text[4:5] in ("", "-"):
            period = np.datetime64(text)
            start, end = np.array([period, period + 1]).astype("datetime64[s]").astype(np.int64)
            return float(start), float(end)
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"give {FORMS}") from None
    seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return seconds, seconds + 1e-6


def seconds_of(option: str, text: str) -> float:
    if (seconds := durations.seconds(text)) is None:
        raise SettingsError(
            f"{option} is {text!r}; give a duration such as 30s or 6h ({durations.UNITS_HINT})."
        )
    return seconds


def from_now(option: str, text: str) -> float:
    """The moment at which this long will have passed, or a century."""
    return time.time() + min(seconds_of(option, text), 100 * durations.YEAR)
