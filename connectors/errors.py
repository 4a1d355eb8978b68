"""The two ways in which reading can fail."""

from collections.abc import Iterator
from contextlib import contextmanager

from shiftwatch.connectors.wording import missing_extra


class InputError(ValueError):
    """A mistake in the input or the options. The message gives the cause and the fix."""


class SourceError(RuntimeError):
    """A failure at run time, such as an address that cannot be reached."""


class BusyError(SourceError):
    """A service has asked to be left alone for some seconds."""

    def __init__(self, message: str, seconds: float) -> None:
        super().__init__(message)
        self.seconds = seconds


class UnsettledError(InputError):
    """Input that cannot be read yet, but that more rows could make clear."""


class AmbiguityError(UnsettledError):
    """Input that can be read in two ways, until a row shows which is meant."""


class CellError(InputError):
    """A cell that cannot be read, known by its row in the chunk that is being parsed."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


class Revision(Exception):
    """Later rows overturned an assumption, so the rows before them must be parsed again.

    The parser that raises it has already taken up the new assumption.
    """


@contextmanager
def needing_extra(subject: str, extra: str) -> Iterator[None]:
    """Around the imports that fail unless an extra is installed."""
    try:
        yield
    except ImportError:
        raise InputError(missing_extra(subject, extra)) from None
