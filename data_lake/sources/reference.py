"""Independent SWE to score the maps against: a table of points, or a raster of one date."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.sources.points import SwePoints, read_swe_points
from data_lake.sources.rasters.band import mm_per_unit
from data_lake.sources.rasters.files import open_bands
from data_lake.sources.rasters.layer import Layer, regrid
from swe_model.core.errors import UserError
from swe_model.core.grid import Grid

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
_MIN_COVER = 0.9
"""A cell of which a flight saw less than this has no trustworthy mean."""


def read_reference(
    path: Path, grid: Grid, units: str | None, when: date | None, date_order: str | None
) -> SwePoints:
    """A raster is averaged over the grid's cells, each of which becomes a point."""
    if path.suffix.lower() in _TABLES:
        return read_swe_points(path, units, date_order=date_order)
    if when is None:
        raise UserError(f"{path} is a raster; say which day it shows with --date YYYY-MM-DD")
    with open_bands([path], "--reference") as bands:
        named = [band for band in bands if len(bands) == 1 or band.name.lower() == "swe"]
        if len(named) != 1:
            raise UserError(f"{path} holds {len(bands)} grids; give one of SWE on one date")
        mm, layer = mm_per_unit(units or named[0].unit), named[0].layer
        if mm is None:
            raise UserError(f"{path} states no known unit; add --units mm, cm, m or in")
        known: Layer = layer.then(lambda values: np.where(values >= 0, values, np.nan))
        swe_mm = mm * regrid([known], grid)
        cover = regrid([known.then(lambda values: np.isfinite(values).astype(np.float32))], grid)
    row, column = np.nonzero(np.isfinite(swe_mm) & (cover >= _MIN_COVER))
    return SwePoints(
        rows=pd.DataFrame(),
        line=row,
        latitude=grid.latitudes[row],
        longitude=grid.longitudes[column],
        elevation_m=np.full(len(row), np.nan),
        dates=np.full(len(row), np.datetime64(when, "D")),
        swe_mm=swe_mm[row, column],
    )
