import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter

from benchmarks import infill as benchmark
from swe_model.core.errors import UserError
from swe_model.core.places import distance_km
from swe_model.geostat.covariance import Exponential
from swe_model.geostat.plane import Plane
from swe_model.papers.infill.complete import complete
from swe_model.papers.infill.covariance import Anisotropic, fit_anisotropic
from swe_model.papers.infill.moments import LEAST_MEAN_MM, root_moments
from swe_model.papers.infill.serial import bridge
from swe_model.papers.infill.shrinkage import PRIOR_YEARS, best_prior_years, shrunk
from swe_model.papers.infill.smoothing import kernel_smooth, space_filling
from swe_model.scoring.scores import score
from tests.support.gaussian import scattered


@pytest.fixture
def rng():
    return np.random.default_rng(4)


def anomalies(covariance, shape, rng):
    return rng.normal(size=(*shape, len(covariance))) @ np.linalg.cholesky(covariance).T


def test_with_no_gaps_it_conditions_on_the_inverse_wishart_posterior_mean(rng):
    model = Exponential(0.9, 0.1, 80).among(scattered(8, rng))
    z = anomalies(model, (25,), rng).clip(-3, 3)
    z[-1, 0], n = np.nan, 24
    means, variances = shrunk(z, model, np.full(8, 1e-8))
    for m, mean, variance in zip(PRIOR_YEARS, means, variances, strict=True):
        w = m / (m + n)
        blend = w * model + (1 - w) * z[:-1].T @ z[:-1] / n
        weights = np.linalg.solve(blend[1:, 1:], blend[1:, 0])
        assert mean[-1, 0] == approx(weights @ z[-1, 1:])
        doubt = 1 + z[-1, 1:] @ np.linalg.solve(blend[1:, 1:], z[-1, 1:]) / (m + n)
        assert variance[-1, 0] == approx((blend[0, 0] - weights @ blend[1:, 0]) * doubt)


def test_cross_validation_equals_removing_the_value(rng):
    model = Exponential(0.9, 0.1, 80).among(scattered(30, rng))
    z = np.where(rng.random((20, 30)) < 0.4, np.nan, anomalies(model, (20,), rng))
    year, station = np.argwhere(np.isfinite(z))[7]
    with_it = shrunk(z, model, np.ones(30))[..., year, station]
    z[year, station] = np.nan
    assert_allclose(with_it, shrunk(z, model, np.ones(30))[..., year, station])


def test_the_covariance_fit_recovers_the_ranges_of_the_notes_for_july(rng):
    sites = scattered(120, rng, 8)
    planted = Anisotropic(0.98, 0.02, Plane.around(sites), 372, 300, 0.56)
    z = anomalies(planted.among(sites), (1500,), rng)
    found = fit_anisotropic(np.where(rng.random(z.shape) < 0.3, np.nan, z), sites)
    assert (found.east_km, found.north_km, found.power) == approx((372, 300, 0.56), rel=0.12)


def test_the_moments_give_back_the_mean_map_and_the_planted_c(rng):
    sites = scattered(60, rng, 4)
    mean_mm, c = rng.uniform(30, 120, 60), 0.04 + 0.015 * (sites.latitude - 38)
    values_mm = (np.sqrt(mean_mm * (1 - c)) + np.sqrt(mean_mm * c) * rng.normal(size=(80, 60))) ** 2
    values_mm[:, 0] = np.nan
    found = root_moments(values_mm, sites, distance_km(sites, sites), np.arange(60), mean_mm)
    assert_allclose(found.theta**2 + found.sigma**2, mean_mm)
    assert np.abs(found.sigma**2 / mean_mm / c - 1).mean() < 0.08


def test_a_record_of_only_the_wet_years_is_corrected(rng):
    sites, values_mm = scattered(10, rng), np.linspace(100, 300, 30)[:, None] * np.ones(10)
    values_mm[:22, 0] = np.nan
    apart_km, unmapped = distance_km(sites, sites), np.full(10, np.nan)
    found = root_moments(values_mm, sites, apart_km, np.arange(10), unmapped)
    assert_allclose(found.theta**2 + found.sigma**2, 200, rtol=0.03)


