"""NetCDF files and xarray objects, by the CF conventions. Only `recognition` needs no extra."""
