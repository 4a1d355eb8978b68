"""Named state for kernels: numpy records with a fixed byte order, and views of a raw buffer."""

from typing import Any, TypeAlias, cast

import numpy as np
from numba import types
from numba.extending import intrinsic
from numba.np.numpy_support import carray
from numpy.typing import NDArray

from shiftwatch.offline.internal.compiled import inlined

Bytes: TypeAlias = NDArray[np.uint8]
#: One element of a structured array. numba reads its fields as attributes.
Record: TypeAlias = Any

FLOAT = "<f8"
INT = "<i8"
#: A vector that straddles two cache lines takes twice as long to read or write.
_LINE = 64


def record(**fields: Any) -> np.dtype[np.void]:
    """Each field is a type, a (type, shape) pair or another record."""
    return np.dtype(list(fields.items()))


def lined_record(**fields: Any) -> np.dtype[np.void]:
    """A record that fills whole cache lines."""
    return record(**fields, padding=(np.uint8, _LINE - record(**fields).itemsize % _LINE))


def offset_of(kind: np.dtype[np.void], field: str) -> int:
    return int(cast(Any, kind.fields)[field][1])


def lined_zeros(size: int) -> Bytes:
    """So many bytes, from the start of a cache line."""
    spare = np.zeros(size + _LINE, np.uint8)
    start = -spare.ctypes.data % _LINE
    return spare[start : start + size]


def _typed_pointer(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), emit


_pointer: Any = intrinsic(_typed_pointer)


@inlined
def view(buffer: Bytes, offset: int, shape: Any, kind: Any) -> Any:
    """An array from a byte offset on, unchecked, and valid while the buffer lives.

    A slice would count its references, which takes longer than scanning an observation.
    """
    return carray(_pointer(buffer.ctypes.data + np.uint64(offset)), shape, kind)
