"""The loop that every detector runs, over the one array that holds its state.

Calling a kernel costs more per array passed than scanning an observation does, so the state is a
single buffer: a head, a scan per channel, a ring of observations, one of their features, and the
detector's own record.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from shiftwatch.detectors.kernels import collapse, narrow, scan
from shiftwatch.detectors.kernels.collapse import COLLAPSE
from shiftwatch.detectors.kernels.records import (
    FLOAT,
    INT,
    Bytes,
    Record,
    lined_record,
    offset_of,
    view,
)
from shiftwatch.detectors.kernels.scan import SCAN
from shiftwatch.offline.internal.compiled import inlined, kernel
from shiftwatch.offline.internal.inputs import Floats

#: Takes the detector's own record, a standardised observation and the features to fill in.
#: A detector without scans returns its statistic.
Extract: TypeAlias = Callable[[Record, Floats, Floats], float]

MAX_COLUMNS = 12
HISTORY = 2304
#: A statistic above this share of the threshold is a warning.
WARNING = 0.7
#: Standardised values stop here, so that no power of them overflows.
LIMIT = 1e30
#: Stands for the statistic when the moves have collapsed.
COLLAPSED = np.inf

HEAD = lined_record(
    seen=INT,
    n_features=INT,
    n_scans=INT,
    narrow=INT,  # how the one feature is kept in 32 bits, or 0: see `narrow`
    scanning=INT,  # 0 while features are computed only to prime the scans
    threshold=FLOAT,
    origin=(FLOAT, MAX_COLUMNS),
    unit=(FLOAT, MAX_COLUMNS),
    row=(FLOAT, MAX_COLUMNS),
    feature=(FLOAT, 1),  # a narrow one, before it is rounded
    last_feature=FLOAT,
    starts_afresh=INT,  # whether a collapse of the moves is reported
    collapse=COLLAPSE,
)
HEAD_BYTES = HEAD.itemsize
SCAN_BYTES = SCAN.itemsize
FEATURE_AT = offset_of(HEAD, "feature")


@inlined
def _scans(memory: Bytes) -> Record:
    return view(memory, HEAD_BYTES, view(memory, 0, 1, HEAD)[0].n_scans, SCAN)


@inlined
def _offsets(head: Record, columns: int) -> tuple[int, int, int]:
    """Where the two rings and the detector's own record start."""
    rows = HEAD_BYTES + head.n_scans * SCAN_BYTES
    features = rows + HISTORY * 8 * columns
    return rows, features, features + HISTORY * (4 if head.narrow else 8 * head.n_features)


@inlined
def _standardised(head: Record, value: float, column: int) -> float:
    return float(min(max((value - head.origin[column]) / head.unit[column], -LIMIT), LIMIT))


@inlined
def drive(
    extract: Extract, own_type: Any, memory: Bytes, rows: Floats, trace: Floats
) -> tuple[int, float]:
    """Take rows up to the first alarm; return how many, and the last statistic.

    A statistic is exact if it is over the threshold, if it is the last and a warning, or if
    `trace` has room for it.
    """
    head = view(memory, 0, 1, HEAD)[0]
    columns, n_features, scans = rows.shape[1], head.n_features, _scans(memory)
    rows_at, features_at, own_at = _offsets(head, columns)
    own = view(memory, own_at, 1, own_type)[0]

    row = head.row[:columns]
    place = head.seen % HISTORY
    statistic = 0.0
    for i in range(len(rows)):
        kept = view(memory, rows_at + 8 * place * columns, columns, np.float64)
        at = FEATURE_AT if head.narrow else features_at + 8 * place * n_features
        features = view(memory, at, n_features, np.float64)
        for j in range(columns):
            kept[j] = rows[i, j]
            row[j] = _standardised(head, rows[i, j], j)
        statistic = extract(own, row, features)
        bound = 0.0 if len(trace) else head.threshold * (1.0 if i + 1 < len(rows) else WARNING)
        for k in range(len(scans) * head.scanning):
            statistic = max(statistic, scan.step(scans[k], features[k], bound))
            features[k] = scans[k].clipped
        if head.narrow:
            code = narrow.encode(head.narrow, features[0], head.last_feature, row[0])
            view(memory, features_at, HISTORY, np.int32)[place] = code
            head.last_feature = features[0]
        has_collapsed = head.starts_afresh > 0 and collapse.step(head.collapse, row[0])
        head.seen += 1
        place = place + 1 if place + 1 < HISTORY else 0
        if len(trace):
            trace[i] = statistic
        if statistic > head.threshold:
            return i + 1, statistic
        if has_collapsed and head.threshold < COLLAPSED:
            return i + 1, COLLAPSED
    return len(rows), statistic


@kernel
def unroll(memory: Bytes, columns: int, first: int, end: int) -> tuple[Floats, Floats]:
    """The observations from index `first` up to `end`, and their features, a series to a row."""
    head = view(memory, 0, 1, HEAD)[0]
    rows_at, features_at, _ = _offsets(head, columns)
    rows = _in_order(view(memory, rows_at, (HISTORY, columns), np.float64), first, end)
    if not head.narrow:
        ring = view(memory, features_at, (HISTORY, head.n_features), np.float64)
        return rows, _in_order(ring, first, end)
    codes = _in_order(view(memory, features_at, (HISTORY, 1), np.int32), first, end)
    features = np.empty((1, end - first))
    for t in range(end - first):
        features[0, t] = _standardised(head, rows[0, t], 0)
    narrow.decode(head.narrow, codes[0], features[0])
    return rows, features


@kernel
def _in_order(ring: Any, first: int, end: int) -> Any:
    series = np.empty((ring.shape[1], end - first), ring.dtype)
    start = first % HISTORY
    unwrapped = min(end - first, HISTORY - start)
    for j in range(ring.shape[1]):
        for t in range(unwrapped):
            series[j, t] = ring[start + t, j]
        for t in range(unwrapped, end - first):
            series[j, t] = ring[t - unwrapped, j]
    return series


@kernel
def lead(memory: Bytes) -> tuple[int, int, float, int]:
    """The strongest scan, its winning candidate's age and sign, and the length of its regime."""
    scans, best = _scans(memory), 0
    for k in range(len(scans)):
        best = k if scans[k].statistic > scans[best].statistic else best
    candidates, slot = scans[best].candidates, scans[best].winner
    return best, int(candidates.age[slot]), np.sign(candidates.total[slot]), scans[best].regime


@kernel
def conclude(memory: Bytes, age: int, is_change: bool) -> None:
    """After an alarm about the last `age` observations, start a new regime or only look afresh."""
    scans = _scans(memory)
    for k in range(len(scans)):
        scan.unlearn(scans[k], float(age))
        if is_change:
            scan.restart(scans[k])
        else:
            scan.close_candidates(scans[k])
