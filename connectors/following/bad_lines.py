"""Reading a table that is watched, which may be half written and may hold bad lines."""

from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.files.blob import Blob
from shiftwatch.connectors.files.unpack import is_packed
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.reading import Reading
from shiftwatch.connectors.sources import read_blobs
from shiftwatch.connectors.tables.formats import is_parquet

DOCUMENTS = (".json", ".parquet", ".xls", ".xlsx", ".xlsb", ".ods")


def unfinished_line(data: bytes) -> bytes:
    """The end of a text table, if no line end follows it."""
    if is_packed(data) or is_parquet(data) or b"\0" in data[:100]:
        return b""
    return data[data.rfind(b"\n") + 1 :]


def is_misread(faults: int, observations: int) -> bool:
    """When most lines are bad, the fault lies in the options and not in the lines."""
    return faults >= observations


def read_past_bad_lines(
    blob: Blob, options: Options, *, is_proven: bool
) -> tuple[Reading, list[str]]:
    """The table without its bad lines, and what is wrong with each.

    A source `is_proven` once these options have read it.
    """
    try:
        return read_blobs([blob], options), []
    except InputError:
        faults: list[str] = []
        reading = read_blobs([blob], options, faults)
        if not is_proven and is_misread(len(faults), reading.observations):
            raise
        return reading, faults
