"""The wrapping of saved state: a magic word, a version, a checksum and a body.

The body is a line of JSON, and then whatever bytes the JSON describes. Those are mostly noise,
which takes long to compress and hardly shrinks.
"""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from shiftwatch.detectors.core.errors import StateError

_VERSION_AND_CHECKSUM = struct.Struct("<HI")


def wrap(kind: str, version: int, description: str, blob: bytes) -> bytes:
    line = description.encode() + b"\n"
    checksum = zlib.crc32(blob, zlib.crc32(line))
    return b"".join([_magic(kind), _VERSION_AND_CHECKSUM.pack(version, checksum), line, blob])


@contextmanager
def unwrapped(kind: str, newest: int, data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Gives the JSON and the bytes after it. What goes wrong in reading them counts as damage."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise StateError(f"load takes the bytes that dump() returned, not {type(data).__name__}.")
    magic = _magic(kind)
    start = len(magic) + _VERSION_AND_CHECKSUM.size
    if len(data) < start or bytes(data[: len(magic)]) != magic:
        raise StateError(f"these bytes are not a saved shiftwatch {kind}.")
    version, checksum = _VERSION_AND_CHECKSUM.unpack_from(data, len(magic))
    if version > newest:
        raise StateError(
            f"this {kind} was saved in format {version}, and this release reads up to {newest}; "
            "upgrade shiftwatch."
        )
    try:
        body = bytes(data[start:])
        if version < 1 or zlib.crc32(body) != checksum:
            raise ValueError("its checksum is wrong")
        description, blob = body.split(b"\n", 1)
        yield description, blob
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise StateError(f"the saved {kind} is damaged ({error}); restore a backup.") from None


def version_of(kind: str, data: bytes) -> int:
    """The format of bytes that `unwrapped` has accepted."""
    return int(_VERSION_AND_CHECKSUM.unpack_from(data, len(_magic(kind)))[0])


def _magic(kind: str) -> bytes:
    return f"shiftwatch-{kind}".encode()
