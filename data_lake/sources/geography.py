"""From outlines and rasters to a project's domain and terrain, and the checks that they fit."""

import logging

import numpy as np
import shapely

from data_lake.heights import FEET_PER_METRE
from data_lake.sources.basins.domain import Region, buffered
from data_lake.sources.rasters.layer import cells_of
from data_lake.sources.rasters.terrain import fill_voids, find_sea
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.grid import Bounds, Domain, Grid

logger = logging.getLogger("snowgrid")

MOST_CELLS = 50_000_000
"""In the terrain grid. The West with its buffer has 7.5 million at 30 arc-seconds."""

TESTED: Bounds = (-125, 31, -102, 49.5)
"""The western United States, where the model has been scored against stations and lidar."""

WHITNEY_M = 4421
"""The highest peak there."""

_WHERE_TESTED = "has been shown to work only in the western United States"


def check_place(bounds: Bounds) -> None:
    """Refuse the southern hemisphere, and say when a domain lies where nothing was tested."""
    if bounds[1] < 0:
        raise UserError(
            f"the domain ({_extent(bounds)}) is in the southern hemisphere, but snowgrid's snow "
            f"season runs from October to July, and it {_WHERE_TESTED}; check the latitudes' "
            "sign, or map a northern basin"
        )
    if not _is_tested(bounds):
        logger.warning(
            "The model %s; before relying on it here, check it with `snowgrid evaluate`",
            _WHERE_TESTED,
        )


def terrain_grid(region: Region, buffer_km: float) -> Grid:
    """The grid of the region's bounds and its buffer."""
    west, _, east, _ = region.grid.bounds
    if east - west > 180:
        raise UserError(
            "the domain crosses 180 degrees or spans half the globe; narrow it with --bbox"
        )
    if min(region.grid.shape) == 0:
        raise UserError("the domain is under a metre across; check its coordinates and projection")
    grid = Grid.covering(buffered(region.grid.bounds, buffer_km), region.arcsec)
    if grid.rows * grid.columns > MOST_CELLS:
        raise UserError(
            f"{_extent(region.grid.bounds)} and its buffer take {grid.rows * grid.columns:,} "
            f"cells, past the limit of {MOST_CELLS:,}; map less, or give a larger --resolution"
        )
    return grid


def settle_domain(
    region: Region, grid: Grid, elevation_m: Array, source: str, *, spare_basins: bool
) -> tuple[Domain, Array]:
    """The domain, and the elevation on `grid` with the basins' small voids filled.

    Without a box, every cell of the basins must have an elevation. A box loses its cells that
    have none and its sea; with `spare_basins`, nothing inside a basin is taken for sea.
    """
    inner, in_basins = cells_of(region.grid, grid), region.in_basins()
    wanted = np.zeros(grid.shape, bool)
    wanted[inner] = in_basins
    filled_m = fill_voids(elevation_m, wanted, grid, rim=region.box is None)
    given, land = np.isfinite(elevation_m[inner]), np.isfinite(filled_m[inner])
    _check_cover(region, given, land, source)
    if voids := (land & ~given).sum():
        logger.info(
            "%s has no value in %d cells; they take their nearest neighbour's", source, voids
        )
    sea = find_sea(filled_m[inner])
    if region.box:
        land &= ~sea | (in_basins & spare_basins)
    elif flat := (sea & in_basins).sum():
        logger.warning(
            "%s is flat at sea level in %d cells of the basins; if that is a gap, fill it",
            source,
            flat,
        )
    domain = region.domain(land)
    if len(domain.basins) == 0:
        raise UserError(f"{source} shows no land in the box or its basins; check --bbox and --dem")
    return domain, filled_m


def log_heights(domain: Domain, grid: Grid, elevation_m: Array) -> None:
    """The cells' range and their mean by area, in both units so that a wrong one shows."""
    cells_m = elevation_m[cells_of(domain.grid, grid)].ravel()[domain.cells]
    low, high, mean = cells_m.min(), cells_m.max(), np.average(cells_m, 0, domain.cell_area_km2)
    feet = f"{low * FEET_PER_METRE:,.0f} to {high * FEET_PER_METRE:,.0f} ft"
    logger.info("%s", f"Heights: {low:,.0f} to {high:,.0f} m, mean {mean:,.0f} m ({feet})")
    if high > WHITNEY_M and _is_tested(domain.grid.bounds):
        logger.warning(
            "That is above any peak in the western United States; if the DEM is in feet, "
            "delete the project and make it again with --dem-units ft"
        )


def check_overlap(source: str, values: Array, grid: Grid, domain: Domain) -> None:
    """Refuse values that miss the domain, and mention those that miss part of it."""
    share = _known_share(values, grid, domain)
    if share == 0:
        raise UserError(
            f"{source} has no values in the domain ({_extent(domain.grid.bounds)}); "
            "give a file that covers it, or check the file's projection"
        )
    if share < 0.99:
        logger.warning("%s has values for only %.0f%% of the domain", source, 100 * share)


def _is_tested(bounds: Bounds) -> bool:
    return shapely.box(*TESTED).contains(shapely.box(*bounds).centroid)


def _known_share(values: Array, grid: Grid, domain: Domain) -> float:
    known = np.isfinite(values[..., *cells_of(domain.grid, grid)]).reshape(-1, *domain.grid.shape)
    return float(known.any(axis=0).ravel()[domain.cells].mean())


def _check_cover(region: Region, given: Array, filled: Array, source: str) -> None:
    missing, where = ~filled.ravel()[region.covered[0]], _extent(region.grid.bounds)
    if missing.all() or not given.any():
        raise UserError(
            f"{source} has no elevation in the domain ({where}); give a --dem that covers it, "
            "and check that longitude comes first and is negative in the Americas"
        )
    if missing.any() and region.box is None:
        raise UserError(
            f"{source} has no elevation for {missing.sum():,} of the basins' {len(missing):,} "
            f"cells; give a --dem that covers {where}, or map what it does cover with "
            f"--bbox={_known_box(region.grid, given)}"
        )
    if missing.any():
        count = f"{missing.sum():,}"
        logger.warning(
            "%s has no elevation for %s cells of the box; they are left out", source, count
        )


def _known_box(grid: Grid, known: Array) -> str:
    """W,S,E,N through the centres of the outermost known cells."""
    x, y = grid.longitudes[known.any(axis=0)], grid.latitudes[known.any(axis=1)]
    return ",".join(f"{edge:.3f}" for edge in (x[0], y[-1], x[-1], y[0]))


def _extent(bounds: Bounds) -> str:
    west, south, east, north = bounds
    return f"longitude {west:.2f} to {east:.2f}, latitude {south:.2f} to {north:.2f}"
