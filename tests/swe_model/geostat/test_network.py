"""The filter for large networks, against Gaussian conditioning on every week at once."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from data_lake.store.records import from_table, to_table
from swe_model.geostat import network
from swe_model.geostat.factor import inverse_root
from swe_model.geostat.leave_out import innovations
from swe_model.geostat.network import Anomalies, NetworkFilter
from tests.support.gaussian import chord_km, conditioned, gappy_series, scattered

SITES, WEEKS = 9, 10
ALL = np.arange(SITES)
EXACT = {"rtol": 0, "atol": 1e-8}


def gappy(noisy=True):
    rng = np.random.default_rng(1)
    places = scattered(SITES, rng)
    prior = 0.8 * np.exp(-chord_km(places, places) / 45) + 0.2 * np.eye(SITES)
    series = gappy_series(1, prior, WEEKS, rng, noisy)
    series.z[0] = np.nan
    return series


def until(series, step):
    steps = slice(step + 1)
    return Anomalies(series.alphas.repeat(step + 1), series.z[steps].copy(), series.noise[steps])


@pytest.mark.parametrize("noisy", [True, False])
def test_sites_that_report_late_or_never_are_as_if_tracked_from_the_start(noisy):
    series = gappy(noisy)
    readings, tracker = until(series, WEEKS - 1), NetworkFilter(series.prior)
    order = readings.in_order(ALL)
    assert order.tolist() != ALL.tolist()
    means, states = tracker.means(readings, order), tracker.states(readings, [*range(WEEKS)], order)
    for step, (own_mean, error) in enumerate(states):
        known = series.z[: step + 1], series.noise[: step + 1]
        mean, covariance = conditioned(series.alphas, series.prior, *known)
        assert_allclose([own_mean, means[:, step]], [mean[step, order]] * 2, **EXACT)
        assert_allclose(error, covariance[step, :, step][np.ix_(order, order)], **EXACT)
    assert_allclose(tracker.innovations(readings), innovations(series), **EXACT)


def test_single_precision_keeps_its_digits_beside_readings_that_say_nearly_nothing():
    series = gappy()
    series.noise[:, ::2] = 5000
    readings = until(series, WEEKS - 1)
    order, tracker = readings.in_order(ALL), NetworkFilter(series.prior.astype(np.float32))
    ((own_mean, error),) = tracker.states(readings, [WEEKS - 1], order)
    mean, covariance = conditioned(series.alphas, series.prior, series.z, series.noise)
    assert_allclose(own_mean, mean[-1, order], atol=1e-5)
    assert_allclose(error, covariance[-1, :, -1][np.ix_(order, order)], atol=1e-5)


@pytest.mark.parametrize("kept_bytes", [1, 3000, 10**8])
def test_what_was_filtered_before_changes_no_bit(monkeypatch, kept_bytes):
    monkeypatch.setattr(network, "_KEPT_BYTES", kept_bytes)
    series, rng = gappy(), np.random.default_rng(0)
    prior = series.prior.astype(np.float32)
    used = NetworkFilter(prior)
    for step in rng.integers(WEEKS, size=40).tolist():
        readings = until(series, step)
        readings.z[rng.integers(step + 1), rng.integers(3)] = rng.choice([np.nan, 1.0])
        order = readings.in_order(ALL)
        (warm,), (cold,) = (f.states(readings, [step], order) for f in (used, NetworkFilter(prior)))
        for kept, afresh in zip(warm, cold, strict=True):
            assert_array_equal(kept, afresh)
        assert_array_equal(used.innovations(readings), NetworkFilter(prior).innovations(readings))


def test_a_season_week_by_week_takes_each_step_once(monkeypatch):
    series, steps, take_step = gappy(), [], NetworkFilter._step
    monkeypatch.setattr(NetworkFilter, "_step", lambda *a: steps.append(1) or take_step(*a))
    tracker = NetworkFilter(series.prior)
    for step in range(WEEKS):
        readings = until(series, step)
        tracker.innovations(readings)
        tracker.states(readings, [step], readings.in_order(ALL))
        tracker.means(readings, readings.in_order(ALL))
    assert len(steps) == WEEKS


def test_the_kept_states_are_not_sent_to_another_process():
    series = gappy()
    tracker = NetworkFilter(series.prior)
    size = len(pickle.dumps(tracker))
    tracker.innovations(until(series, WEEKS - 1))
    assert len(pickle.dumps(tracker)) == size


def test_sites_that_are_expected_come_first_and_change_no_result():
    series = gappy()
    readings = replace(until(series, WEEKS - 1), expected=np.array([3, 7, 8]))
    order = readings.in_order(ALL)
    ((own_mean, error),) = NetworkFilter(series.prior).states(readings, [WEEKS - 1], order)
    mean, covariance = conditioned(series.alphas, series.prior, series.z, series.noise)
    assert order[:3].tolist() == [3, 7, 8]
    assert_allclose(own_mean, mean[-1, order], **EXACT)
    assert_allclose(error, covariance[-1, :, -1][np.ix_(order, order)], **EXACT)


def test_a_stored_state_is_taken_up_with_one_step_and_changes_no_bit(monkeypatch):
    """With enough sites that the products are made in blocks, whose order could matter."""
    rng, sites = np.random.default_rng(2), 300
    places = scattered(sites, rng)
    prior = (0.8 * np.exp(chord_km(places, places) / -45) + 0.2 * np.eye(sites)).astype(np.float32)
    is_read = np.arange(sites) < np.array([[150], [200], [250], [300]])
    z = np.where(
        is_read & (rng.random(is_read.shape) < 0.8), rng.normal(size=is_read.shape), np.nan
    )
    before, now = (Anomalies(np.full(n, 0.9), z[:n], np.full((n, sites), 0.1)) for n in (3, 4))
    earlier, later = NetworkFilter(prior), NetworkFilter(prior)
    earlier.innovations(before)
    later.take_up(from_table(to_table(earlier.kept_after(3))))
    (afresh,) = NetworkFilter(prior).states(now, [3], now.tracked())

    steps, take_step = [], NetworkFilter._step
    monkeypatch.setattr(NetworkFilter, "_step", lambda *a: steps.append(1) or take_step(*a))
    (resumed,) = later.states(now, [3], now.tracked())
    assert len(steps) == 1
    for own, expected in zip(resumed, afresh, strict=True):
        assert_array_equal(own, expected)


def test_the_inverse_root_by_bands_is_that_of_lapack():
    places = scattered(301, np.random.default_rng(3))
    covariance = np.exp(chord_km(places, places) / -45) + 0.2 * np.eye(301)
    expected = np.linalg.inv(np.linalg.cholesky(covariance))
    assert_allclose(inverse_root(covariance), expected, **EXACT)
