"""The one-pass leave-out formulas against hiding the readings and conditioning on the rest."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from swe_model.geostat.covariance import Exponential
from swe_model.geostat.leave_out import forecast, innovations, leave_out, without
from tests.support.gaussian import conditioned, gappy_series, scattered

SITES, WEEKS = 7, 10
EXACT = {"rtol": 0, "atol": 1e-8}
SINGLES = [np.array([site]) for site in range(SITES)]
OVERLAPPING = [np.array(group) for group in ([4, 0], [0, 4, 6], [1, 3], [3, 5], [*range(SITES)])]


@pytest.fixture(params=[1, 2, 3, "seasonal"])
def series(request):
    order = 1 if request.param == "seasonal" else request.param
    rng = np.random.default_rng(order)
    prior = Exponential(0.8, 0.2, 45).among(scattered(SITES, rng))
    made = gappy_series(order, prior, WEEKS, rng)
    seasonal = replace(made, alphas=rng.uniform(0.5, 0.99, (WEEKS, 1)))
    return seasonal if request.param == "seasonal" else made


def brute_force(series, step, site, hidden):
    """Mean and variance of a reading, from the weeks up to its own less the `hidden` slice."""
    z = series.z[: step + 1].copy()
    z[hidden] = np.nan
    mean, covariance = conditioned(series.alphas, series.prior, z, series.noise[: step + 1])
    return mean[step, site], covariance[step, site, step, site] + series.noise[step, site]


@pytest.mark.parametrize("weeks", [None, 1, 4])
@pytest.mark.parametrize("steps", [list(range(WEEKS)), [2, 8], [WEEKS - 1]])
@pytest.mark.parametrize("groups", [SINGLES, OVERLAPPING, [np.array([2])]])
def test_hidden_groups(series, groups, steps, weeks):
    found = np.stack(leave_out(series, groups, steps, weeks), axis=-1)
    expected = [
        [
            brute_force(series, step, group[0], np.s_[-(weeks or 0) :, group])
            if series.seen[step, group[0]]
            else (np.nan, np.nan)
            for group in groups
        ]
        for step in steps
    ]
    assert_allclose(found, expected, **EXACT)


@pytest.mark.parametrize("weeks", [None, 1, 4])
def test_a_weighted_sum_of_the_sites_with_a_group_hidden(series, weeks):
    steps, weights = [0, 4, 9], np.random.default_rng(0).normal(size=(len(OVERLAPPING), SITES))
    found = np.stack(without(series, OVERLAPPING, weights, steps, weeks), axis=-1)
    for k, step in enumerate(steps):
        for g, (group, w) in enumerate(zip(OVERLAPPING, weights, strict=True)):
            z = series.z[: step + 1].copy()
            z[-(weeks or 0) :, group] = np.nan
            mean, error = conditioned(series.alphas, series.prior, z, series.noise[: step + 1])
            assert_allclose(found[k, g], (w @ mean[step], w @ error[step, :, step] @ w), **EXACT)


def test_no_groups(series):
    assert [part.shape for part in leave_out(series, [], [3, 5])] == [(2, 0), (2, 0)]


def test_sets_of_values_left_out_together_equal_those_left_out_apart(series):
    sets = [series.z, series.z**2]
    together, *apart = (
        leave_out(replace(series, z=z), OVERLAPPING, [5, 9], 4)[0]
        for z in (np.stack(sets, axis=-1), *sets)
    )
    assert_allclose(together, np.stack(apart, axis=-1), **EXACT)


def test_forecast(series):
    steps, sites = [0, 4, 5, 9], np.array([6, 3, 0])
    expected = [[brute_force(series, step, site, step) for site in sites] for step in steps]
    assert_allclose(np.stack(forecast(series, sites, steps), axis=-1), expected, **EXACT)


def test_innovations(series):
    expected = np.full(series.z.shape, np.nan)
    for step, site in np.argwhere(series.seen):
        mean, variance = brute_force(series, step, site, (step, site))
        expected[step, site] = (series.z[step, site] - mean) / np.sqrt(variance)
    assert_allclose(innovations(series), expected, **EXACT)
