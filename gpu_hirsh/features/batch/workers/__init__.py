"""Running a batch's tasks on Dask's workers."""
