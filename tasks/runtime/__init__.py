"""What flows run on: processes, Dask, logs and alerts on failure."""