def test_the_subset_is_spread_over_the_long_records():
    km = np.r_[np.linspace(0, 1, 20), 50, 100, 200]
    years = np.r_[90, np.full(21, 60), 10]
    assert space_filling(np.abs(km - km[:, None]), years, 3).tolist() == [0, 21, 20]


def test_the_bandwidth_is_wide_for_noise_and_narrow_for_pattern(rng):
    km, ones, everyone = np.arange(0, 1000.0, 5), np.ones(200), np.arange(200)
    apart_km = np.abs(km - km[:, None])
    assert kernel_smooth(apart_km, rng.normal(size=200), ones, everyone)[1] >= 200
    assert kernel_smooth(apart_km, np.sin(km / 30), ones, everyone)[1] < 20


def test_the_degrees_of_freedom_follow_the_regional_error_curves(rng):
    km, best = np.arange(0, 1000.0, 10), np.repeat([1, 6], 50)
    curves = 100 + (np.arange(len(PRIOR_YEARS)) - best[:, None]) ** 2.0
    curves *= rng.lognormal(0, 1, (100, 1))
    found = best_prior_years(curves, np.ones(100), np.arange(0, 100, 2), np.abs(km - km[:, None]))
    assert (found == best)[np.abs(km - 495) > 60].all()


def test_the_bridge_is_gaussian_conditioning():
    errors = np.array([np.nan, 1, -0.4, np.nan, np.nan, 2, np.nan])
    mean, variance = (part.ravel() for part in bridge(errors.reshape(1, -1, 1), 0.8))
    full = 0.8 ** np.abs(np.arange(7) - np.arange(7)[:, None])
    for period in range(7):
        given = np.isfinite(errors) & (np.arange(7) != period)
        weights = np.linalg.solve(full[np.ix_(given, given)], full[given, period])
        expected = weights @ errors[given], 1 - weights @ full[given, period]
        assert (mean[period], variance[period]) == approx(expected)


@pytest.mark.parametrize("persistence", [0, 0.8])
def test_intervals_hold_hidden_simulated_values(persistence, rng):
    sites = scattered(40, rng, 3)
    shocks = anomalies(Exponential(0.9, 0.1, 200).among(sites), (40, 32), rng)
    z = lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], shocks, axis=1)[:, 20:]
    values_mm = rng.uniform(0.5, 2, 40) * (8 + 2 * z) ** 2
    hidden = rng.random(z.shape) < 0.3
    infill = complete(np.where(hidden, np.nan, values_mm), sites)
    scores = score(values_mm[hidden], infill.estimate[hidden])
    assert scores.coverage90 == approx(0.9, abs=0.025)
    assert scores.bias_mm == approx(0, abs=0.8)
    # Each month's own estimation error dilutes the correlation.
    assert 0.8 * persistence <= infill.persistence <= persistence + 0.03


def test_dry_empty_and_lone_records_and_twin_stations(rng):
    sites = scattered(4, rng)[np.r_[0, :4]]
    sites.elevation_m[2:] = np.nan
    values_mm = rng.gamma(3, 20, (6, 4, 5))
    values_mm[:, 0] = 0
    values_mm[:, 1] = values_mm[..., 4] = values_mm[1:, 2] = values_mm[:, 2, 1:] = np.nan
    values_mm[3] = np.nan
    estimate = complete(values_mm, sites).estimate
    assert np.isnan(estimate.mean_mm[:, 1]).all()
    assert np.isfinite(np.delete(estimate.arrays, 1, axis=2)).all()
    assert estimate.mean_mm[:, 0, :4].max() < LEAST_MEAN_MM


@pytest.mark.parametrize("shape", [(3, 12, 10), (20, 12, 1), (5, 1, 2000)])
def test_too_little_or_too_much_is_refused(shape, rng):
    with pytest.raises(UserError, match="infilling"):
        complete(np.ones(shape), scattered(shape[2], rng))


@pytest.mark.slow
def test_colorado_in_january_and_july(shared):
    values_mm, places = benchmark.colorado_precipitation(shared)
    values_mm = values_mm[:, [0, 6]]
    hidden = benchmark.hide(values_mm)
    table, infill = benchmark.compare(values_mm, places, hidden)
    rivals = table.loc[["plain kriging", "regression on neighbours"]]
    assert (rivals.infilling_rmse_mm < rivals.rmse_mm).all()
    assert 0.86 <= benchmark.coverage(values_mm, infill, hidden) <= 0.94
