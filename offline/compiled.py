"""How a function becomes a kernel."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


class _Announcer(event.Listener):
    """Tells the user why this run is slow, at the first kernel that is not found in the cache."""

    message = "Compiling for this machine; each kernel needs this only once."
    has_spoken = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("shiftwatch.") and not self.has_spoken:
            self.has_spoken = True
            logging.getLogger("shiftwatch").warning(self.message)

    def on_end(self, ended: Any) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and run without the GIL.

    Division follows IEEE rules instead of raising, which spares a branch per division.
    """
    return _compile(function, fastmath=False)


def part(function: Function) -> Function:
    """A kernel that runs at every observation. It merges into its callers and may fuse a×b+c."""
    return _compile(function, forceinline=True, fastmath={"contract"})


def _compile(function: Function, **options: object) -> Function:
    jit = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        return cast(Function, jit(cache=True)(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written to
        _announcer.message = (
            "Compiling, as every run must while there is nowhere to keep the result; "
            "set NUMBA_CACHE_DIR to a folder that can be written to."
        )
        return cast(Function, jit()(function))


def entry_point(function: Function, *arguments: object) -> Function:
    """A kernel for arguments of exactly these types. It does not check them, and so starts soon."""
    types = tuple(map(numba.typeof, arguments))
    return cast(Function, cast(Any, function).compile(types))


def inlined(function: Function) -> Function:
    """A piece of a kernel, pasted into its callers: in a loop to vectorise, or to take a function.

    numba cannot cache a kernel that passes a function to another.
    """
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
