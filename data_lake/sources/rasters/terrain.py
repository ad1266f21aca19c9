"""Elevation and precipitation normals on the terrain grid."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from data_lake.sources.rasters.band import Band, mm_per_unit
from data_lake.sources.rasters.files import open_bands
from data_lake.sources.rasters.layer import Layer, regrid
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.grid import Grid

LOWEST_M, HIGHEST_M = -500, 8900
"""The Dead Sea and Everest. A lower value is the sea bed or an undeclared no-data mark."""

VOID_REACH_KM = 3.0
"""A void is filled only if all of it is this near to known ground."""

SEA_LEVEL_M = 10
"""DEMs put the sea at one exact height, within this of zero."""

KM_PER_DEGREE = 111.2


def read_elevation(path: Path, grid: Grid, unit: str | None = None) -> Array:
    """Mean elevation of each cell in metres, from one file or from a folder of tiles."""
    with open_bands([path], "--dem") as bands:
        if len({band.file for band in bands}) < len(bands):
            raise UserError(f"{path} has several bands or variables; give --dem elevation alone")
        return regrid([_in_metres(band, unit) for band in bands], grid)


def read_precipitation(paths: Sequence[Path], grid: Grid) -> Array:
    """The mean of all bands, such as the months of a winter. A coarse source is interpolated."""
    with open_bands(paths, "--precip") as bands:
        first = [band for band in bands if band.file == bands[0].file]
        if len({band.unit for band in first}) > 1:
            raise UserError(f"{first[0].file} mixes units; give --precip precipitation alone")
        layers = [band.layer.then(lambda v: np.where(v >= 0, v, np.nan)) for band in bands]
        return regrid(layers, grid, smooth=True)


def fill_voids(elevation_m: Array, wanted: Array, grid: Grid, *, rim: bool) -> Array:
    """Give `wanted` cells in small, enclosed voids the elevation of the nearest known cell.

    With `rim`, do so also for those that touch known ground, as around a DEM cut to a basin.
    """
    known = np.isfinite(elevation_m)
    if known[wanted].all() or not known.any():
        return elevation_m
    distance, nearest = ndimage.distance_transform_edt(~known, return_indices=True)
    voids, _ = ndimage.label(ndimage.binary_fill_holes(known) & ~known)
    too_wide = np.unique(voids[distance > max(VOID_REACH_KM / KM_PER_DEGREE / grid.step, 1)])
    fill = (voids > 0) & ~np.isin(voids, too_wide)
    if rim:
        fill |= distance < 1.5
    return np.where(wanted & fill, elevation_m[tuple(nearest)], elevation_m)


def find_sea(elevation_m: Array) -> Array:
    """Cells in dead-flat patches, 3 x 3 or larger, at the commonest height near zero."""
    rounded = elevation_m.round(2)
    heights, counts = np.unique(rounded[np.abs(rounded) <= SEA_LEVEL_M], return_counts=True)
    if len(heights) == 0:
        return np.zeros(elevation_m.shape, bool)
    level = rounded == heights[counts.argmax()]
    return ndimage.binary_propagation(ndimage.binary_erosion(level, np.ones((3, 3))), mask=level)


def _in_metres(band: Band, unit: str | None) -> Layer:
    stated = unit or band.unit or "m"
    mm = mm_per_unit(stated)
    if mm is None:
        raise UserError(
            f"{band.file}: {stated!r} is not a unit of height; give --dem-units m or ft"
        )
    return band.layer.then(partial(_checked, band.file, mm / 1000))


def _checked(file: Path, metres_per_unit: float, stored: Array) -> Array:
    metres = stored * np.float32(metres_per_unit)
    metres[(metres < LOWEST_M) | (stored == np.iinfo(np.uint16).max)] = np.nan
    if (metres > HIGHEST_M).any():
        raise UserError(
            f"{file} rises to {np.nanmax(metres):,.0f} m, above any mountain; "
            "if it is in feet add --dem-units ft, or else declare its no-data value"
        )
    return metres
