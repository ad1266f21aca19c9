"""What flows run on: processes, memory, Dask, logs and alerts on failure."""
