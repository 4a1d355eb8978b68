"""The values that xarray leaves in, though the conventions call them missing."""

from typing import Any

import numpy as np
import xarray as xr
from netCDF4 import default_fillvals

from shiftwatch.connectors.cells.numbers import Floats


def valid_values(part: xr.Variable) -> Floats:
    """The numbers, with NaN for those outside the valid range and those never written."""
    values = np.array(part.values, np.float64)
    stored = np.dtype(part.encoding.get("dtype", part.dtype))
    if "_Unsigned" in part.encoding:
        return values
    scale = float(np.ravel(part.encoding.get("scale_factor", 1))[0])
    offset = float(np.ravel(part.encoding.get("add_offset", 0))[0])
    # Unpacking rounds, so a packed limit is met within half a step.
    slack = abs(scale) / 2 if stored.kind in "iu" else 0.0

    def unpacked(limit: Any) -> float:
        """A limit is packed if it has the type of the stored values."""
        is_packed = np.asarray(limit).dtype.kind == stored.kind or stored.kind == "u"
        return float(limit) * scale + offset if is_packed else float(limit)

    low, high = part.attrs.get("valid_min"), part.attrs.get("valid_max")
    if np.size(both := part.attrs.get("valid_range", ())) == 2:
        low, high = both
    for limit, side in ((low, -1), (high, 1)):
        if isinstance(limit, int | float | np.number) and scale > 0:
            values[side * values > side * unpacked(limit) + slack] = np.nan
    is_from_file = "dtype" in part.encoding and stored.itemsize > 1
    fill = default_fillvals.get(stored.str[1:])
    if is_from_file and fill is not None and part.encoding.get("_FillValue") is None:
        values[np.abs(values - unpacked(np.array(fill, stored))) <= slack] = np.nan
    return values
