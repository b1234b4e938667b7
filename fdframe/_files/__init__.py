"""Reading and writing NetCDF files and tables."""
