"""A pipeline as bytes: a description in JSON, and the arrays and detectors that it points into.

Format 2 has two parts. What is *known* (see `known.py`) owes nothing to the code. The *cache* is
the stages' working state, with a fingerprint of its layout. If the fingerprint matches, resuming is
exact; if not, and for format 1, the stages are made again from what is known.
"""

import hashlib
import json
from concurrent.futures import Future
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from shiftwatch import detectors
from shiftwatch.detectors import Detector
from shiftwatch.detectors.internal import unwrapped, wrap
from shiftwatch.monitor.baseline.archive import Archive
from shiftwatch.monitor.baseline.baseline import Baseline
from shiftwatch.monitor.baseline.clock import Clock
from shiftwatch.monitor.baseline.column import Column
from shiftwatch.monitor.baseline.seasons import Seasons, Shape
from shiftwatch.monitor.detection.detection import Detection
from shiftwatch.monitor.detection.recalibration import Recalibration, Submit, run_now
from shiftwatch.monitor.pipeline import format_1, known
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.offline.internal.baseline import Nature, Trend

VERSION = 2
#: Raise this when a cached field gets a new meaning but no new name.
REVISION = 1
_PARTS: dict[str, Any] = {
    part.__name__: part
    for part in (
        Archive,
        Baseline,
        Clock,
        Column,
        Detection,
        Nature,
        Recalibration,
        Seasons,
        Shape,
        Trend,
    )
}
_CACHED = ("baseline", "detection", "recalibration")
_FIELDS = {name: [field.name for field in fields(part)] for name, part in _PARTS.items()}
_FINGERPRINT = hashlib.sha256(repr((REVISION, _CACHED, _FIELDS)).encode()).hexdigest()[:16]
_ARRAY_TYPES = ("<f8", "<f4", "<i8")


def dump(pipeline: Pipeline) -> bytes:
    """The whole state. A bootstrap that is running is waited for, and saved with it."""
    pipeline.learn()
    blobs = bytearray()

    def blob(data: bytes) -> list[int]:
        blobs.extend(data)
        return [len(blobs) - len(data), len(blobs)]

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return {"$array": blob(value.tobytes()), "type": value.dtype.str, "shape": value.shape}
        if isinstance(value, Detector):
            return {"$detector": blob(value.dump())}
        if isinstance(value, Future):
            return {"$finished": {} if value.exception() else value.result()}
        if is_dataclass(value):
            name = type(value).__name__
            return {"$part": name, **{field: getattr(value, field) for field in _FIELDS[name]}}
        return value.item()

    cache = json.dumps({name: getattr(pipeline, name) for name in _CACHED}, default=encode)
    state = {"known": known.of(pipeline), "fingerprint": _FINGERPRINT, "cache": cache}
    return wrap("pipeline", VERSION, json.dumps(state, default=encode), bytes(blobs))


def load(
    data: bytes, *, live: bool = False, trace: bool = False, submit: Submit = run_now
) -> Pipeline:
    """The pipeline that `dump` saved. Nothing in the bytes is ever executed."""

    def decode_arrays(state: dict[str, Any]) -> Any:
        if "$array" in state and state["type"] in _ARRAY_TYPES:
            array = np.frombuffer(blobs[slice(*state["$array"])], state["type"])
            return array.reshape(state["shape"]).copy()
        return state

    def decode(state: dict[str, Any]) -> Any:
        if "$detector" in state:
            return detectors.load(blobs[slice(*state["$detector"])])
        if "$finished" in state:
            return run_now(lambda: state["$finished"])
        if "$part" in state:
            return _PARTS[state.pop("$part")](**state)
        return decode_arrays(state)

    with unwrapped("pipeline", VERSION, data) as (text, blobs):
        state = json.loads(text, object_hook=decode_arrays)
        facts = state["known"] if "known" in state else format_1.known(state)
        pipeline = known.pipeline(facts, live=live, trace=trace, submit=submit)
        if state.get("fingerprint") == _FINGERPRINT:
            cache = json.loads(state["cache"], object_hook=decode)
            for name in _CACHED:
                setattr(pipeline, name, cache[name])
        else:
            known.rebuild(pipeline, facts)
    return pipeline
