"""Yule-Walker against statsmodels, and planted parameters recovered."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.regression.linear_model import yule_walker as peer_yule_walker
from statsmodels.tsa.arima_process import arma_acovf

from swe_model.geostat.autoregression import autocovariance, companion, lag_covariance, yule_walker
from swe_model.normals.standardization import SigmaLaw
from swe_model.papers.huang_cressie.estimation import estimate_space_time, phis
from tests.support.gaussian import ALPHAS, chord_km, in_time, scattered, simulate

orders = pytest.mark.parametrize("order", [1, 2, 3])


@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_the_papers_estimator_equals_statsmodels(order):
    z = 5 + simulate(ALPHAS[3], np.eye(1), 1, 300, np.random.default_rng(0))
    expected = peer_yule_walker(z.ravel(), order, method="mle", result_object=True).rho
    assert_allclose(yule_walker(autocovariance(z, order, by_pairs=False)), expected, atol=1e-10)


@orders
def test_exact_autocovariances_give_the_alphas_and_back(order):
    lags = arma_acovf(np.r_[1, -ALPHAS[order]], [1], order + 1)
    assert_allclose(yule_walker(lags), ALPHAS[order], atol=1e-10)
    expected = lags[0] * in_time(ALPHAS[order], order)
    assert_allclose(lag_covariance(ALPHAS[order]), expected, atol=1e-10)


@given(st.lists(st.floats(-1.5, 1.5), min_size=1, max_size=3))
def test_any_estimate_is_stationary(correlations):
    alphas = yule_walker(np.array([1, *correlations]))
    assert np.abs(np.linalg.eigvals(companion(alphas))).max() < 1


@pytest.mark.parametrize("value", [0, np.nan])
def test_no_variance_or_no_values_give_no_autoregression(value):
    assert yule_walker(autocovariance(np.full((3, 6, 4), value), 2)).tolist() == [0, 0]


def test_six_weeks_shrink_the_papers_estimate_by_a_sixth_and_not_the_consistent_one():
    z = simulate(np.array([0.95]), np.eye(50), 200, 6, np.random.default_rng(0))
    papers, consistent = (yule_walker(autocovariance(z, 1, by_pairs=by)) for by in (False, True))
    assert papers == pytest.approx([0.95 * 5 / 6], abs=0.005)
    assert consistent == pytest.approx([0.95], abs=0.005)


@orders
def test_planted_alphas_and_phis_are_recovered_through_gaps(order):
    """The process is run from its innovations (2.5), whose covariance the phis describe."""
    rng, planted = np.random.default_rng(order), [0.25, 1 / 40, 0.06]
    sites = scattered(40, rng, degrees=1.5)
    shocks = planted[0] * np.exp(-planted[1] * chord_km(sites, sites)) + planted[2] * np.eye(40)
    z = rng.normal(size=(200, 80, 40)) @ np.linalg.cholesky(shocks).T
    for week in range(order, 80):
        z[:, week] += sum(alpha * z[:, week - 1 - k] for k, alpha in enumerate(ALPHAS[order]))
    z = np.where(rng.random(z.shape) < 0.2, np.nan, z)[:, 50:]
    found = estimate_space_time(z, sites, order)
    assert_allclose(found.alphas, ALPHAS[order], atol=0.02)
    phi1, phi2, phi3 = phis(found.alphas, found.covariance)
    assert_allclose([phi1, phi2], planted[:2], rtol=0.12)
    assert phi1 + phi3 == pytest.approx(planted[0] + planted[2], rel=0.02)
    assert phi3 == pytest.approx(planted[2], abs=0.02)


@pytest.mark.parametrize(("c1", "c2"), [(0.95, 0.69), (2.6, 0.69), (0.4, 1.0)])
def test_a_planted_sigma_law_is_recovered(c1, c2):
    rng = np.random.default_rng(0)
    mean = np.r_[rng.uniform(1, 900, 3000), 0, np.nan]
    sd = (c1 * mean**c2 * rng.normal(size=(200, len(mean)))).std(axis=0, ddof=1)
    law = SigmaLaw.fit(mean, sd)
    assert law.c2 == pytest.approx(c2, abs=0.01)
    assert law.c1 == pytest.approx(c1, rel=0.05)
