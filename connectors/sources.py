"""Reading a source by its name, or data that is already in memory."""

import io
import os
import re
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

from shiftwatch.connectors.errors import InputError, needing_extra
from shiftwatch.connectors.files.advice import for_unknown_scheme
from shiftwatch.connectors.files.blob import Blob
from shiftwatch.connectors.files.locate import contents_of, locate
from shiftwatch.connectors.live.address import without_secrets
from shiftwatch.connectors.live.drained import Drained
from shiftwatch.connectors.live.schemes import SCHEMES, source_class
from shiftwatch.connectors.netcdf.recognition import is_xarray
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.reading import Reading
from shiftwatch.connectors.series.assembly import Naming, main_tables, survey_all
from shiftwatch.connectors.sql.recognition import is_database
from shiftwatch.connectors.tables.formats import tables_in
from shiftwatch.connectors.tables.table import Table

ENTRY_POINTS = "shiftwatch.sources"


def read(
    source: Any,
    *,
    column: str | Sequence[str] = (),
    time: str | None = None,
    key: str | None = None,
    date_format: str | None = None,
) -> Reading:
    """Read a source to its end and check it.

    Args:
        source: A path, a pattern, `-` for standard input, an http(s) address, or `scheme:...`;
            an open file; or a list, an array, or an object of pandas, polars, Arrow or xarray,
            in which NaN is missing.
        column: The value column or columns, by name or number; `all` takes the numeric ones.
        time: The time column, or several with commas between; `none` counts rows.
        key: The column that names the stream in a long table; `none` keeps rows together.
        date_format: A strptime format, for dates that are ambiguous or unusual.

    Raises:
        InputError: The source or the options are at fault.
        SourceError: The source could not be reached.

    >>> reading = read([3.0, float("nan"), 5.0])
    >>> [(batch.times.tolist(), batch.values.tolist()) for batch in reading.batches()]
    [([0, 2], [3.0, 5.0])]
    """
    return read_source(source, Options.of(column, time, key, date_format))


def read_source(source: Any, options: Options) -> Reading:
    if isinstance(source, io.IOBase):
        return read_blobs([contents_of(source)], options)
    if not isinstance(source, str | os.PathLike):
        return read_data(source, "the data", options)
    source = os.fspath(source)
    scheme = scheme_of(source)
    if scheme in SCHEMES:
        return Drained(source_class(scheme)(source, options, None), without_secrets(source))
    if is_database(scheme):
        return _read_database(source, options)
    if scheme not in (None, "http", "https"):
        return read_data(loader_of(scheme)(source), source, options)
    return read_blobs(locate(source), options)


def _read_database(address: str, options: Options) -> Reading:
    with needing_extra(f"{scheme_of(address)}:", "sql"):
        from shiftwatch.connectors.sql.database import Database
        from shiftwatch.connectors.sql.table import Relation

    with closing(Database(address)) as database:
        return _reading([Relation(database, options).table()], options)


def read_data(data: Any, name: str, options: Options) -> Reading:
    return _reading([table_in(data, name, options)], options)


def table_in(data: Any, name: str, options: Options) -> Table:
    """The table in data that is in memory."""
    if isinstance(data, Table):
        return data
    if is_xarray(data):
        with needing_extra("Reading xarray's objects", "netcdf"):
            from shiftwatch.connectors.netcdf.table import xarray_table

        return xarray_table(data, name, options)
    from shiftwatch.connectors.tables.frames import memory_table

    return memory_table(data, name)


def read_blobs(blobs: Sequence[Blob], options: Options, faults: list[str] | None = None) -> Reading:
    """Given `faults`, a row that cannot be read is described there and left out."""
    tables, notes = [], []
    for blob in blobs:
        chosen, remarks = main_tables(tables_in(blob, options), options)
        tables += chosen
        notes += remarks
    for table in tables:
        table.log.forgiven = None if faults is None else []
    reading = _reading(tables, options)
    reading.notes[:0] = notes
    if faults is not None:
        faults += dict.fromkeys(fault for table in tables for fault in table.log.forgiven or ())
    return reading


def scheme_of(source: str) -> str | None:
    """The scheme of a source, unless it is a path. One letter is a Windows drive."""
    match = re.match(r"([A-Za-z][A-Za-z0-9+-]+):", source)
    return match[1].lower() if match and not os.path.lexists(source) else None


def _reading(tables: list[Table], options: Options) -> Reading:
    surveys = survey_all(tables, options)
    return Reading(surveys, Naming.of(surveys, options))


def loader_of(scheme: str | None) -> Callable[[str], Any]:
    if scheme == "sample":
        from shiftwatch.connectors.samples import load_sample

        return load_sample
    from importlib.metadata import entry_points

    installed = {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}
    if scheme not in installed:
        known = sorted({"http", "https", "sample", "postgresql", "sqlite", *SCHEMES, *installed})
        raise InputError(
            f"There is no such file, and no scheme {scheme}: among {':, '.join(known)}:. "
            + for_unknown_scheme(str(scheme), known)
        )
    loader: Callable[[str], Any] = installed[scheme].load()
    return loader
