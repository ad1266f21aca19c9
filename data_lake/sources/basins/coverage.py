"""The exact share of each grid cell that a polygon covers."""

import numpy as np
import shapely
from shapely import Geometry

from swe_model.core.arrays import Array
from swe_model.core.grid import Grid
from swe_model.core.places import EARTH_RADIUS_KM

SLIVER = 1e-9
"""A smaller share of a cell is rounding error, as along an edge that follows a grid line."""


def covered_cells(shape: Geometry, grid: Grid) -> tuple[Array, Array]:
    """Ascending flat indices of the cells with some area inside a shape, and that area in km2.

    >>> box = shapely.box(0, 0, 1.5, 1)
    >>> cells, area = covered_cells(box, Grid.covering(box.bounds, 3600))
    >>> cells.tolist(), round(float(area[1] / area[0]), 6)
    ([0, 1], 0.5)
    """
    inside = polygons(shapely.intersection(shape, shapely.box(*grid.bounds)))
    if inside.is_empty:
        return np.empty(0, np.int32), np.empty(0, np.float32)
    window = Grid.covering(inside.bounds, grid.arcsec)
    share = _shares(inside, window)
    row, column = np.nonzero(share > SLIVER)
    area_km2 = share[row, column] * window.row_area_km2[row]
    row += grid.north_edge - window.north_edge
    column += window.west_edge - grid.west_edge
    return (row * grid.columns + column).astype(np.int32), area_km2.astype(np.float32)


def area_km2(shape: Geometry) -> float:
    """Area on the sphere: that of the shape in the equal-area plane (longitude, sin latitude)."""
    radians = shapely.transform(shapely.segmentize(shape, 0.01), np.radians)
    plane = shapely.transform(radians, lambda x, y: (x, np.sin(y)), interleaved=False)
    return EARTH_RADIUS_KM**2 * plane.area


def polygons(shape: Geometry) -> shapely.MultiPolygon:
    """The parts of a shape that have an area."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.area > 0])


def _shares(shape: Geometry, grid: Grid) -> Array:
    """Green's theorem, cell by cell.

    A piece of boundary that falls by dy within one cell adds dy times its distance from that
    cell's east side to the cell, and the whole of dy to every cell further east.
    """
    start, end = _pieces(*_edges(shape, grid))
    (x, y), fall = ((start + end) / 2).T, (end - start)[:, 1]
    row = np.floor(y).astype(int).clip(0, grid.rows - 1)
    column = np.floor(x).astype(int).clip(0, grid.columns - 1)
    change = np.zeros((grid.rows, grid.columns + 1))
    np.add.at(change, (row, column), fall * (column + 1 - x))
    np.add.at(change, (row, column + 1), fall * (x - column))
    return change.cumsum(axis=1)[:, :-1].clip(0, 1)


def _edges(shape: Geometry, grid: Grid) -> tuple[Array, Array]:
    """The two ends of every edge as (column, row), with the inside on the left on a map."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    degrees, ring = shapely.get_coordinates(rings, return_index=True)
    points = (degrees / grid.step - [grid.west_edge, grid.north_edge]) * [1, -1]
    joined = ring[:-1] == ring[1:]
    return points[:-1][joined], points[1:][joined]


def _pieces(start: Array, end: Array) -> tuple[Array, Array]:
    """Cut edges wherever they cross a grid line."""
    every = np.arange(len(start))
    edges, alongs = [every, every], [np.zeros(len(start)), np.ones(len(start))]
    for a, b in zip(start.T, end.T, strict=True):
        first = np.floor(np.minimum(a, b)) + 1
        count = (np.ceil(np.maximum(a, b)) - first).clip(0).astype(int)
        edge = np.repeat(every, count)
        line = first[edge] + np.arange(len(edge)) - (count.cumsum() - count)[edge]
        edges.append(edge)
        alongs.append((line - a[edge]) / (b - a)[edge])
    edge, along = np.concatenate(edges), np.concatenate(alongs)
    order = np.lexsort((along, edge))
    edge, along = edge[order], along[order]
    points = start[edge] + along[:, None] * (end - start)[edge]
    joined = edge[:-1] == edge[1:]
    return points[:-1][joined], points[1:][joined]
