"""Detector state as bytes.

Format 1 is a magic word, the format's version, and a zlib stream (which carries a checksum) of a
JSON line followed by the kernel's buffer. Any change to a record in `kernels`, or to a detector's
own, needs a new version and a migration.
"""

import json
import struct
import zlib
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from shiftwatch.detectors.core.change import Alarm, Change
from shiftwatch.detectors.core.errors import StateError

if TYPE_CHECKING:
    from shiftwatch.detectors.core.detector import Detector

VERSION = 1
_MAGIC = b"shiftwatch-detector"
_PREFIX = struct.Struct(f"<{len(_MAGIC)}sH")
_LARGEST = 16 * 2**20


def dump(detector: "Detector") -> bytes:
    description = {
        "class": type(detector).__name__,
        "parameters": detector._get_params(),
        "columns": detector._memory.columns,
        "n_seen": detector.n_seen,
        "flags": [detector.drift_detected, detector.warning_detected],
        "alarms": [asdict(alarm) for alarm in detector._alarms],
    }
    text = json.dumps(description, default=lambda number: number.item())
    body = text.encode() + b"\n" + detector._memory.buffer.tobytes()
    return _PREFIX.pack(_MAGIC, VERSION) + zlib.compress(body, 1)


def load(data: bytes) -> "Detector":
    """The detector that `dump` saved. Nothing in the bytes is ever executed."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise StateError(f"load takes the bytes that dump() returned, not {type(data).__name__}.")
    if len(data) < _PREFIX.size or bytes(data[: len(_MAGIC)]) != _MAGIC:
        raise StateError("these bytes are not a saved shiftwatch detector.")
    version = _PREFIX.unpack_from(data)[1]
    if version > VERSION:
        raise StateError(
            f"this detector was saved in format {version}, and this release reads up to "
            f"{VERSION}; upgrade shiftwatch."
        )
    try:
        stream = zlib.decompressobj()
        body = stream.decompress(data[_PREFIX.size :], _LARGEST)
        if version < 1 or not stream.eof or stream.unused_data:
            raise ValueError("its length or version is wrong")
        text, buffer = body.split(b"\n", 1)
        return _restore(json.loads(text), buffer)
    except (zlib.error, ValueError, LookupError, TypeError, RecursionError) as error:
        raise StateError(f"the saved detector is damaged ({error}); restore a backup.") from None


def change_from(fields: dict[str, Any]) -> Change:
    return Change(**fields | {"began_between": tuple(fields["began_between"])})


def _restore(description: dict[str, Any], buffer: bytes) -> "Detector":
    from shiftwatch.detectors.catalogue import DETECTORS

    classes = {kind.__name__: kind for kind in DETECTORS.values()}
    detector = classes[description["class"]](**description["parameters"])
    columns = description["columns"]
    detector._checked(np.zeros((0, min(columns, 1000))))
    detector._allocate(columns)
    detector._memory.buffer[:] = np.frombuffer(buffer, np.uint8)
    if not detector._is_sound():
        raise ValueError("its layout is not that of its class")
    detector.threshold = detector.threshold
    detector.n_seen = int(description["n_seen"])
    detector._drift_detected, detector._warning_detected = map(bool, description["flags"])
    detector._alarms = [
        Alarm(**alarm | {"change": change_from(alarm["change"])}) for alarm in description["alarms"]
    ]
    detector.change = detector._alarms[-1].change if detector._alarms else None
    return detector
