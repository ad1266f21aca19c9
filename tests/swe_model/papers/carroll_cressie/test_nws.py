from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from statsmodels.api import GLS

from swe_model.core.errors import UserError
from swe_model.core.places import Places
from swe_model.geostat.kriging import Kriging
from swe_model.interface import NO_STRUCTURE
from swe_model.papers.carroll_cressie.attributes import (
    AttributeCovariance,
    fit_attribute_covariance,
)
from swe_model.papers.carroll_cressie.nws import NWS, yearly_variance
from tests.support.pipeline import prepared, product
from tests.support.planted import anomaly_fit, season_of, sloping

RATES = {"distance": 0.004, "elevation": 0.0004, "slope": 0.006, "aspect": 0.001}
PLANTED = AttributeCovariance(0.9, 0.1, RATES)
MEAN_MM, SD_MM = 5000.0, 1000.0
"""So deep that the gauges' own error is negligible."""


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def draws(sites, count, rng, covariance=PLANTED):
    return rng.normal(size=(count, len(sites))) @ np.linalg.cholesky(covariance.among(sites)).T


def planted(sites, covariance=PLANTED):
    return anomaly_fit(sites, "pillow", covariance, np.array([0.9]), MEAN_MM, SD_MM)


def test_the_covariance_is_equation_18():
    layers = {"slope_deg": np.array([0.0, 45.0]), "aspect_deg": np.array([350.0, 20.0])}
    sites = Places(np.array([46.0, 46.1]), np.full(2, -115.0), np.array([900.0, 1400.0]), layers)
    between = 0.9 * np.exp(-0.004 * 11.1195 - 0.0004 * 500 - 0.006 * 100 - 0.001 * 30)
    assert_allclose(PLANTED.among(sites), [[1, between], [between, 1]], rtol=1e-6)


def test_it_stays_valid_where_slopes_are_unknown(rng):
    sites = sloping(200, rng)
    sites.layers["slope_deg"][::3] = sites.layers["aspect_deg"][::3] = np.nan
    assert np.linalg.eigvalsh(PLANTED.between(sites, sites)).min() > 0


def test_planted_parameters_are_recovered_from_gappy_records(rng):
    sites = sloping(40, rng)
    z = draws(sites, 6000, rng).reshape(600, 10, 40)
    z[rng.random(z.shape) < 0.2] = z[:300, :, :5] = np.nan
    z[..., :5] += 1  # A short record has a mean of its own.
    found = fit_attribute_covariance(z, sites)
    assert found.sill == approx(0.9, abs=0.01)
    assert found.rates == approx(RATES, rel=0.1)


def test_an_attribute_that_is_switched_off_or_unknown_is_left_out(rng):
    sites = sloping(15, rng)
    z = draws(sites, 200, rng)[:, None]
    assert set(fit_attribute_covariance(z, sites, ("slope",)).rates) == {"distance", "slope"}
    unknown = fit_attribute_covariance(z, replace(sites, layers={}))
    assert set(unknown.rates) == {"distance", "elevation"}


@pytest.mark.parametrize("z", [np.zeros((5, 2, 4)), np.full((5, 2, 4), np.nan)])
def test_records_that_say_nothing_still_give_a_covariance(rng, z):
    sites = sloping(4, rng)
    assert np.linalg.eigvalsh(fit_attribute_covariance(z, sites).among(sites)).min() > 0


def test_unrelated_stations_give_a_warning(rng):
    sites = sloping(6, rng)
    unrelated = fit_attribute_covariance(rng.normal(size=(30, 10, 6)), sites)
    for covariance, warnings in [(unrelated, [NO_STRUCTURE]), (PLANTED, [])]:
        fit = planted(sites, covariance)
        (state,) = NWS().update(fit, season_of(np.full(6, MEAN_MM)), [0])
        assert NWS().describe(fit, state).warnings == warnings


@pytest.mark.parametrize("hidden", [[], [3], [3, 8]])
def test_the_yearly_variance_is_that_of_generalized_least_squares(rng, hidden):
    sites, kept = sloping(12, rng), np.delete(np.arange(12), hidden)
    among, z = PLANTED.among(sites), 1.5 + 2 * draws(sites, 1, rng)[0]
    expected = GLS(z[kept], np.ones(len(kept)), among[np.ix_(kept, kept)]).fit().scale
    system = Kriging.solve(among, z, np.ones((12, 1)))
    assert yearly_variance(system, np.ones(12), np.array(hidden, int)) == approx(expected)


def test_a_year_twice_as_uneven_has_twice_the_error_and_the_same_weights(rng):
    sites, places = sloping(20, rng), sloping(6, rng)
    fit, (z,) = planted(sites), draws(sites, 1, rng)
    states = NWS().update(fit, season_of(MEAN_MM + SD_MM * np.array([z / 2, z])), [0, 1])
    mean, variance = NWS().field(fit, states, places)
    assert_allclose([mean[1], variance[1]], [2 * mean[0], 4 * variance[0]])
    assert_allclose(np.diag(NWS().field_covariance(fit, states[1], places)), variance[1])


def test_leaving_out_equals_kriging_without_the_station(rng):
    sites = sloping(15, rng)
    fit, season = planted(sites), season_of(MEAN_MM + 2 * SD_MM * draws(sites, 1, rng))
    mean, variance = NWS().hidden_anomalies(fit, season, [0], np.arange(15), "gauged")
    for own in range(15):
        (state,) = NWS().update(fit, season.without(np.arange(15) == own), [0])
        z, field_variance = NWS().field(fit, [state], sites[[own]])
        expected = z.item(), field_variance.item() + state.variance() * PLANTED.nugget
        assert (mean[0, own], variance[0, own]) == approx(expected, rel=1e-3)


def test_a_domain_that_is_too_large_is_refused():
    NWS().check_size(500, 500_000)
    with pytest.raises(UserError, match="--model default"):
        NWS().check_size(3000, 4_000_000)


@pytest.mark.slow
def test_it_makes_a_product_and_a_point_is_less_certain_than_a_cell(demo):
    assert product(demo, date(2021, 4, 5), "nws")
    fit = demo.lake.get(prepared(demo, "nws").calibrated.fit)
    states = NWS().update(fit, fit.baseline.history.seasons[0], [20, 26, 45])
    places = fit.baseline.locate(fit.stations.places)
    point, cell = (NWS().predict(fit, states, places, support) for support in ("point", "cell"))
    assert point.sd_mm.shape == cell.sd_mm.shape
    assert point.sd_mm[1].mean() > cell.sd_mm[1].mean()
