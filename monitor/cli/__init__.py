"""The command line. Commands import what is heavy only when they run, so --help is quick."""

import atexit
import gc
import sys

_INTERRUPTED = 130


def main() -> None:
    # Imports make many objects that stay, which need not be looked over so often, nor at the end.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    try:
        # Even this takes long enough for a Ctrl-C to land in it.
        from shiftwatch.monitor.cli.program import run

        run(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
