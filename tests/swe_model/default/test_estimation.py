"""Each estimator recovers what was planted in anomalies that are drawn directly."""

import numpy as np
import pytest

from swe_model.core.places import Places, distance_km
from swe_model.core.season import WEEK_DAYS
from swe_model.default.estimation import Record, completed, fit_kernel, persistence, shrunken

YEARS, COUNT = 60, 50
SITES = Places(*np.random.default_rng(0).uniform([37, -112, 1500], [42, -106, 3500], (COUNT, 3)).T)
ALPHA = np.where(WEEK_DAYS < 0, 0.9, 0.6)
RISE_M = SITES.elevation_m[:, None] - SITES.elevation_m
DECAY = np.exp(-distance_km(SITES, SITES) / 400)
KERNEL = (0.15 * np.exp(-((RISE_M / 900) ** 2)) + 0.6) * DECAY + 0.25 * np.eye(COUNT)


def drawn(covariance, missing=0.0):
    rng = np.random.default_rng(1)
    z = rng.multivariate_normal(np.zeros(COUNT), covariance, (YEARS, len(WEEK_DAYS)))
    for week, alpha in enumerate(ALPHA[1:], 1):
        z[:, week] = alpha * z[:, week - 1] + np.sqrt(1 - alpha**2) * z[:, week]
    gappy = np.where(rng.random(z.shape) < missing, np.nan, z)
    return z, Record.of(gappy, np.full(z.shape, 0.01))


def test_the_kernels_variances_are_recovered_through_gaps_from_a_wrong_start():
    kernel = fit_kernel(drawn(KERNEL, 0.2)[1], SITES, np.array([0.4, 0.3, 0.1]))
    assert [*kernel.sill * kernel.shares, kernel.nugget] == pytest.approx([0.15, 0.6, 0.25], 0.2)


def test_persistence_follows_the_season():
    settled = np.abs(WEEK_DAYS) > 21
    assert persistence(drawn(KERNEL, 0.2)[1])[settled] == pytest.approx(ALPHA[settled], abs=0.05)


def test_a_gap_is_filled_with_the_error_that_kriging_promises():
    z, record = drawn(KERNEL, 0.02)
    errors = (completed(record, KERNEL, SITES) - z)[np.isnan(record.z)]
    assert errors.var() == pytest.approx(np.mean(1 / np.diag(np.linalg.inv(KERNEL))), rel=0.08)


def test_a_bond_between_two_stations_that_the_kernel_lacks_is_learnt():
    first, second = np.argsort(DECAY[0])[-2:]
    planted = KERNEL.copy()
    planted[first, second] = planted[second, first] = KERNEL[first, second] + 0.2
    z, record = drawn(planted)
    blend = shrunken(record, z, ALPHA, KERNEL, np.zeros(COUNT), SITES, np.arange(YEARS))
    share = YEARS / (YEARS + 14)
    apart = np.eye(COUNT)[first] - np.eye(COUNT)[second]
    expected = share * planted * np.exp(-distance_km(SITES, SITES) / 1500) + (1 - share) * KERNEL
    assert apart @ blend @ apart == pytest.approx(apart @ expected @ apart, rel=0.15)
