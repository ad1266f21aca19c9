"""The robust variogram against GSTools, and planted variograms recovered."""

import gstools
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from swe_model.geostat.covariance import Exponential
from swe_model.geostat.variogram import Variogram, empirical_variogram, fit_exponential, is_flat
from tests.support.gaussian import chord_km, scattered


def field(sill, nugget, range_km, replicates, count=60, degrees=1.5):
    rng = np.random.default_rng(0)
    sites = scattered(count, rng, degrees)
    prior = sill * np.exp(-chord_km(sites, sites) / range_km) + nugget * np.eye(count)
    return rng.normal(size=(replicates, count)) @ np.linalg.cholesky(prior).T, sites


@pytest.mark.parametrize("replicates", [1, 5])
def test_cressie_hawkins_equals_gstools(replicates):
    """GSTools adds 0.045 / N ** 2 to the bias correction, which is below 1e-5 here."""
    values, sites = field(0.8, 0.2, 40, replicates, count=64)
    apart_km = np.sort(pdist(sites.xyz_km))
    edges = np.r_[0, apart_km[168::168] - 1e-7, apart_km[-1] + 1]
    _, expected, pairs = gstools.vario_estimate(
        sites.xyz_km.T, values, edges, estimator="cressie", return_counts=True
    )
    found = empirical_variogram(values, sites)
    assert found.pairs.tolist() == pairs.tolist()
    assert_allclose(found.semivariance, expected, rtol=1e-5)
    assert_allclose(found.lag_km, apart_km.reshape(12, -1).mean(axis=1))


@pytest.mark.parametrize("variance_known", [False, True])
@pytest.mark.parametrize("planted", [(0.8, 0.2, 40), (9000, 500, 120), (0.01, 0.02, 15)])
def test_an_exact_variogram_gives_its_parameters(planted, variance_known):
    sill, nugget, range_km = planted
    lag_km = np.linspace(5, 200, 12)
    peer = gstools.Exponential(var=sill, nugget=nugget, len_scale=range_km)
    variogram = Variogram(lag_km, peer.variogram(lag_km), np.arange(30, 42))
    found = fit_exponential(variogram, sill + nugget if variance_known else None)
    assert_allclose([found.sill, found.nugget, found.range_km], planted, rtol=1e-3)
    assert_allclose(Exponential(*planted).semivariance(lag_km), variogram.semivariance)


def test_a_planted_variogram_is_recovered_through_gaps():
    values, sites = field(0.8, 0.2, 40, 2000)
    values[np.random.default_rng(1).random(values.shape) < 0.3] = np.nan
    variogram = empirical_variogram(values, sites)
    found = fit_exponential(variogram)
    assert_allclose([found.sill, found.nugget, found.range_km], [0.8, 0.2, 40], rtol=0.12)
    assert not is_flat(variogram, found)


def test_a_few_wild_values_move_the_estimate_little():
    values, sites = field(0.8, 0.2, 40, 400)
    wild = values + 20 * (np.random.default_rng(1).random(values.shape) < 0.005)
    assert wild.var() > 2.5 * values.var()
    clean, dirty = (empirical_variogram(z, sites).semivariance for z in (values, wild))
    assert_allclose(dirty, clean, rtol=0.35)


@pytest.mark.parametrize("variance", [None, 1.0])
@pytest.mark.parametrize("count", [6, 40])
def test_unrelated_stations_have_no_structure(count, variance):
    variogram = empirical_variogram(*field(0, 1, 1, 600, count))
    assert is_flat(variogram, fit_exponential(variogram, variance))


@pytest.mark.parametrize("count", [1, 2, 10])
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_no_variance_or_no_data_gives_a_usable_covariance(count, value):
    sites = scattered(count, np.random.default_rng(0))
    found = fit_exponential(empirical_variogram(np.full((5, count), value), sites))
    assert np.linalg.eigvalsh(found.among(sites)).min() > 0
