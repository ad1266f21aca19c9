"""The first release's maps at the lidar cells, made by its own code from git's history."""

import os
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path

import pandas as pd

from benchmarks.projects import DOMAINS, PRECIP, real_project

COMMIT = "433d590"


def released_predictions(data: Path, work: Path, cells: pd.DataFrame) -> pd.DataFrame:
    """What its `snowgrid predict` prints for each row of `cells`. Kept in `work` once made."""
    folder = work / f"release-{COMMIT}"
    if not (kept := folder / "predicted.parquet").exists():
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=Path(__file__).parents[2])
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder)
        parts = [_predict(data, work, folder, *part) for part in cells.groupby("project")]
        pd.concat(parts).sort_index().to_parquet(kept)
    return pd.read_parquet(kept)


def _predict(data: Path, work: Path, code: Path, name: str, cells: pd.DataFrame) -> pd.DataFrame:
    def snowgrid(*arguments: object) -> bytes:
        command = [sys.executable, "-P", "-m", "snowgrid", *map(str, arguments)]
        return subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(code)})

    project, (_, dem, bbox) = code / name, DOMAINS[name]
    readings = sorted((real_project(data, work, name).root / "inputs").iterdir())
    if not project.exists():
        rasters = "--dem", data / "terrain" / dem, "--precip", data / PRECIP
        snowgrid("init", project, f"--bbox={','.join(map(str, bbox))}", *rasters, "--offline")
    snowgrid("ingest", "-p", project, *readings, "--stations", data / "stations/stations.parquet")
    cells[["latitude", "longitude", "date"]].to_csv(points := code / "points.csv", index=False)
    printed = pd.read_csv(BytesIO(snowgrid("predict", "-p", project, "--points", points)))
    return printed.loc[:, "swe_mm":].set_index(cells.index)
