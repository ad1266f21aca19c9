"""The grid against rasterio and PROJ."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Geod
from rasterio.transform import Affine, rowcol, xy

from swe_model.core.grid import Domain, Grid
from swe_model.core.places import EARTH_RADIUS_KM

GRID = Grid.covering((-108.3, 36.7, -107.4, 38.0), 30)
TRANSFORM = Affine(1 / 120, 0, -108.3, 0, -1 / 120, 38.0)


def test_bounds_on_cell_edges_gain_no_cell():
    assert GRID.shape == (156, 108)
    assert GRID.bounds == pytest.approx((-108.3, 36.7, -107.4, 38.0), abs=1e-12)


@given(st.floats(-179, 170), st.floats(-80, 75), st.floats(0.001, 5), st.sampled_from([6, 30, 150]))
def test_the_grid_is_the_smallest_aligned_one_that_covers(west, south, size, arcsec):
    bounds = np.array([west, south, west + size, south + size])
    edges = np.array(Grid.covering(tuple(bounds), arcsec).bounds) * 3600 / arcsec
    margin = (edges - bounds * 3600 / arcsec) * [-1, -1, 1, 1]
    assert_allclose(edges, edges.round(), atol=1e-7)
    assert ((margin > -1e-6) & (margin < 1)).all()


def test_centres_and_cells_are_rasterios():
    assert_allclose(GRID.longitudes, xy(TRANSFORM, [0] * 108, range(108))[0], rtol=1e-13)
    assert_allclose(GRID.latitudes, xy(TRANSFORM, range(156), [0] * 156)[1], rtol=1e-13)
    latitude, longitude = np.random.default_rng(0).uniform([36.5, -108.5], [38.2, -107], (500, 2)).T
    row, column = np.array(rowcol(TRANSFORM, longitude, latitude))
    inside = (row >= 0) & (row < 156) & (column >= 0) & (column < 108)
    found = GRID.locate(latitude, longitude)
    assert_array_equal(found[2], inside)
    assert_array_equal((found[0][inside], found[1][inside]), (row[inside], column[inside]))


def test_a_corner_belongs_to_the_cell_to_its_south_east():
    row, column, _ = GRID.locate(np.array([38.0, 37.9]), np.array([-108.3, -108.2]))
    assert (row.tolist(), column.tolist()) == ([0, 12], [0, 12])


def test_areas():
    sphere = Geod(a=EARTH_RADIUS_KM, b=EARTH_RADIUS_KM)
    east, south = 1 / 120, 38 - 1 / 120
    area_km2, _ = sphere.polygon_area_perimeter([0, east, east, 0], [south, south, 38, 38])
    assert GRID.row_area_km2[0] == pytest.approx(area_km2, rel=1e-6)
    globe = Grid.covering((-180, -90, 180, 90), 3600)
    assert 360 * globe.row_area_km2.sum() == pytest.approx(4 * np.pi * EARTH_RADIUS_KM**2)


def test_bare_cells_and_cells_outside_the_domain_stay_apart():
    domain = Domain(GRID, np.array([5, 108 * 2 + 7]), np.ones(2), None)
    raster = domain.raster(np.array([0, 250]))
    assert np.isfinite(raster).sum() == 2
    assert raster[GRID.locate(*domain.centres())[:2]].tolist() == [0, 250]
    assert raster[2, 7] == 250
