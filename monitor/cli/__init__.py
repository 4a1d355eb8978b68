"""The command line. Commands import what is heavy only when they run, so --help is quick."""

import sys

_INTERRUPTED = 130


def main() -> None:
    try:
        # Even this takes long enough for a Ctrl-C to land in it.
        from shiftwatch.monitor.cli.program import run

        run(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
