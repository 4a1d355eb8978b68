"""How a function becomes a kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and run without the GIL.

    Division follows IEEE rules instead of raising, which spares a branch per division.
    """
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written to
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """A piece of a kernel, pasted into its callers: in a loop to vectorise, or to take a function.

    numba cannot cache a kernel that passes a function to another.
    """
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
