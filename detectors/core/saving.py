"""Detector state as bytes.

Format 2 has what is known, in a form that owes nothing to the kernels: a line of JSON, and the kept
observations as little-endian doubles, oldest first. After them comes a cache of the kernels'
working state, which is used only by a release with the same `fingerprint`. Any other runs its
kernels over the kept observations, so a kernel can change without a new format.
"""

import json
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from shiftwatch.detectors.core.change import Alarm, Change
from shiftwatch.detectors.core.envelope import version_of, wrap
from shiftwatch.offline.internal.inputs import Floats

VERSION = 2
#: Format 1 is a kernel's buffer: a head, the scans, and then a ring of observations.
_HEAD_1, _HEAD_BYTES_1, _SCAN_BYTES_1, _RING_1 = struct.Struct("<16xq16xd"), 384, 9216, 2304


@dataclass(frozen=True)
class Saved:
    kind: str
    parameters: dict[str, Any]
    observations: int
    threshold: float
    flags: tuple[bool, bool]  # drift and warning
    alarms: list[Alarm]
    #: What this kind of detector knows beyond its kept observations.
    facts: dict[str, Any]
    rows: Floats
    fingerprint: str | None = None
    cache: bytes = b""


def encode(saved: Saved) -> bytes:
    description = {
        "class": saved.kind,
        "parameters": saved.parameters,
        "observations": saved.observations,
        "threshold": saved.threshold,
        "flags": saved.flags,
        "alarms": [_alarm_fields(alarm) for alarm in saved.alarms],
        "facts": saved.facts,
        "kept": len(saved.rows),
        "columns": saved.rows.shape[1],
        "fingerprint": saved.fingerprint,
    }
    text = json.dumps(description, default=lambda number: number.tolist())
    return wrap("detector", VERSION, text, saved.rows.astype("<f8").tobytes() + saved.cache)


def decode(data: bytes, text: bytes, blob: bytes) -> Saved:
    """`text` and `blob` are the contents of the envelope `data`."""
    known = json.loads(text)
    columns = int(known["columns"])
    if version_of("detector", data) == 1:
        scans, threshold = _HEAD_1.unpack_from(blob.ljust(_HEAD_1.size))
        seen = int(known["n_seen"])
        ring = _rows(blob[_HEAD_BYTES_1 + scans * _SCAN_BYTES_1 :], min(seen, _RING_1), columns)
        rows, cache = np.roll(ring, -seen, axis=0), b""
        known |= {"observations": seen, "threshold": threshold, "facts": {}, "fingerprint": None}
    else:
        rows = _rows(blob, int(known["kept"]), columns)
        cache = blob[rows.nbytes :]
    drift, warning = map(bool, known["flags"])
    return Saved(
        kind=known["class"],
        parameters=known["parameters"],
        observations=int(known["observations"]),
        threshold=known["threshold"],
        flags=(drift, warning),
        alarms=[_alarm_from(fields) for fields in known["alarms"]],
        facts=known["facts"],
        rows=rows,
        fingerprint=known["fingerprint"],
        cache=cache,
    )


def _rows(blob: bytes, count: int, columns: int) -> Floats:
    return np.frombuffer(blob, "<f8", count * columns).reshape(count, columns).astype(np.float64)


def _alarm_fields(alarm: Alarm) -> dict[str, Any]:
    return {
        "change": change_fields(alarm.change),
        "channel": alarm.channel,
        "sign": alarm.sign,
        "regime_start": alarm.regime_start,
    }


def _alarm_from(fields: dict[str, Any]) -> Alarm:
    change = change_from(fields["change"])
    return Alarm(change, fields["channel"], fields["sign"], fields["regime_start"])


_CHANGE_KEYS = (
    *("detected_index", "began_index", "began_between", "quantity"),
    *("before", "after", "statistic", "threshold"),
)


def change_fields(change: Change) -> dict[str, Any]:
    return {key: getattr(change, key) for key in _CHANGE_KEYS}


def change_from(fields: dict[str, Any]) -> Change:
    detected, began, (earliest, latest), *rest = (fields[key] for key in _CHANGE_KEYS)
    return Change(detected, began, (earliest, latest), *rest)
