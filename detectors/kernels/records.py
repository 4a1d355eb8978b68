"""Named state for kernels: numpy records with a fixed byte order."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
#: One element of a structured array. numba reads its fields as attributes.
Record: TypeAlias = Any

FLOAT = "<f8"
INT = "<i8"


def record(**fields: Any) -> np.dtype[np.void]:
    """Each field is a type, a (type, shape) pair or another record."""
    return np.dtype(list(fields.items()))
