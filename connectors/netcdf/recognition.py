"""Whether a source is NetCDF or xarray's, told without the libraries that read it."""

from contextlib import suppress
from pathlib import Path

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_SUFFIXES = (".nc", ".nc4")


def is_netcdf(head: bytes) -> bool:
    return head.startswith(_SIGNATURES)


def names_netcdf(path: Path) -> bool:
    """By its content, or by its name while it has none. A pipe is never opened."""
    with suppress(OSError):
        if path.is_file() and path.stat().st_size:
            with path.open("rb") as file:
                return is_netcdf(file.read(8))
    return path.suffix.lower() in _SUFFIXES


def is_xarray(data: object) -> bool:
    return any(kind.__module__.startswith("xarray.") for kind in type(data).__mro__)
