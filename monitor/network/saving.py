"""A network as bytes, and so too what one call gave it.

Format 1 is a description in JSON of the parts in `_PARTS`, and the arrays that it points into.
"""

import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from shiftwatch.connectors import Batch, TimeAxis
from shiftwatch.detectors.internal import unwrapped, wrap
from shiftwatch.monitor.alert import Alert, from_state, to_state
from shiftwatch.monitor.network.events import Event
from shiftwatch.monitor.network.history import History
from shiftwatch.monitor.network.model import Model, Step
from shiftwatch.monitor.network.network import Network
from shiftwatch.monitor.network.peers import Form
from shiftwatch.monitor.network.references import References
from shiftwatch.monitor.network.rows import Rows
from shiftwatch.monitor.network.scan import Limits, State
from shiftwatch.monitor.network.screening import Group, Screening
from shiftwatch.monitor.settings import Settings

VERSION = 1
_PARTS: dict[str, Any] = {
    part.__name__: part
    for part in (
        *(Batch, Event, Form, Group, History, Limits, Model, Network, References),
        *(Rows, Screening, State, Step, TimeAxis),
    )
} | {"Settings": Settings.parse}
_ARRAY_TYPES = ("<f8", "<i8", "|b1")


def dump(value: object) -> bytes:
    """Of a `Network`, or of lists and dictionaries of batches, alerts and plain values."""
    blobs = bytearray()

    def encode(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            blobs.extend(item.tobytes())
            return {"$array": [len(blobs) - item.nbytes, len(blobs), item.dtype.str, item.shape]}
        if isinstance(item, Alert):
            return {"$alert": to_state(item)}
        if type(item).__name__ in _PARTS:
            names = [field.name for field in fields(item)] if is_dataclass(item) else item._fields
            return {"$part": [type(item).__name__, [[n, encode(getattr(item, n))] for n in names]]}
        if isinstance(item, dict):  # as pairs, since a stream may have any name
            return {"$pairs": [[key, encode(each)] for key, each in item.items()]}
        if isinstance(item, list | tuple):
            return [encode(each) for each in item]
        return item.item() if isinstance(item, np.generic) else item

    return wrap("network", VERSION, json.dumps(encode(value)), bytes(blobs))


def load(data: bytes) -> Any:
    """What `dump` saved. Nothing in the bytes is ever executed."""

    def decode(item: dict[str, Any]) -> Any:
        if "$array" in item and item["$array"][2] in _ARRAY_TYPES:
            start, stop, kind, shape = item["$array"]
            return np.frombuffer(blobs[start:stop], kind).reshape(shape).copy()
        if "$alert" in item:
            return from_state(item["$alert"])
        if "$part" in item:
            return _PARTS[item["$part"][0]](**dict(item["$part"][1]))
        return dict(item["$pairs"]) if "$pairs" in item else item

    with unwrapped("network", VERSION, data) as (text, blobs):
        return json.loads(text, object_hook=decode)


def feed_entry(network: Network, entry: dict[str, Any]) -> list[Alert]:
    """An entry of a log has the arguments of `feed`, and the index at which each stream joins."""
    network.rows.counts = entry["firsts"] | network.rows.counts
    flags = {name: entry[name] for name in ("is_last", "holds")}
    return network.feed(entry["batches"], entry["alerts"], **flags)


def recover(log: list[bytes]) -> dict[str, Any]:
    """From a snapshot and the entries since: the `network`, and the latest of any other field."""
    state: dict[str, Any] = load(log[0])
    for entry in map(load, log[1:]):
        feed_entry(state["network"], entry)
        state |= entry
    return state
