"""NetCDF, in the layout of the ANU's CT lab or as xarray writes it."""
