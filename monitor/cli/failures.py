"""How a command ends when something goes wrong."""

from shiftwatch.monitor.cli.output import note

RUN_TIME_FAILURE, BAD_INPUT, ALERTED = 1, 2, 3


def exit_status_of(error: Exception) -> int:
    """Report an error that the user can act on. Any other is a fault of ours, and is raised."""
    from shiftwatch.connectors import InputError, SourceError
    from shiftwatch.monitor.errors import SettingsError
    from shiftwatch.offline.errors import DataError

    if isinstance(error, InputError | SettingsError | DataError):
        status = BAD_INPUT
    elif isinstance(error, SourceError | OSError):
        status = RUN_TIME_FAILURE
    else:
        raise error
    note(f"error: {error}")
    return status
