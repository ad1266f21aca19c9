"""Elevation on the terrain grid."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from data_lake.sources.rasters.band import Band, mm_per_unit
from data_lake.sources.rasters.files import open_bands
from data_lake.sources.rasters.layer import regrid
from data_lake.sources.rasters.variables import split_variable
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.grid import Grid

logger = logging.getLogger("snowgrid")

LOWEST_M, HIGHEST_M = -500, 8900
"""The Dead Sea and Everest. A lower value is the sea bed or an undeclared no-data mark."""

VOID_REACH_KM = 3.0
"""A void is filled only if all of it is this near to known ground."""

SEA_LEVEL_M = 10
"""DEMs put the sea at one exact height, within this of zero."""

KM_PER_DEGREE = 111.2

ELEVATION_NAMES = "dem|dtm|dsm|elev|elevation|alt|altitude|hgt|height|topo|terrain|orog|orography|z"

FILL_VALUES = (0, -1, -99)
"""Clipping and tiling leave these around a DEM, often without declaring them as no data."""

LOWLAND_M, SHORE_KM = 200, 10
"""Along any coast, even a fjord, some land lies under this height within this distance."""


def read_elevation(path: Path, grid: Grid, unit: str | None = None) -> Array:
    """Mean elevation of each cell in metres, from one file or from a folder of tiles.

    Pixels at one of the `FILL_VALUES` do not enter a mean. A cell that has no others is sea or
    lowland if the nearest land is low, and unknown if it is not.
    """
    with open_bands([path], "--dem", ELEVATION_NAMES) as bands:
        if len({band.file for band in bands}) < len(bands):
            raise UserError(
                f"{path} has several bands; give --dem elevation alone, or choose a band by its "
                f"number, as in {split_variable(path)[0]}:1"
            )
        tiles = [_Tile(band, _metres_per_unit(band, unit)) for band in bands]
        land_m = regrid([tile.band.layer.then(tile.land_m) for tile in tiles], grid)
        filled = [tile.band.layer.then(tile.fill_m) for tile in tiles if tile.has_fill]
        if not filled or np.isfinite(land_m).all():
            return land_m
        fill_m = np.where(np.isnan(land_m), regrid(filled, grid), np.nan)
    is_margin = np.isfinite(fill_m) & ~_is_near_lowland(land_m, grid)
    if is_margin.any():
        logger.info(
            "%s is flat at %g m in %s cells beside high ground; they are taken as no data",
            *(path.name, np.median(fill_m[is_margin]), f"{is_margin.sum():,}"),
        )
    return np.where(np.isnan(land_m) & ~is_margin, fill_m, land_m)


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


@dataclass
class _Tile:
    """One file of a DEM. `has_fill` is whether a fill value has been met in it so far."""

    band: Band
    metres_per_unit: float
    has_fill: bool = False

    def land_m(self, stored: Array) -> Array:
        is_fill = np.isin(stored, FILL_VALUES)
        self.has_fill |= bool(is_fill.any())
        metres = stored * np.float32(self.metres_per_unit)
        metres[is_fill | (metres < LOWEST_M) | (stored == np.iinfo(np.uint16).max)] = np.nan
        if (metres > HIGHEST_M).any():
            raise UserError(
                f"{self.band.file} rises to {np.nanmax(metres):,.0f} m, above any mountain; "
                "if it is in feet add --dem-units ft, or else declare its no-data value"
            )
        return metres

    def fill_m(self, stored: Array) -> Array:
        metres = stored * np.float32(self.metres_per_unit)
        return np.where(np.isin(stored, FILL_VALUES), metres, np.nan)


def _metres_per_unit(band: Band, unit: str | None) -> float:
    crs = band.layer.frame.crs
    if not (unit or band.unit) and crs.is_projected and crs.linear_units_factor[1] < 0.5:
        raise UserError(
            f"{band.file} is in a projection in feet, and does not say whether its heights are; "
            "add --dem-units ft or --dem-units m"
        )
    stated = unit or band.unit or "m"
    if (mm := mm_per_unit(stated)) is None:
        raise UserError(
            f"{band.file}: {stated!r} is not a unit of height; give --dem-units m or ft"
        )
    return mm / 1000


def _is_near_lowland(land_m: Array, grid: Grid) -> Array:
    """Whether there is low ground around each cell's nearest land. True if there is no land."""
    unknown = np.isnan(land_m)
    if unknown.all():
        return unknown
    reach = max(round(SHORE_KM / KM_PER_DEGREE / grid.step), 1)
    is_low = ndimage.maximum_filter(land_m < LOWLAND_M, 2 * reach + 1)
    nearest = ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True)
    return is_low[tuple(nearest)]
