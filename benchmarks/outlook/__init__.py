"""The outlook's skill in 21 western basins: `python -m benchmarks.outlook [WORK]`."""
