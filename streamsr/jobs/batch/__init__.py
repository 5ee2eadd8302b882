"""Many files with one set of settings, in this process or on a Dask cluster."""
