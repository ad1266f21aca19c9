from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from swe_model.core.errors import UserError
from swe_model.core.places import Places, distance_km
from swe_model.geostat.ensemble import MAX_CELLS, check_ensemble_size, colour, correlated_scores
from swe_model.mapping.basins import area_weights
from tests.support.pipeline import product


def basin(side):
    north, east = np.indices((side, side)).reshape(2, -1) / 120
    return Places(37 + north, east - 107, 3000 + 400 * np.sin(40 * north) * np.cos(55 * east))


def exponential(range_km, shared=0.0, own=0.0, by_elevation=0.0):
    def correlation(places):
        rise_m = np.abs(places.elevation_m[:, None] - places.elevation_m)
        near = (1 - shared - own - by_elevation) * np.exp(-distance_km(places, places) / range_km)
        return near + shared + own * np.eye(len(places)) + by_elevation * np.exp(-rise_m / 300)

    return correlation


@pytest.mark.parametrize(
    "correlation",
    [exponential(2), exponential(40), exponential(6, own=0.4), exponential(5, 0.2, 0.1, 0.4)],
)
def test_the_simulation_implies_the_correlation_it_was_given(correlation):
    places = basin(46)
    root = colour(correlation, places, np.eye(len(places)))
    implied, wanted = root @ root.T, correlation(places)
    assert_allclose(np.sqrt(implied.diagonal()), 1, atol=0.01)
    assert np.abs(implied - wanted).mean() < 0.01
    for part in (np.s_[:], np.s_[:200]):
        assert implied[part, part].mean() ** 0.5 == approx(wanted[part, part].mean() ** 0.5, 0.03)


@pytest.mark.parametrize("side", [1, 25])
@pytest.mark.parametrize("value", [1.0, 1.001])
def test_a_singular_or_slightly_indefinite_correlation_will_do(side, value):
    def correlation(places):
        return np.where(np.eye(len(places)), 1, value).astype(np.float32)

    scores = correlated_scores(correlation, basin(side), 500, np.random.default_rng(0))
    assert scores.shape == (500, side**2)
    assert scores.mean(axis=1).std() == approx(1, abs=0.1)


@pytest.mark.parametrize(("members", "cells"), [(1, MAX_CELLS + 1), (100_000, 5000)])
def test_too_large_an_ensemble_is_refused(members, cells):
    with pytest.raises(UserError, match="--members"):
        check_ensemble_size(members, cells)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["default", "bayes-grp", "bayes-mrf"])
def test_the_spread_of_basin_means_is_the_published_interval(demo, model):
    made = product(demo, date(2021, 3, 29), model, members=1000)
    means_mm, published = (area_weights(made.domain) @ made.members.T)[-1], made.basins.now
    assert means_mm.mean() == approx(published.mean_mm[-1], abs=0.15 * published.sd_mm[-1])
    assert means_mm.std() == approx(published.sd_mm[-1], rel=0.1)
    low_mm, high_mm = (published.quantile_mm(level)[-1] for level in (0.05, 0.95))
    assert np.mean((low_mm <= means_mm) & (means_mm <= high_mm)) == approx(0.9, abs=0.04)
    assert made.members.min() >= 0
