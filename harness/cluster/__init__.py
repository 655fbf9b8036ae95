"""Run trials on a Dask cluster. This needs the `dask` extra."""
