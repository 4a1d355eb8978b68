"""Where ticks fall on a chart's time axis.

A *place* is a number: milliseconds since the epoch, or the tick itself where there is no calendar.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.alert import Alert, ticks_of
from shiftwatch.monitor.web.views.model import Record
from shiftwatch.offline.internal.inputs import Floats

_LEAST_CONTEXT = 60


def places(axis: TimeAxis, ticks: ArrayLike) -> Floats:
    per_place = axis.ticks_per_second / 1000 if axis.ticks_per_second else 1.0
    return np.asarray(ticks, dtype=np.float64) / per_place


def coordinates(axis: TimeAxis, ticks: ArrayLike) -> list[Any]:
    """Ticks for plotly. Dates go as text, since it would move numbers to the reader's time zone."""
    counts = np.asarray(ticks, dtype=np.int64)
    if axis.ticks_per_second is None:
        return list(counts.tolist())
    seconds, fraction = np.divmod(counts, axis.ticks_per_second)
    micro = seconds * 1_000_000 + fraction * 1_000_000 // axis.ticks_per_second
    return list(np.datetime_as_string(micro.astype("datetime64[us]"), unit="auto").tolist())


def between(record: Record, start: float, end: float) -> slice:
    """The observations from one place to another, and one more on each side."""
    first, last = np.searchsorted(places(record.summary.axis, record.times), [start, end])
    return slice(max(int(first) - 1, 0), int(last) + 1)


def around(record: Record, alert: Alert) -> slice | None:
    """The observations that show an alert with enough before and after it, if they are kept."""
    detected = record.position(alert.detected_index, ticks_of(alert).detected)
    if detected is None:
        return None
    earliest = min(int(np.searchsorted(record.times, ticks_of(alert).earliest)), detected)
    context = max(2 * (detected - earliest), _LEAST_CONTEXT)
    return slice(max(earliest - context, 0), min(detected + context + 1, len(record.times)))
