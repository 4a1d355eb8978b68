"""The baseline of a finished source, in words."""

from collections.abc import Iterator
from itertools import groupby, islice

import numpy as np

from shiftwatch.connectors import Reading
from shiftwatch.detectors.internal import KEPT
from shiftwatch.monitor.baseline.baseline import Baseline
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline.internal.baseline import FEWEST

_LARGEST_VALUE = 1e150


def sentences(reading: Reading, most_streams: int) -> Iterator[str]:
    """What the latest observations of each of the first streams show, if there are enough."""
    rate = reading.axis.ticks_per_second
    for name, batches in islice(groupby(reading.batches(), lambda b: b.stream), most_streams):
        ticks, values = np.empty(0, np.int64), np.empty(0)
        for batch in batches:
            ticks, values = np.r_[ticks, batch.times][-KEPT:], np.r_[values, batch.values][-KEPT:]
        if len(values) >= FEWEST and np.abs(values).max() < _LARGEST_VALUE:
            rows = values[:, None]
            baseline = Baseline.start([name], Settings.parse(), rate, ticks, rows, len(rows))
            now = float(baseline.clock.read(ticks[-1:], len(rows) - 1)[0])
            yield f"{name}: baseline: {'; '.join(baseline.describe(now))}"
