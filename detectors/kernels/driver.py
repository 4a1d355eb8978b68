"""The loop that every detector runs, over the one array that holds its state.

Calling a kernel costs more per array passed than scanning an observation does, so the state is a
single buffer: a head, a scan per channel, the history ring, and the detector's own record.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from shiftwatch.detectors.kernels import scan
from shiftwatch.detectors.kernels.records import FLOAT, INT, Floats, Record, record
from shiftwatch.detectors.kernels.scan import SCAN
from shiftwatch.offline.compiled import inlined

Bytes: TypeAlias = NDArray[np.uint8]
#: Takes the detector's own record, a standardised observation and the features to fill in.
#: A detector without scans returns its statistic.
Extract: TypeAlias = Callable[[Record, Floats, Floats], float]

MAX_COLUMNS = 12
HISTORY = 2304
#: A statistic above this share of the threshold is a warning.
WARNING = 0.7
#: Standardised values stop here, so that no power of them overflows.
LIMIT = 1e30

HEAD = record(
    seen=INT,
    n_features=INT,
    n_scans=INT,
    scanning=INT,  # 0 while features are computed only to prime the scans
    threshold=FLOAT,
    origin=(FLOAT, MAX_COLUMNS),
    unit=(FLOAT, MAX_COLUMNS),
    row=(FLOAT, MAX_COLUMNS),
)
HEAD_BYTES = HEAD.itemsize
SCAN_BYTES = SCAN.itemsize


@inlined
def drive(
    extract: Extract, own_type: Any, memory: Bytes, rows: Floats, trace: Floats
) -> tuple[int, float]:
    """Take rows up to the first alarm; return how many, and the last statistic.

    Statistics are exact from the warning level up, and everywhere if `trace` has room for them.
    """
    head = memory[:HEAD_BYTES].view(HEAD)[0]
    columns = rows.shape[1]
    width = columns + head.n_features
    scans_end = HEAD_BYTES + head.n_scans * SCAN_BYTES
    history_end = scans_end + 8 * HISTORY * width
    scans = memory[HEAD_BYTES:scans_end].view(SCAN)
    history = memory[scans_end:history_end].view(np.float64)
    own = memory[history_end:].view(own_type)[0]

    row = head.row[:columns]
    bound = 0.0 if len(trace) else WARNING * head.threshold
    statistic = 0.0
    for i in range(len(rows)):
        start = head.seen % HISTORY * width
        for j in range(columns):
            history[start + j] = rows[i, j]
            row[j] = min(max((rows[i, j] - head.origin[j]) / head.unit[j], -LIMIT), LIMIT)
        features = history[start + columns : start + width]
        statistic = extract(own, row, features)
        for k in range(len(scans) * head.scanning):
            statistic = max(statistic, scan.step(scans[k], features[k], bound))
            features[k] = scans[k].clipped
        head.seen += 1
        if len(trace):
            trace[i] = statistic
        if statistic > head.threshold:
            return i + 1, statistic
    return len(rows), statistic
