"""Score the outlook. A second run in the same working folder takes seconds."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.outlook import scores
from benchmarks.outlook.record import basin_record
from swe_model.core.threads import one_blas_thread
from tests.support.real_data import real_data

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("work", nargs="?", type=Path, help="a folder in which to keep the project")
arguments, data = parser.parse_args(), real_data()
with TemporaryDirectory() as scratch, one_blas_thread():
    record = basin_record(data, arguments.work or Path(scratch))
    scores.leave_out(record, data)
    scores.runoff_forecasts(record)
    scores.snow_forecasts(record)
