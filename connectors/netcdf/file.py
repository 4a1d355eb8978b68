"""Opening a NetCDF file, and telling when it is damaged."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from shiftwatch.connectors.errors import InputError, SourceError
from shiftwatch.connectors.files.blob import Blob
from shiftwatch.connectors.netcdf.table import dataset_table
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.tables.table import Table

# The C library is not safe for threads, and `watch` reads each source on its own.
_LIBRARY = threading.RLock()
# The library's own cache, of up to 64 MiB a variable, would fill with parts that are read once.
_CACHE_BYTES = 1 << 22


def netcdf_table(blob: Blob, options: Options) -> Table:
    @contextmanager
    def opened() -> Iterator[dict[str, xr.Dataset]]:
        try:
            with _LIBRARY, blob.on_disk() as path, netCDF4.Dataset(path) as root:
                if root.data_model.startswith("NETCDF3") and blob.size < _classic_size(root):
                    raise OSError(f"it has {blob.size:,} of {_classic_size(root):,} bytes")
                yield {group.path: _dataset(group) for group in _groups(root)}
        except (InputError, SourceError):
            raise
        except (
            OSError,
            RuntimeError,
            ValueError,
            KeyError,
            IndexError,
            AttributeError,
            TypeError,
        ) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(
                f"{blob.name} is damaged or cut short ({reason}). Fetch or save it again."
            ) from None

    return dataset_table(opened, blob.name, "NetCDF", options)


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for inner in group.groups.values():
        yield from _groups(inner)


def _dataset(group: Any) -> xr.Dataset:
    for variable in group.variables.values():
        if isinstance(chunk := variable.chunking(), list) and isinstance(variable.dtype, np.dtype):
            one = int(np.prod(chunk)) * variable.dtype.itemsize
            variable.set_var_chunk_cache(size=max(_CACHE_BYTES, 2 * one))
    with warnings.catch_warnings():
        # Such as that a variable has two codes for missing, both of which are then masked.
        warnings.simplefilter("ignore", xr.SerializationWarning)
        return xr.open_dataset(
            xr.backends.NetCDF4DataStore(group),  # type: ignore[no-untyped-call]
            decode_times=False,
            decode_timedelta=False,
            cache=False,
            create_default_indexes=False,
        )


def _classic_size(root: Any) -> int:
    """The fewest bytes that hold such a file. The library reads zeros past its end, silently."""
    word = 8 if root.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if root.data_model == "NETCDF3_CLASSIC" else 8

    def padded(size: int) -> int:
        return size + -size % 4

    def item(value: Any) -> int:
        size = len(value) if isinstance(value, str | bytes) else np.asarray(value).nbytes
        return word + padded(size)

    def attributes(owner: Any) -> int:
        return 4 + word + sum(item(k) + 4 + item(owner.getncattr(k)) for k in owner.ncattrs())

    size = 3 * (4 + word) + sum(item(name) + word for name in root.dimensions) + attributes(root)
    records, record = 0, list[int]()
    for name, variable in root.variables.items():
        size += item(name) + word * (variable.ndim + 2) + attributes(variable) + 4 + offset
        grows = variable.ndim > 0 and root.dimensions[variable.dimensions[0]].isunlimited()
        length = int(np.prod(variable.shape[grows:])) * variable.dtype.itemsize
        if grows:
            records, record = variable.shape[0], [*record, length]
        else:
            size += padded(length)
    # A lone record variable is not padded, and some writers leave off the last padding.
    return int(size + records * sum(map(padded, record) if len(record) > 1 else record) - 3)
