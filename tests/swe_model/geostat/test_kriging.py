"""The kriging engine against GSTools and PyKrige."""

import gstools
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pykrige import OrdinaryKriging

from swe_model.core.places import EARTH_RADIUS_KM, Places, distance_km
from swe_model.geostat.covariance import Exponential
from swe_model.geostat.kriging import Kriging
from tests.support.gaussian import chord_km, scattered

COVARIANCE = Exponential(0.8, 0.2, 45.0)
RNG = np.random.default_rng(0)
SITES, PLACES, VALUES = scattered(25, RNG), scattered(12, RNG), RNG.normal(size=25)
KINDS = ["simple", "ordinary", "universal"]


def drift(places, kind):
    terms = np.column_stack([np.ones(len(places)), places.elevation_m / 1000])
    return terms[:, : KINDS.index(kind)] if kind != "simple" else None


def solved(kind, kept=slice(None)):
    return Kriging.solve(COVARIANCE.among(SITES[kept]), VALUES[kept], drift(SITES[kept], kind))


def predicted(kind, places, kept=slice(None)):
    cross = COVARIANCE.between(places, SITES[kept])
    return solved(kind, kept).predict(cross, 1.0, drift(places, kind))


@pytest.mark.parametrize("kind", KINDS)
def test_gstools_on_the_sphere(kind):
    model = gstools.Exponential(
        latlon=True, geo_scale=EARTH_RADIUS_KM, var=0.8, nugget=0.2, len_scale=45
    )
    at_sites, at_places = (
        {"ext_drift": places.elevation_m / 1000} if kind == "universal" else {}
        for places in (SITES, PLACES)
    )
    position = SITES.latitude, SITES.longitude
    peer = gstools.Krige(model, position, VALUES, unbiased=kind != "simple", **at_sites)
    expected = peer((PLACES.latitude, PLACES.longitude), **at_places)
    assert_allclose(predicted(kind, PLACES), expected, atol=1e-8)


def test_pykrige():
    """PyKrige's range is three of ours, in degrees of great circle rather than km of chord."""
    parameters = {"psill": 0.8, "nugget": 0.2, "range": 3 * np.degrees(45 / EARTH_RADIUS_KM)}
    peer = OrdinaryKriging(
        *(SITES.longitude, SITES.latitude, VALUES, "exponential", parameters),
        coordinates_type="geographic",
    )
    expected = peer.execute("points", PLACES.longitude, PLACES.latitude)
    assert_allclose(predicted("ordinary", PLACES), expected, atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_leaving_out_equals_solving_again(kind):
    groups = [np.array(group) for group in ([3], [7, 2], [2, 7, 24])]
    expected = [predicted(kind, SITES[group[:1]], np.delete(range(25), group)) for group in groups]
    assert_allclose(solved(kind).leave_out(groups), np.hstack(expected), atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_the_joint_error_is_that_of_the_weights(kind):
    among, cross = COVARIANCE.among(SITES), COVARIANCE.between(PLACES, SITES)
    prior = COVARIANCE.between(PLACES, PLACES)
    system = Kriging.solve(among, np.eye(25), drift(SITES, kind))
    error = np.hstack([system.predict(cross, 1, drift(PLACES, kind))[0], -np.eye(12)])
    expected = error @ np.block([[among, cross.T], [cross, prior]]) @ error.T
    assert_allclose(
        system.error_covariance(cross, prior, drift(PLACES, kind)), expected, atol=1e-10
    )


@pytest.mark.parametrize("apart_m", [0, 1])
def test_two_stations_at_one_point_with_no_nugget(apart_m):
    sites = Places(40 + np.array([0, apart_m / 111_195]), np.full(2, -110.0), np.zeros(2))
    covariance = Exponential(1, 0, 50)
    system = Kriging.solve(covariance.among(sites), np.array([300.0, 340]), np.ones((2, 1)))
    mean, _ = system.predict(covariance.between(sites, sites), 1, np.ones((2, 1)))
    assert ((mean > 300) & (mean < 340)).all()


def test_distances_are_chords_even_across_the_date_line():
    places = Places(np.array([60, 60, -33, 89.9]), np.array([179.5, -179.5, -70, 0]), np.zeros(4))
    assert_allclose(distance_km(places, places), chord_km(places, places), atol=1e-6)
    assert distance_km(places, places)[0, 1] == pytest.approx(111.195 / 2, rel=1e-4)
