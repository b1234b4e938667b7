"""Folds, plans, and the one module that talks to dask."""
