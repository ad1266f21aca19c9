"""The filter and its projection against Gaussian conditioning on every week and place at once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from swe_model.core.places import Places
from swe_model.geostat.covariance import Exponential
from swe_model.geostat.kalman import Series, kalman_filter
from swe_model.papers.huang_cressie.projection import error_covariance, project
from tests.support.gaussian import chord_km, conditioned, gappy_series, scattered

SITES, WEEKS = 9, 10
SILL, NUGGET, RANGE_KM = 0.8, 0.2, 45.0
EXACT = {"rtol": 0, "atol": 1e-8}
orders = pytest.mark.parametrize("order", [1, 2, 3])


def scene(order, noisy=True):
    """A series at the sites; new places, the last on top of a site; and the prior of all."""
    rng = np.random.default_rng(order)
    places = scattered(SITES + 5, rng)[np.r_[: SITES + 5, 0]]
    prior = SILL * np.exp(-chord_km(places, places) / RANGE_KM)
    prior[np.diag_indices(SITES)] += NUGGET
    return gappy_series(order, prior[:SITES, :SITES], WEEKS, rng, noisy), places, prior


def brute_force(series, prior, step):
    """Mean and covariance of all places at a step, from the readings up to it."""
    extra = ((0, 0), (0, len(prior) - len(series.prior)))
    z = np.pad(series.z[: step + 1], extra, constant_values=np.nan)
    mean, covariance = conditioned(series.alphas, prior, z, np.pad(series.noise[: step + 1], extra))
    return mean[step], covariance[step, :, step]


def extended(series, weeks):
    ahead = ((0, weeks), (0, 0))
    z = np.pad(series.z, ahead, constant_values=np.nan)
    return Series(series.alphas, series.prior, z, np.pad(series.noise, ahead))


@orders
@pytest.mark.parametrize("noisy", [True, False])
def test_stations_in_every_week_and_two_weeks_ahead(order, noisy):
    series = extended(scene(order, noisy)[0], 2)
    for step, state in enumerate(kalman_filter(series, range(WEEKS + 2))):
        mean, covariance = brute_force(series, series.prior, step)
        assert_allclose(state.mean, mean, **EXACT)
        assert_allclose(series.prior - state.explained, covariance, **EXACT)


@orders
@pytest.mark.parametrize("noisy", [True, False])
def test_new_places_in_every_week_and_two_weeks_ahead(order, noisy):
    series, places, prior = scene(order, noisy)
    series, covariance = extended(series, 2), Exponential(SILL, NUGGET, RANGE_KM)
    given = covariance, places[:SITES], covariance.among(places[:SITES])
    states = kalman_filter(series, range(WEEKS + 2))
    means, variances = project(*given, states, places[SITES:])
    for step, state in enumerate(states):
        mean, joint = brute_force(series, prior, step)
        assert_allclose(means[step], mean[SITES:], **EXACT)
        assert_allclose(variances[step], np.diag(joint)[SITES:], **EXACT)
        assert_allclose(
            error_covariance(*given, state, places[SITES:]), joint[SITES:, SITES:], **EXACT
        )


@orders
def test_sets_of_values_filtered_together_equal_those_filtered_apart(order):
    series = scene(order)[0]
    sets = [series.z, series.z**2]
    together, *apart = (
        kalman_filter(Series(series.alphas, series.prior, z, series.noise), [WEEKS - 1])[0].mean
        for z in (np.stack(sets, axis=-1), *sets)
    )
    assert_allclose(together, np.column_stack(apart), **EXACT)


def test_with_no_gaps_or_noise_earlier_weeks_add_nothing_at_a_new_place():
    series, places, prior = scene(1)
    z = np.random.default_rng(0).normal(size=series.z.shape)
    states = kalman_filter(Series(series.alphas, series.prior, z, 0 * z), [WEEKS - 1])
    covariance = Exponential(SILL, NUGGET, RANGE_KM)
    mean, _ = project(covariance, places[:SITES], series.prior, states, places[SITES:])
    assert_allclose(mean[0], prior[SITES:, :SITES] @ np.linalg.solve(series.prior, z[-1]), **EXACT)


def test_many_places_are_projected_like_few():
    series, places, _ = scene(2)
    given = Exponential(SILL, NUGGET, RANGE_KM), places[:SITES], series.prior
    states, many = kalman_filter(series, [3, 8]), scattered(10_000, np.random.default_rng(0))
    whole, part = project(*given, states, many), project(*given, states, many[::997])
    assert_allclose(np.array(whole)[..., ::997], part, **EXACT)


def test_at_60_north_stations_50_km_east_and_north_weigh_the_same():
    degrees = np.degrees(50 / 6371)
    sites = Places(np.array([60, 60 + degrees]), np.array([2 * degrees, 0]), np.zeros(2))
    centre, covariance = Places(*np.array([[60.0], [0], [0]])), Exponential(1, 0.1, 80)
    prior = covariance.among(sites)
    states = kalman_filter(Series(np.array([0.8]), prior, np.eye(2)[None], np.zeros((1, 2))), [0])
    east, north = project(covariance, sites, prior, states, centre)[0][0, 0]
    assert east == pytest.approx(north, rel=1e-4)
