"""Running plans of tasks, locally or on a dask cluster."""
