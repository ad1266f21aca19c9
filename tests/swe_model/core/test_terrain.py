import numpy as np
import pytest

from swe_model.core.grid import Grid, Terrain
from swe_model.core.terrain import describe_terrain


def test_precipitation_beyond_its_edge_is_that_of_the_nearest_land():
    grid = Grid.covering((-114, 48, -110, 49.5), 120)
    precip = np.where(grid.longitudes < -112, 9.0, 1.0) * np.ones(grid.shape)
    precip[grid.latitudes > 49] = np.nan
    layers = describe_terrain(Terrain(grid, np.full(grid.shape, 1000.0), precip)).layers
    assert np.exp(layers["log_precip"][0, [0, -1]]) == pytest.approx([9, 1], rel=1e-3)
