"""Thin shells: the xarray accessors and the command line."""
