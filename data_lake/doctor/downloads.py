"""Checks of the services that `init` calls. Each asks about Silverton, in the Animas basin."""

from math import floor

import numpy as np
import shapely

from data_lake.doctor.visit import Visit
from data_lake.sources.normals import read_normal
from data_lake.sources.rasters.gdal import gdal_bands
from data_lake.sources.rasters.layer import regrid
from data_lake.sources.services import copernicus, prism
from data_lake.sources.services.wbd import fetch_outlines
from swe_model.core.arrays import Array
from swe_model.core.grid import Grid
from swe_model.core.layers import NORMALS

LONGITUDE, LATITUDE = -107.66, 37.81
ANIMAS = "14080104"
AROUND = Grid.covering((LONGITUDE - 0.05, LATITUDE - 0.05, LONGITUDE + 0.05, LATITUDE + 0.05), 30)

# Wide enough for any sound source, yet too narrow for feet, inches, Fahrenheit or a scale factor.
ELEVATION_M = (2500, 4300)
JANUARY_PRECIPITATION_MM = (25, 250)
JANUARY_TEMPERATURE_C = (-16, -2)


def watersheds(visit: Visit) -> str:
    [outline] = fetch_outlines(ANIMAS, visit.services)
    visit.expect("animas" in outline.name.lower(), f"it is named {outline.name!r}, not Animas")
    visit.expect(
        shapely.contains_xy(outline.shape, LONGITUDE, LATITUDE),
        "its outline does not contain Silverton",
    )
    return f"the hydrologic unit {ANIMAS}"


def elevation(visit: Visit) -> str:
    corner = floor(LATITUDE), floor(LONGITUDE)
    path = copernicus.fetch_tile(*corner, visit.services, again=True)
    if path is None:
        visit.differences.append("there is no such tile, so land would be taken for sea")
    else:
        _check_mean(visit, regrid([gdal_bands(path)[0].layer], AROUND), ELEVATION_M, "m")
    return f"the tile {copernicus.tile_name(*corner)}"


def precipitation(visit: Visit) -> str:
    return _january(visit, "precip", JANUARY_PRECIPITATION_MM, "mm")


def temperature(visit: Visit) -> str:
    return _january(visit, "temperature", JANUARY_TEMPERATURE_C, "C")


def _january(visit: Visit, name: str, expected: tuple[float, float], unit: str) -> str:
    source = NORMALS[name].prism
    assert source
    files = prism.fetch_normals(name, source[0], [1], visit.services, again=True)
    _check_mean(visit, read_normal(name, files, AROUND), expected, unit)
    return "the normal for January"


def _check_mean(visit: Visit, values: Array, expected: tuple[float, float], unit: str) -> None:
    if visit.expect(np.isfinite(values).all(), "it does not cover Silverton, Colorado"):
        low, high = expected
        visit.expect(
            low <= values.mean() <= high,
            f"around Silverton, Colorado it reads {values.mean():,.1f}, "
            f"where {low:,} to {high:,} {unit} is expected",
        )
