"""How a function becomes a kernel."""

from shiftwatch.offline.compiled import entry_point, inlined, kernel, part

__all__ = ["entry_point", "inlined", "kernel", "part"]
