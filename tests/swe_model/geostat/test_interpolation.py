import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import map_coordinates
from scipy.special import ndtr

from swe_model.core.gaussian import probability
from swe_model.core.places import Places
from swe_model.geostat import blocks
from swe_model.geostat.interpolation import Mesh, in_table


def random_places(count):
    bounds = (-3, 4), (-112, -107), (-50, 3000)
    return Places(*(np.random.default_rng(k).uniform(*b, count) for k, b in enumerate(bounds)))


def test_a_mesh_gives_back_a_field_that_is_linear_along_each_axis():
    def field(at):
        return (at.latitude + 1) * (at.longitude + 110) * (at.elevation_m / 1000 - 1)

    places = random_places(500)
    mesh = Mesh.around(places, 1 / 12, 125)
    assert len(mesh.nodes) <= 8 * len(places)
    assert_allclose(mesh(field(mesh.nodes)), field(places), atol=1e-4)


def test_a_table_is_interpolated_as_scipy_does():
    rng = np.random.default_rng(0)
    table, positions = rng.normal(size=(5, 7)), list(rng.uniform(-3, 9, (2, 300)))
    expected = map_coordinates(table, positions, order=1, mode="nearest")
    assert_allclose(in_table(table, positions), expected, atol=1e-6)


def test_the_quick_normal_distribution_is_scipys():
    score = np.r_[-np.inf, np.linspace(-40, 40, 100_001), np.inf]
    assert_allclose(probability(score.astype(np.float32)), ndtr(score), rtol=0, atol=5e-7)


@pytest.mark.parametrize("north_to_south", [True, False])
def test_each_place_is_worked_once_within_its_square(monkeypatch, north_to_south):
    monkeypatch.setattr(blocks, "_BLOCK_PLACES", 100)
    places, seen = random_places(3000), []
    places.latitude[:3] = -2, 0, 4
    if north_to_south:
        places = places[np.argsort(-places.latitude)]

    def work(part):
        seen.append(len(part))
        assert np.ptp(part.latitude // 2) == np.ptp(part.longitude // 2) == 0
        return part.elevation_m

    assert_array_equal(blocks.in_blocks(work, places), places.elevation_m.astype(np.float32))
    assert sum(seen) == len(places)
