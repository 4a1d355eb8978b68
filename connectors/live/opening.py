"""Making the live source that an address names."""

from shiftwatch.connectors.errors import needing_extra
from shiftwatch.connectors.files.locate import is_pattern, local_path
from shiftwatch.connectors.following.folder import Folder
from shiftwatch.connectors.following.growing import GrowingFile
from shiftwatch.connectors.live.schemes import SCHEMES, source_class
from shiftwatch.connectors.live.source import Position, Source
from shiftwatch.connectors.netcdf.recognition import names_netcdf
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.sources import scheme_of
from shiftwatch.connectors.sql.recognition import is_database


def open_source(address: str, options: Options, position: Position | None) -> Source:
    """`position` is the last that a delivery gave, or None for a source that is new."""
    scheme = scheme_of(address)
    if scheme in SCHEMES:
        return source_class(scheme)(address, options, position)
    if is_database(scheme):
        with needing_extra(f"{scheme}:", "sql"):
            from shiftwatch.connectors.sql.polled import PolledQuery

        return PolledQuery(address, options, position)
    if scheme:
        from shiftwatch.connectors.feeds.table import PolledTable

        return PolledTable(address, options, position)
    if is_pattern(address) or (address != "-" and local_path(address).is_dir()):
        return Folder(address, options, position)
    if address != "-" and names_netcdf(local_path(address)):
        from shiftwatch.connectors.netcdf.watched import WatchedFile

        return WatchedFile(address, options, position)
    return GrowingFile(address, options, position)
