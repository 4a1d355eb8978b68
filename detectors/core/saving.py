"""Detector state as bytes.

Format 1 is a description in JSON and the kernel's buffer. Any change to a record in `kernels`, or
to a detector's own, needs a new version and a migration.
"""

import inspect
import json
from dataclasses import asdict
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from shiftwatch.detectors.core.change import Alarm, Change
from shiftwatch.detectors.core.envelope import unwrapped, wrap

if TYPE_CHECKING:
    from shiftwatch.detectors.core.detector import Detector

VERSION = 1


def dump(detector: "Detector") -> bytes:
    kind: type = type(detector)
    description = {
        "class": kind.__name__,
        "parameters": {name: getattr(detector, name) for name in _parameters(kind)},
        "columns": detector._memory.columns,
        "n_seen": detector.observations,  # the key is fixed by format 1
        "flags": [detector.drift_detected, detector.warning_detected],
        "alarms": [asdict(alarm) for alarm in detector._alarms],
    }
    text = json.dumps(description, default=lambda number: number.item())
    return wrap("detector", VERSION, text, detector._memory.to_bytes(detector.observations))


def load(data: bytes) -> "Detector":
    """The detector that `dump` saved. Nothing in the bytes is ever executed."""
    with unwrapped("detector", VERSION, data) as (description, buffer):
        return _restore(json.loads(description), buffer)


@cache
def _parameters(kind: type) -> tuple[str, ...]:
    return tuple(inspect.signature(kind).parameters)


def _change_from(fields: dict[str, Any]) -> Change:
    fields["began_between"] = tuple(fields["began_between"])
    return Change(**fields)


def _restore(description: dict[str, Any], buffer: bytes) -> "Detector":
    from shiftwatch.detectors.catalogue import DETECTORS

    classes = {kind.__name__: kind for kind in DETECTORS.values()}
    detector = classes[description["class"]](**description["parameters"])
    columns = description["columns"]
    detector._checked(np.zeros((0, min(columns, 1000))))
    if columns != detector._memory.columns:
        detector._allocate(columns)
    detector.observations = int(description["n_seen"])
    detector._memory.restore(buffer, detector.observations)
    if not detector._is_sound():
        raise ValueError("its layout is not that of its class")
    detector.threshold = detector._memory.head["threshold"]
    detector._drift_detected, detector._warning_detected = map(bool, description["flags"])
    detector._alarms = [
        Alarm(**alarm | {"change": _change_from(alarm["change"])})
        for alarm in description["alarms"]
    ]
    detector.change = detector._alarms[-1].change if detector._alarms else None
    return detector
