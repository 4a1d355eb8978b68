"""Tables in Excel and OpenDocument workbooks."""

import datetime
import re
from collections.abc import Iterator
from functools import partial
from operator import itemgetter
from typing import IO

from shiftwatch.connectors import limits
from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.files.blob import Blob, blocks_of
from shiftwatch.connectors.files.unpack import open_archive
from shiftwatch.connectors.layout.body import Body
from shiftwatch.connectors.layout.finder import Layout, find_layout
from shiftwatch.connectors.layout.line import Line
from shiftwatch.connectors.tables.table import CHUNK_ROWS, SAMPLE_ROWS, Log, Rows, Table, sample_of

_CELL_REFERENCE = re.compile(rb"""\br=["']([A-Z]{1,3})(\d{1,8})["'][^>]*(?<!/)>""")


def workbook_tables(blob: Blob) -> list[Table]:
    """The table on each sheet that has one."""
    tables, faults = [], []
    sheets = _sheets(blob)
    for title, grid in sheets.items():
        log = Log(f"{blob.name}, sheet {title}" if len(sheets) > 1 else blob.name, "row")
        head = _lines(grid, 0, SAMPLE_ROWS)
        try:
            layout = find_layout(head, None, log.name)
        except InputError as fault:
            faults.append((len(grid), fault))
            continue
        tables.append(
            Table(
                log,
                title if len(sheets) > 1 else blob.stem,
                "workbook",
                layout.header.names,
                sample_of(Body(layout, None, Log(log.name, forgiven=[])).take(head)),
                partial(_chunks, grid, layout, log),
                weight=len(grid),
                aliases=layout.header.aliases,
                preamble="\n".join(" ".join(line.words) for line in head[: layout.first_line - 1]),
                typed=True,
            )
        )
    if not tables:
        raise max(faults, key=itemgetter(0))[1] if faults else InputError(f"{blob.name} is empty.")
    return tables


def _chunks(grid: list[list[object]], layout: Layout, log: Log) -> Iterator[Rows]:
    body = Body(layout, None, log)
    for start in range(0, len(grid), CHUNK_ROWS):
        yield body.take(_lines(grid, start, start + CHUNK_ROWS))
    body.finish()


def _lines(grid: list[list[object]], start: int, end: int) -> list[Line]:
    rows = ([_text(cell) for cell in row] for row in grid[start:end])
    return [
        Line(number, cells, is_comment=bool(cells) and cells[0].startswith("# "))
        for number, cells in enumerate(rows, start + 1)
    ]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return str(cell)


def _sheets(blob: Blob) -> dict[str, list[list[object]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    if blob.head(2) == b"PK":
        _check_size(blob)
    try:
        with blob.open() as file:
            book = CalamineWorkbook.from_filelike(file)
        return {
            sheet.name: [
                list(row)
                for row in book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            ]
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the reader's Rust code is not an Exception
        raise InputError(
            f"{blob.name} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


def _check_size(blob: Blob) -> None:
    """A sheet is loaded as a full grid, so one far-off cell could exhaust the memory."""
    with open_archive(blob) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.DOCUMENT_BYTES:
            raise InputError(
                f"{blob.name} unpacks to more than the limit of "
                f"{limits.DOCUMENT_BYTES // limits.MIB} MiB for a workbook. Save it as CSV."
            )
        for part in archive.namelist():
            if part.startswith("xl/") and part.endswith(".xml"):
                with archive.open(part) as sheet:
                    if _cells_spanned(sheet) > limits.SHEET_CELLS:
                        raise InputError(
                            f"{blob.name} has a sheet that spans more than the limit of "
                            f"{limits.SHEET_CELLS:,} cells. Delete stray cells, or save it as CSV."
                        )


def _cells_spanned(sheet: IO[bytes]) -> int:
    rows = columns = 0
    carried = b""
    for block in blocks_of(sheet):
        references = _CELL_REFERENCE.findall(carried + block)
        carried = block[-200:]
        rows = max([rows, *map(int, {row for _, row in references})])
        for letters in {letters for letters, _ in references}:
            place = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
            columns = max(columns, place)
    return rows * columns
