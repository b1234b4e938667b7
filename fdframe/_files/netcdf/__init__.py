"""NetCDF files: reading them as other tools write them, and writing them safely."""
