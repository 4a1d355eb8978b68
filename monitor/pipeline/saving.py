"""A pipeline as bytes.

Format 1 is a magic word, the format's version, and a zlib stream of a JSON line followed by the
arrays and detectors that the JSON points into. The JSON mirrors the dataclasses in `_PARTS`, so
a change to their fields needs a new version and a migration.
"""

import json
import struct
import zlib
from concurrent.futures import Future
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from shiftwatch import detectors
from shiftwatch.connectors import TimeAxis
from shiftwatch.detectors import Change, Detector, StateError
from shiftwatch.monitor.pipeline.bank import Bank
from shiftwatch.monitor.pipeline.claims import Claim
from shiftwatch.monitor.pipeline.history import History
from shiftwatch.monitor.pipeline.ledger import Event, Ledger
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.pipeline.preparation import Preparation
from shiftwatch.monitor.pipeline.recalibration import Recalibration, Submit, run_now
from shiftwatch.monitor.pipeline.units import Units
from shiftwatch.monitor.prepare.cycle import Cycle
from shiftwatch.monitor.prepare.preparer import Preparer
from shiftwatch.monitor.prepare.season import Season
from shiftwatch.monitor.settings import Settings

VERSION = 1
_MAGIC = b"shiftwatch-pipeline"
_PREFIX = struct.Struct(f"<{len(_MAGIC)}sH")
_PARTS: dict[str, Any] = {
    part.__name__: part
    for part in (
        *(Bank, Change, Claim, Cycle, Event, History, Ledger, Preparation, Preparer),
        *(Recalibration, Season, Settings, TimeAxis, Units),
    )
}
_IDENTITY = ("stream", "axis", "settings")
_STATE = ("history", "ledger", "held", "recalibration", "arl", "preparation", "bank")
_ARRAY_TYPES = ("<f8", "<f4", "<i8")


def dump(pipeline: Pipeline) -> bytes:
    """The whole state. A bootstrap that is running is waited for, and saved with it."""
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
            state = {field.name: getattr(value, field.name) for field in fields(value)}
            return {"$part": type(value).__name__, **state}
        return value.item()

    state = {name: getattr(pipeline, name) for name in _IDENTITY + _STATE}
    body = json.dumps(state, default=encode).encode() + b"\n" + blobs
    return _PREFIX.pack(_MAGIC, VERSION) + zlib.compress(body, 1)


def load(
    data: bytes, *, live: bool = False, trace: bool = False, submit: Submit = run_now
) -> Pipeline:
    """The pipeline that `dump` saved. Nothing in the bytes is ever executed."""
    if len(data) < _PREFIX.size or not data.startswith(_MAGIC):
        raise StateError("these bytes are not a saved shiftwatch pipeline.")
    if (version := _PREFIX.unpack_from(data)[1]) > VERSION:
        raise StateError(
            f"this stream was saved in format {version}, and this release reads up to {VERSION}; "
            "upgrade shiftwatch."
        )

    def decode(state: dict[str, Any]) -> Any:
        if "$array" in state and state["type"] in _ARRAY_TYPES:
            array = np.frombuffer(blobs[slice(*state["$array"])], state["type"])
            return array.reshape(state["shape"]).copy()
        if "$detector" in state:
            return detectors.load(blobs[slice(*state["$detector"])])
        if "$finished" in state:
            return run_now(lambda: state["$finished"])
        if "$part" in state:
            for name in state.keys() & {"began_between", "detect", "regressors"}:
                state[name] = tuple(state[name])
            return _PARTS[state.pop("$part")](**state)
        return state

    try:
        text, blobs = zlib.decompress(data[_PREFIX.size :]).split(b"\n", 1)
        state = json.loads(text, object_hook=decode)
        identity = {name: state[name] for name in _IDENTITY}
        pipeline = Pipeline(**identity, live=live, trace=trace, submit=submit)
        for name in _STATE:
            setattr(pipeline, name, state[name])
    except (zlib.error, ValueError, LookupError, TypeError) as error:
        raise StateError(f"the saved stream is damaged ({error}); restore a backup.") from None
    return pipeline
