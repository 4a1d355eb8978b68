"""A pipeline as bytes.

Format 1 is a description in JSON, and the arrays and detectors that it points into. The JSON
mirrors the dataclasses in `_PARTS`, so a change to their fields needs a new version and a
migration.
"""

import json
from concurrent.futures import Future
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from shiftwatch import detectors
from shiftwatch.connectors import TimeAxis
from shiftwatch.detectors import Change, Detector
from shiftwatch.detectors.core.envelope import unwrapped, wrap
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
        if isinstance(value, History):
            return {"$part": "History", **value.filled()}
        if is_dataclass(value):
            state = {field.name: getattr(value, field.name) for field in fields(value)}
            return {"$part": type(value).__name__, **state}
        return value.item()

    state = {name: getattr(pipeline, name) for name in _IDENTITY + _STATE}
    return wrap("pipeline", VERSION, json.dumps(state, default=encode), bytes(blobs))


def load(
    data: bytes, *, live: bool = False, trace: bool = False, submit: Submit = run_now
) -> Pipeline:
    """The pipeline that `dump` saved. Nothing in the bytes is ever executed."""

    def decode(state: dict[str, Any]) -> Any:
        if "$array" in state and state["type"] in _ARRAY_TYPES:
            array = np.frombuffer(blobs[slice(*state["$array"])], state["type"])
            return array.reshape(state["shape"]).copy()
        if "$detector" in state:
            return detectors.load(blobs[slice(*state["$detector"])])
        if "$finished" in state:
            done = state["$finished"].items()
            return run_now(lambda: {n: c if type(c) is dict else {"threshold": c} for n, c in done})
        if "$part" in state:
            for name in state.keys() & {"began_between", "detect", "regressors"}:
                state[name] = tuple(state[name])
            return _PARTS[state.pop("$part")](**state)
        return state

    with unwrapped("pipeline", VERSION, data) as (text, blobs):
        state = json.loads(text, object_hook=decode)
        identity = {name: state[name] for name in _IDENTITY}
        pipeline = Pipeline(**identity, live=live, trace=trace, submit=submit)
        for name in _STATE:
            setattr(pipeline, name, state[name])
    return pipeline
