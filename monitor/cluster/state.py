"""The state that Spark keeps for a bucket of streams.

Format 1 is a magic word, a version, a line of JSON with its checksum and length, and then each
stream's saved pipeline as a Zstandard frame, end to end. A pipeline has its own version and
checksum, and stays packed until its stream has new rows. Moving state is Spark's largest cost, and
the detectors' copies of the same observations shrink to one.
"""

import json
import struct
import zlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa

from shiftwatch.detectors import StateError
from shiftwatch.monitor import defaults

VERSION = 1
#: About 60 MB with the default detectors. Spark moves a bucket's state whole.
MOST_STREAMS = 1024
_MAGIC = b"shiftwatch-bucket"
_HEADER = struct.Struct("<HII")
_CODEC = pa.Codec("zstd", -1)
_DAMAGED = "the state in this checkpoint is damaged; restore a backup."


def bucket_of(stream: str, buckets: int) -> int:
    """Checkpoints depend on this, so it never changes.

    >>> bucket_of("sp500", 128)
    58
    """
    return zlib.crc32(stream.encode(errors="replace")) % buckets


class PackedStream(NamedTuple):
    packed: bytes | memoryview
    size: int
    #: Under `watch`, the stream's number in the state file. Another number starts it again.
    origin: int

    @classmethod
    def of(cls, pipeline: bytes, origin: int = 0) -> "PackedStream":
        return cls(_CODEC.compress(pipeline, asbytes=True), len(pipeline), origin)

    def pipeline(self) -> bytes:
        try:
            return bytes(_CODEC.decompress(self.packed, self.size, asbytes=True))
        except OSError:
            raise StateError(_DAMAGED) from None


@dataclass
class BucketState:
    #: The JSON values that must stay the same for as long as the state is used.
    terms: dict[str, Any]
    members: dict[str, PackedStream] = field(default_factory=dict)

    def require_room(self, stream: str) -> None:
        if stream not in self.members and len(self.members) >= MOST_STREAMS:
            raise OverflowError(
                f"its bucket already has {MOST_STREAMS:,} streams; spread the streams over "
                "several checkpoints, or start spark_alerts afresh with more buckets."
            )


def dump(state: BucketState) -> bytes:
    members = [[name, len(own.packed), own.size, own.origin] for name, own in state.members.items()]
    index = json.dumps({"terms": state.terms, "members": members}).encode()
    header = _HEADER.pack(VERSION, zlib.crc32(index), len(index))
    return b"".join([_MAGIC, header, index, *(own.packed for own in state.members.values())])


def load(data: bytes, terms: dict[str, Any]) -> BucketState:
    """Raises StateError if it is damaged, is from a later release, or was made on other terms."""
    start = len(_MAGIC) + _HEADER.size
    if len(data) < start or data[: len(_MAGIC)] != _MAGIC:
        raise StateError("this checkpoint holds state that is not shiftwatch's; give another.")
    version, checksum, length = _HEADER.unpack_from(data, len(_MAGIC))
    require_known(version, VERSION)
    index, rest = data[start : start + length], memoryview(data)[start + length :]
    if zlib.crc32(index) != checksum:
        raise StateError(_DAMAGED)
    description = json.loads(index)
    _require_same(description["terms"], json.loads(json.dumps(terms)))
    state = BucketState(terms)
    for name, length, size, origin in description["members"]:
        state.members[name], rest = PackedStream(rest[:length], size, origin), rest[length:]
    return state


def require_known(version: int, newest: int) -> None:
    if version > newest:
        raise StateError(
            f"this checkpoint is in format {version}, and this release reads up to {newest}; "
            "upgrade shiftwatch."
        )


def _require_same(saved: dict[str, Any], given: dict[str, Any]) -> None:
    """Only what was saved is compared, so that an option added later refuses no checkpoint.

    Nor does a new default: the streams that are there keep their detectors.
    """
    if (saved.get("detect"), given.get("detect")) == ([*defaults.FORMAT_1_DETECT], ["auto"]):
        saved = saved | {"detect": ["auto"]}
    changes = [
        f"{name} was {value!r} and is now {given.get(name)!r}"
        for name, value in saved.items()
        if given.get(name) != value
    ]
    if changes:
        raise StateError(
            f"this checkpoint was made with other settings: {'; '.join(changes)}. Its state is "
            "unchanged; go back to those settings, or give another checkpoint."
        )
