"""Which kind of file some bytes are, by their content, and the tables in it."""

from functools import partial

from shiftwatch.connectors import limits
from shiftwatch.connectors.errors import InputError, needing_extra
from shiftwatch.connectors.files.blob import Blob
from shiftwatch.connectors.files.decode import decode, find_encoding, text_blocks
from shiftwatch.connectors.files.unpack import is_workbook, unpack
from shiftwatch.connectors.netcdf.recognition import is_netcdf
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.tables import records
from shiftwatch.connectors.tables.document import document_tables
from shiftwatch.connectors.tables.table import Log, Table
from shiftwatch.connectors.tables.text import text_table
from shiftwatch.connectors.tables.workbook import workbook_tables


def is_parquet(head: bytes) -> bool:
    return head.startswith(b"PAR1") and not head[4:5].decode("latin-1").isprintable()


def tables_in(blob: Blob, options: Options | None = None) -> list[Table]:
    """Every table in a file or an archive. The options' names help to tell a code page."""
    tables, faults = [], []
    members = sorted(unpack(blob), key=lambda member: member.name)
    for member in members:
        try:
            found = _tables(member, options or Options())
        except InputError as fault:
            faults.append((member.size, fault))
            continue
        for table in found:
            table.weight = member.size if len(found) == 1 else table.weight
        tables += found
    # An archive may hold a read-me beside the data, but its largest file must be readable.
    size, worst = max(faults, key=lambda each: each[0], default=(-1, None))
    if worst and (not tables or size == max(member.size for member in members)):
        raise worst
    return tables


def _tables(blob: Blob, options: Options) -> list[Table]:
    head = blob.head()
    if is_parquet(head):
        from shiftwatch.connectors.tables.frames import parquet_table

        return [parquet_table(blob)]
    if is_netcdf(head):
        with needing_extra(f"{blob.name} is NetCDF, which", "netcdf"):
            from shiftwatch.connectors.netcdf.file import netcdf_table

        return [netcdf_table(blob, options)]
    if is_workbook(blob):
        return workbook_tables(blob)
    encoding = find_encoding(head, blob.name, options.names)
    start = decode(head, encoding)
    blocks = partial(text_blocks, blob, encoding)
    if not records.looks_like_json(start):
        return [text_table(blocks, Log(blob.name), blob.stem, encoding)]
    if records.looks_like_json_lines(start):
        return [records.json_lines_table(blocks, Log(blob.name), blob.stem)]
    if blob.size > limits.DOCUMENT_BYTES:
        raise InputError(
            f"{blob.name} is larger than the limit of {limits.DOCUMENT_BYTES // limits.MIB} MiB "
            "for one JSON document. Save it as JSON Lines or CSV."
        )
    return document_tables(decode(blob.head(blob.size), encoding), blob.name, blob.stem)
