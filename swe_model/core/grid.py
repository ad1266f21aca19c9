"""Latitude-longitude grids, and the domain and basins laid on one."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from swe_model.core.arrays import Array
from swe_model.core.places import EARTH_RADIUS_KM

Bounds = tuple[float, float, float, float]
"""West, south, east and north, in degrees."""


@dataclass(frozen=True)
class Grid:
    """Square cells with edges on multiples of `arcsec`. Row 0 is the northernmost.

    `west_edge` and `north_edge` count cells from the prime meridian and the equator, so two
    grids of one resolution always align exactly.
    """

    arcsec: int
    west_edge: int
    north_edge: int
    rows: int
    columns: int

    @classmethod
    def covering(cls, bounds: Bounds, arcsec: int) -> "Grid":
        """The smallest grid that holds the bounds.

        >>> Grid.covering((-125, 31, -102, 49.5), 30).shape
        (2220, 2760)
        """
        west, south, east, north = (round(edge * 3600 / arcsec, 6) for edge in bounds)
        rows, columns = ceil(north) - floor(south), ceil(east) - floor(west)
        return cls(arcsec, floor(west), ceil(north), rows, columns)

    @property
    def step(self) -> float:
        """The side of a cell in degrees."""
        return self.arcsec / 3600

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def bounds(self) -> Bounds:
        west, north, size = self.west_edge, self.north_edge, self.arcsec
        south, east = north - self.rows, west + self.columns
        return west * size / 3600, south * size / 3600, east * size / 3600, north * size / 3600

    @property
    def latitudes(self) -> Array:
        """Centres of the rows, north to south."""
        return (self.north_edge - 0.5 - np.arange(self.rows)) * self.step

    @property
    def longitudes(self) -> Array:
        """Centres of the columns, west to east."""
        return (self.west_edge + 0.5 + np.arange(self.columns)) * self.step

    @property
    def row_area_km2(self) -> Array:
        """The area of one cell in each row."""
        side = np.radians(self.step)
        band = 2 * np.sin(side / 2) * np.cos(np.radians(self.latitudes))
        return EARTH_RADIUS_KM**2 * side * band

    def locate(self, latitude: Array, longitude: Array) -> tuple[Array, Array, Array]:
        """The row and column of the cell that holds each point, and whether there is one."""
        row = np.floor(self.north_edge - np.round(latitude / self.step, 6)).astype(int)
        column = np.floor(np.round(longitude / self.step, 6) - self.west_edge).astype(int)
        inside = (row >= 0) & (row < self.rows) & (column >= 0) & (column < self.columns)
        return row.clip(0, self.rows - 1), column.clip(0, self.columns - 1), inside


@dataclass(frozen=True)
class Basins:
    """Basins as weighted sets of the domain's cells. Basins may overlap.

    Basin `b` owns `cells[starts[b]:starts[b + 1]]`, indices into `Domain.cells`, each with the
    area in `cell_area_km2` that lies inside its outline. `outline_area_km2` is the area of the
    whole outline, which is larger where the basin reaches beyond the domain.
    """

    ids: Array
    names: Array
    outline_area_km2: Array
    starts: Array
    cells: Array
    cell_area_km2: Array

    def __len__(self) -> int:
        return len(self.ids)

    def members(self, basin: int) -> tuple[Array, Array]:
        """One basin's cells and their areas."""
        span = slice(self.starts[basin], self.starts[basin + 1])
        return self.cells[span], self.cell_area_km2[span]


@dataclass(frozen=True)
class Domain:
    """The cells that are mapped: ascending flat indices into `grid`, and their mapped areas."""

    grid: Grid
    cells: Array
    cell_area_km2: Array
    basins: Basins

    @property
    def areas_km2(self) -> Array:
        """The mapped area of each basin, then of the whole domain."""
        parts = [self.basins.members(basin)[1] for basin in range(len(self.basins))]
        return np.array([part.sum(dtype=float) for part in [*parts, self.cell_area_km2]])

    def centres(self) -> tuple[Array, Array]:
        """Latitude and longitude of each cell."""
        row, column = np.divmod(self.cells, self.grid.columns)
        return self.grid.latitudes[row], self.grid.longitudes[column]

    def raster(self, values: Array) -> Array:
        """One value a cell as a float32 `(row, column)` array, NaN outside the domain."""
        filled = np.full(self.grid.rows * self.grid.columns, np.nan, np.float32)
        filled[self.cells] = values
        return filled.reshape(self.grid.shape)


@dataclass(frozen=True)
class Terrain:
    """Cell means over the domain and its buffer, `(row, column)`, NaN where unknown.

    `precip` is a precipitation normal in any unit, as lakes of format 1 hold it. A named raster
    takes its place in later ones.
    """

    grid: Grid
    elevation_m: Array
    precip: Array | None


@dataclass(frozen=True)
class Raster:
    """`values` is `(row, column)`, NaN where unknown."""

    grid: Grid
    values: Array


@dataclass(frozen=True)
class SuppliedMaps:
    """A user's mean SWE maps, `(day, row, column)` for ascending `days`, NaN where unknown."""

    grid: Grid
    days: Array
    swe_mm: Array
