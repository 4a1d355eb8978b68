"""NetCDF files and xarray objects, by the CF conventions. Only `signs` needs no extra."""
