"""How a command ends when something goes wrong."""

import errno
from collections.abc import Callable
from contextlib import suppress

from shiftwatch.monitor.cli.printing.console import is_closed_pipe
from shiftwatch.monitor.cli.printing.output import note

RUN_TIME_FAILURE, BAD_INPUT, ALERTED = 1, 2, 3


def print_error(message: str) -> None:
    note(f"error: {message}")


def exit_status_of(error: Exception, report: Callable[[str], None] = print_error) -> int:
    """Report an error that the user can act on. Any other is a fault of ours, and is raised."""
    from shiftwatch.connectors import InputError, SourceError
    from shiftwatch.monitor.errors import SettingsError
    from shiftwatch.offline import DataError

    status, message = RUN_TIME_FAILURE, str(error)
    if is_closed_pipe(error):  # its reader has seen enough, as `head` has
        return status
    if isinstance(error, InputError | SettingsError | DataError):
        status = BAD_INPUT
    elif isinstance(error, MemoryError):
        message = "out of memory; give fewer streams or a shorter series, or free some."
    elif isinstance(error, OSError) and error.strerror:
        advice = "; free some, or write elsewhere" * (error.errno == errno.ENOSPC)
        message = f"{error.filename}: " * bool(error.filename) + f"{error.strerror}{advice}."
    elif not isinstance(error, SourceError | OSError):
        raise error
    with suppress(OSError):  # standard error may be what has failed
        report(message)
    return status
