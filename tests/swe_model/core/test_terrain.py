import numpy as np
import pytest

from swe_model.core.grid import Grid, Raster, Terrain
from swe_model.core.resampling import resample
from swe_model.core.terrain import describe_terrain


def test_precipitation_beyond_its_edge_is_that_of_the_nearest_land():
    grid = Grid.covering((-114, 48, -110, 49.5), 120)
    precip = np.where(grid.longitudes < -112, 9.0, 1.0) * np.ones(grid.shape)
    precip[grid.latitudes > 49] = np.nan
    layers = describe_terrain(Terrain(grid, np.full(grid.shape, 1000.0), precip)).layers
    assert np.exp(layers["log_precip"][0, [0, -1]]) == pytest.approx([9, 1], rel=1e-3)


GRID = Grid.covering((-108, 39, -107, 40), 30)
NORTH_KM = 111.195 * (GRID.latitudes[:, None] - 39.5) * np.ones(GRID.shape)
EAST_KM = 111.195 * np.cos(np.radians(39.5)) * (GRID.longitudes + 107.5) * np.ones(GRID.shape)


def at(elevation_m, east_km=0.0, **rasters):
    landscape = describe_terrain(Terrain(GRID, elevation_m, None), None, rasters)
    longitude = -107.5 + np.atleast_1d(east_km) / 85.8
    return landscape.cells(np.full(len(longitude), 39.5), longitude).layers


def test_a_point_between_the_centres_of_cells_lies_on_the_slope_between_them():
    landscape = describe_terrain(Terrain(GRID, 2000 + 100 * NORTH_KM + 50 * EAST_KM, None))
    north_km, east_km = np.array([[0.1, 0.8, -3.3], [0.2, -0.6, 7.0]])
    points = landscape.places(39.5 + north_km / 111.195, -107.5 + east_km / 85.8)
    assert points.elevation_m == pytest.approx(2000 + 100 * north_km + 50 * east_km, abs=0.1)
    assert points.layers["flank"] == pytest.approx(np.hypot(0.1, 0.05), rel=0.01)


@pytest.mark.parametrize(
    ("elevation_m", "aspect_deg", "rise_north", "rise_east"),
    [
        (100 * NORTH_KM, 180, 0.1, 0),
        (100 * EAST_KM, 270, 0, 0.1),
        (-100 * EAST_KM, 90, 0, -0.1),
        (-100 * (NORTH_KM + EAST_KM) / np.sqrt(2), 45, -0.0707, -0.0707),
    ],
)
def test_a_plane_faces_downhill(elevation_m, aspect_deg, rise_north, rise_east):
    layers = at(3000 + elevation_m)
    assert layers["aspect_deg"] == pytest.approx(aspect_deg, abs=0.1)
    assert layers["slope_deg"] == pytest.approx(np.degrees(np.arctan(0.1)), abs=0.01)
    assert layers["rise_north"] == pytest.approx(rise_north, abs=1e-3)
    assert layers["rise_east"] == pytest.approx(rise_east, abs=1e-3)


def test_a_ridge_shades_the_land_to_its_east_for_22_km():
    layers = at(2000 + 1000.0 * (abs(EAST_KM) < 5), east_km=[-15, 0, 15, 35])
    assert layers["shadow"] == pytest.approx([0, 0, 1, 0], abs=0.01)
    assert layers["relief_25km"][1] > 0 > layers["relief_25km"][2]


def test_the_south_west_face_of_a_plateau_is_exposed_and_its_interior_is_not():
    layers = at(2000 + 1000.0 * (EAST_KM > -20), east_km=[-14, 35])
    # From 6 km in, the line toward 230 degrees leaves the plateau at 7.8 km and the grid at 38.
    low, off = np.exp(-7.8 / 20), np.exp(-38 / 20)
    assert layers["exposure"] == pytest.approx([(low - off) / (1 - off), 0], abs=0.08)


def test_a_peak_that_the_temperature_normal_cannot_see_is_colder():
    peak_m = 2000 + 500.0 * (np.hypot(NORTH_KM + 0.46, EAST_KM - 0.36) < 0.3)
    layers = at(peak_m, [0, 20], temperature=Raster(GRID, np.full(GRID.shape, -4.0)))
    assert layers["winter_c"] == pytest.approx([-4 - 0.0055 * 500, -4], abs=0.1)


@pytest.mark.parametrize("arcsec", [10, 20, 45, 120])
def test_resampling_keeps_a_plane(arcsec):
    other = Grid.covering((-107.9, 39.1, -107.1, 39.9), arcsec)

    def plane(grid):
        return 3 * grid.latitudes[:, None] + 5 * (grid.longitudes + 107)

    assert resample(plane(GRID), GRID, other) == pytest.approx(plane(other), abs=0.006)


def test_a_shifted_grid_of_the_same_cells_takes_their_values_and_is_unknown_beyond():
    source, target = Grid(3600, 0, 3, 2, 3), Grid(3600, 1, 4, 3, 3)
    found = resample(np.array([[1.0, 2, 3], [4, np.nan, 6]]), source, target)
    np.testing.assert_array_equal(found, [[np.nan] * 3, [2, 3, np.nan], [np.nan, 6, np.nan]])
