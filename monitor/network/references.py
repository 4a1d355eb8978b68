"""Setting each stream against what its peers lead one to expect."""

from typing import NamedTuple

import numpy as np

from shiftwatch.monitor.network.columns import Flags
from shiftwatch.offline.internal.compiled import kernel, part
from shiftwatch.offline.internal.inputs import Floats, Integers

#: With less than this share of its peers' weight present, a stream has no reference.
_LEAST_PRESENT = 0.2
#: Absent streams may be each other's peers, so they are filled in so many times over.
_SWEEPS = 4
#: A residual of so many deviations makes its value unfit to be anyone's reference.
_WILD = 7.0


class References(NamedTuple):
    """What is expected of each column. A stream's anomaly is its value less its season."""

    #: By column, the coefficients of the seasons' terms: of the values, and of the residuals.
    season: Floats
    bias: Floats
    #: One over the anomalies' deviation; 0 for a stream that the network cannot use.
    precision: Floats
    #: Weights are 0 where there are fewer peers, and negative for one that moves the other way.
    peers: Integers
    weights: Floats
    #: The deviation of the residuals.
    spread: Floats


@kernel
def compare_all(references: References, values: Floats, terms: Floats) -> Floats:
    """The residuals of a history."""
    columns = values.shape[1]
    residuals, nobody = np.empty(values.shape), np.zeros(columns, np.bool_)
    anomaly, unsure = np.empty(columns), np.empty(columns)
    for t in range(len(values)):
        compare(references, nobody, values[t], terms[t], anomaly, residuals[t], unsure)
    return residuals


@kernel
def compare(
    references: References,
    is_left_out: Flags,
    values: Floats,
    terms: Floats,
    anomaly: Floats,
    residual: Floats,
    unsure: Floats,
) -> None:
    """A row's residuals. A wild value is kept out of the others' references."""
    _subtract(references, is_left_out, values, terms, anomaly, residual, unsure)
    sizes = np.where(references.spread > 0, residual / references.spread, 0.0)
    is_out, is_any = is_left_out.copy(), False
    for i in range(1, len(values)):
        if abs(sizes[i]) > _WILD and references.weights[i].any():
            is_out[i] |= not is_leak(references, sizes, i)
            is_any |= is_out[i] != is_left_out[i]
    if is_any:
        _subtract(references, is_out, values, terms, anomaly, residual, unsure)


@kernel
def _subtract(
    references: References,
    is_left_out: Flags,
    values: Floats,
    terms: Floats,
    anomaly: Floats,
    residual: Floats,
    unsure: Floats,
) -> None:
    """`unsure` receives the variance that absent peers add."""
    precision, total, count = references.precision, 0.0, 0
    is_absent = np.empty(len(values), np.bool_)
    for i in range(1, len(values)):
        anomaly[i] = values[i] - _dot(references.season[i], terms) if precision[i] else np.nan
        is_absent[i] = is_left_out[i] or not np.isfinite(anomaly[i])
        if not is_absent[i]:
            total, count = total + anomaly[i] * precision[i], count + 1
    anomaly[0], is_absent[0] = total / count if count > 1 else np.nan, False
    filled = _fill(references, anomaly, is_absent, terms)
    for i in range(len(values)):
        present = whole = own = unsure[i] = 0.0
        for k in range(references.peers.shape[1]):
            j, weight = references.peers[i, k], references.weights[i, k]
            if not weight:
                continue
            whole += abs(weight) / precision[j]
            if not is_absent[j]:
                present += abs(weight) / precision[j]
                continue
            unsure[i] += (weight * references.spread[j]) ** 2
            for m in range(references.peers.shape[1] * (not is_absent[i])):
                own += weight * references.weights[j, m] * (references.peers[j, m] == i)
        # So much of its reference is the stream itself, through the peers that it helped to fill.
        own = max(own, 0.0)
        is_known = present >= _LEAST_PRESENT * whole and own <= 1 - _LEAST_PRESENT
        gap = anomaly[i] - _expected(references, filled, terms, i)
        residual[i] = gap / (1 - own) if is_known else np.nan
        unsure[i] /= 1 - own


@kernel
def _fill(references: References, anomaly: Floats, is_absent: Flags, terms: Floats) -> Floats:
    """A row in which each absent stream has the value that its own peers expect of it."""
    filled = anomaly.copy()
    absent = np.flatnonzero(is_absent & (references.precision > 0))
    for i in absent:
        filled[i] = anomaly[0] / references.precision[i] if np.isfinite(anomaly[0]) else 0.0
    for _ in range(_SWEEPS):
        for i in absent:
            filled[i] = _expected(references, filled, terms, int(i))
    return filled


@part
def _expected(references: References, anomaly: Floats, terms: Floats, i: int) -> float:
    total = _dot(references.bias[i], terms)
    for k in range(references.peers.shape[1]):
        if references.weights[i, k]:
            total += references.weights[i, k] * anomaly[references.peers[i, k]]
    return total


@part
def _dot(coefficients: Floats, terms: Floats) -> float:
    total = 0.0
    for k in range(len(terms)):
        total += coefficients[k] * terms[k]
    return total


@kernel
def is_leak(references: References, scores: Floats, i: int) -> bool:
    """Whether a greater change in one of its peers would give a column this score."""
    for k in range(references.peers.shape[1]):
        theirs = scores[references.peers[i, k]]
        if abs(theirs) > abs(scores[i]) and theirs * scores[i] * references.weights[i, k] < 0:
            return True
    return False
