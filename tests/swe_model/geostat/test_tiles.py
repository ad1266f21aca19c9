import numpy as np
import pytest

from swe_model.core.grid import Grid
from swe_model.core.places import Places
from swe_model.geostat.covariance import to_correlation
from swe_model.geostat.layered import ELEVATION, Layered, Term
from swe_model.geostat.likelihood import Block, compact_blocks, fit_variances
from swe_model.geostat.surface import Surface

KERNEL = Layered.of(
    (Term(40, ELEVATION), Term(400, ELEVATION), Term(400)), np.array([0.05, 0.25, 0.4]), 0.08
)


def on_hills(latitude, longitude):
    return Places(latitude, longitude, 2400 + 900 * np.sin(9 * latitude) * np.cos(7 * longitude))


@pytest.fixture(scope="module")
def case():
    """400 stations, a third of them silent, and cells that span six tiles."""
    rng = np.random.default_rng(0)
    sites = on_hills(rng.uniform(37, 43, 400), rng.uniform(-112, -105, 400))
    surface = Surface(KERNEL, sites, np.zeros(400))
    prior, seen = surface.among, rng.random(400) < 0.67
    z = (np.linalg.cholesky(prior) @ rng.normal(size=400))[seen]
    among = prior[np.ix_(seen, seen)] + 0.01 * np.eye(seen.sum())
    gain = prior[:, seen] @ np.linalg.inv(among)
    grid = Grid.covering((-109.2, 39.7, -108.1, 40.3), 30)
    cells = on_hills(*(v.ravel() for v in np.meshgrid(grid.latitudes, grid.longitudes)))
    cross = KERNEL.between(cells, sites[seen])
    weights = cross @ np.linalg.inv(among)
    kriged = weights @ z, KERNEL.sill - (weights * cross).sum(axis=1)
    return surface, surface.loads((gain @ z)[:, None]), prior - gain @ prior[seen], cells, kriged


def test_tiles_agree_with_kriging_from_all_stations(case):
    """For an anomaly of 200 mm, the bounds are 0.2 mm in the mean and 2 mm in the sd."""
    surface, loads, error, cells, (mean, variance) = case
    assert surface.mean(loads, cells)[0] == pytest.approx(mean, abs=1e-3)
    assert np.sqrt(surface.variance([error], cells)[0]) == pytest.approx(variance**0.5, abs=0.01)


def test_scattered_places_are_exact(case):
    surface, _, error, cells, (_, variance) = case
    assert surface.variance([error], cells[::200])[0] == pytest.approx(variance[::200], abs=1e-5)


def test_a_tile_with_more_stations_than_its_probes_are_near_keeps_the_bound():
    rng = np.random.default_rng(3)
    sites = on_hills(rng.uniform(38, 40, 900), rng.uniform(-110, -108, 900))
    surface, grid = Surface(KERNEL, sites, np.zeros(900)), Grid.covering((-110, 38, -108, 40), 60)
    cells = on_hills(*(v.ravel() for v in np.meshgrid(grid.latitudes, grid.longitudes)))
    cross = KERNEL.between(sites, cells[::17])
    exact = KERNEL.sill - (cross * np.linalg.solve(surface.among, cross)).sum(axis=0)
    tiled = surface.variance([np.zeros((900, 900))], cells[::17])[0]
    assert np.sqrt(tiled) == pytest.approx(np.sqrt(exact), abs=0.01)


def test_few_stations_are_exact(case):
    surface, _, _, cells, _ = case
    few, places = Surface(KERNEL, surface.sites[:60], np.zeros(60)), cells[::50]
    z = np.random.default_rng(2).normal(size=60)
    cross = KERNEL.between(places, few.sites)
    weights = cross @ np.linalg.inv(few.among)
    covariance, known = KERNEL.between(places, places) - weights @ cross.T, np.zeros((60, 60))
    assert few.mean(few.loads(z[:, None]), places)[0] == pytest.approx(weights @ z, abs=1e-8)
    assert few.variance([known], places)[0] == pytest.approx(np.diag(covariance), abs=1e-5)
    assert few.joint(z, known, places)[1] == pytest.approx(covariance, abs=1e-8)


def test_near_stations_give_nearly_the_error_correlation_of_all(case):
    surface, loads, error, cells, _ = case
    places = cells[::50]
    weights = np.linalg.solve(surface.among, KERNEL.between(surface.sites, places)).T
    exact = KERNEL.between(places, places) - weights @ (surface.among - error) @ weights.T
    _, joint = surface.joint(surface.among @ loads[:, 0], error, places)
    assert to_correlation(joint).mean() == pytest.approx(to_correlation(exact).mean(), rel=0.1)


def test_an_area_reading_acts_in_tiles_as_its_footprint(case):
    surface, loads, _, cells, _ = case
    line = on_hills(np.linspace(39.9, 40.1, 12), np.linspace(-108.8, -108.6, 12))
    sites = Places(surface.sites.latitude, surface.sites.longitude, surface.sites.elevation_m)
    sites.footprints[3] = line
    expected = KERNEL.between(cells, sites) @ loads[:, 0]
    made = Surface(KERNEL, sites, surface.site_variance).mean(loads, cells)[0]
    assert made == pytest.approx(expected, abs=1e-3)


def test_planted_variances_are_recovered():
    rng = np.random.default_rng(1)
    sites = on_hills(rng.uniform(37, 41, 160), rng.uniform(-110, -105, 160))
    z = rng.normal(size=(600, 160)) @ np.linalg.cholesky(KERNEL.among(sites)).T
    blocks = []
    for at in compact_blocks(sites, 80):
        units = [
            Layered.of((term,), np.ones(1), 0).between(sites[at], sites[at])
            for term in KERNEL.terms
        ]
        parts = np.array([*units, np.eye(len(at))])
        blocks.append(Block(parts, 0 * parts[0], z[:, at].T @ z[:, at] / len(z)))
    found = fit_variances(blocks, np.full(4, 0.15), len(z))
    assert found == pytest.approx([0.05, 0.25, 0.4, 0.08], rel=0.2)
