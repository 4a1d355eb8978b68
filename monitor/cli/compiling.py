"""Telling the user why the first run is slow."""

from contextlib import AbstractContextManager
from typing import Any, cast

from numba.core import event

from shiftwatch.monitor.cli.output import note


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            note("Compiling for this machine; this happens once.")

    def on_end(self, _: Any) -> None:
        pass


def announced_compilation() -> AbstractContextManager[object]:
    """Within this, the first kernel that is not found in the cache causes a note."""
    return cast(
        AbstractContextManager[object], event.install_listener("numba:compile", _Announcer())
    )
