"""Many inputs at once, on Dask."""
