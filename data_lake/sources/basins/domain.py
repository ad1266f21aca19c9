"""Laying outlines on a grid."""

from dataclasses import dataclass
from functools import cached_property
from math import cos, degrees, radians

import numpy as np
import pyarrow as pa
import shapely
from shapely import Geometry

from data_lake.sources.basins.coverage import area_km2, covered_cells
from data_lake.sources.basins.outlines import Outline
from data_lake.store import schema
from swe_model.core.arrays import Array
from swe_model.core.grid import Basins, Bounds, Domain, Grid
from swe_model.core.places import EARTH_RADIUS_KM


@dataclass(frozen=True)
class Region:
    """What is to be mapped: a box if there is one, or else the basins."""

    outlines: list[Outline]
    box: Geometry | None
    arcsec: int

    @cached_property
    def grid(self) -> Grid:
        shapes = [self.box] if self.box else [outline.shape for outline in self.outlines]
        return Grid.covering(tuple(shapely.total_bounds(shapes).tolist()), self.arcsec)

    @cached_property
    def covered(self) -> tuple[Array, Array]:
        """The region's cells and their areas. Where basins overlap, the area counts once."""
        shape = self.box or shapely.union_all([outline.shape for outline in self.outlines])
        return covered_cells(shape, self.grid)

    @cached_property
    def members(self) -> list[tuple[Array, Array]]:
        """The same for each basin, as far as it lies in the region."""
        shapes = (o.shape & self.box if self.box else o.shape for o in self.outlines)
        return [covered_cells(shape, self.grid) for shape in shapes]

    def in_basins(self) -> Array:
        """Whether each `(row, column)` has some area in a basin."""
        inside = np.zeros(self.grid.shape, bool)
        for cells, _ in self.members:
            inside.flat[cells] = True
        return inside

    def domain(self, land: Array) -> Domain:
        """The region's cells where `land` is true, with the basins that have any of them."""
        cells, cell_area_km2 = (part[land.ravel()[self.covered[0]]] for part in self.covered)
        position = np.full(land.size, -1, np.int32)
        position[cells] = np.arange(len(cells), dtype=np.int32)
        return Domain(self.grid, cells, cell_area_km2, self._basins(position))

    def outline_table(self, basins: Basins) -> pa.Table:
        """The outlines of a domain's basins, in their order."""
        shapes = {outline.id: outline.shape for outline in self.outlines}
        ids = basins.ids.tolist()
        columns = [ids, basins.names.tolist(), [shapes[basin].wkb for basin in ids]]
        table = pa.table(columns, schema=schema.OUTLINES)
        periods = {outline.id: outline.period or (None, None) for outline in self.outlines}
        for end, month in enumerate(schema.PERIOD):
            table = table.append_column(month, pa.array([periods[b][end] for b in ids], month.type))
        return table

    def _basins(self, position: Array) -> Basins:
        kept, members, areas = [], [np.empty(0, np.int32)], [np.empty(0, np.float32)]
        for outline, (cells, area) in zip(self.outlines, self.members, strict=True):
            mapped = position[cells] >= 0
            if mapped.any():
                kept.append(outline)
                members.append(position[cells[mapped]])
                areas.append(area[mapped])
        return Basins(
            ids=np.array([outline.id for outline in kept], str),
            names=np.array([outline.name for outline in kept], str),
            outline_area_km2=np.array([area_km2(outline.shape) for outline in kept]),
            starts=np.cumsum([len(own) for own in members]),
            cells=np.concatenate(members),
            cell_area_km2=np.concatenate(areas),
        )


def buffered(bounds: Bounds, buffer_km: float) -> Bounds:
    """Bounds that reach at least `buffer_km` further on every side."""
    west, south, east, north = bounds
    up = degrees(buffer_km / EARTH_RADIUS_KM)
    across = up / cos(radians(min(max(-south, north), 89)))
    west, east = max(west - across, -180), min(east + across, 180)
    return west, max(south - up, -90), east, min(north + up, 90)
