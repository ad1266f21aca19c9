import numpy as np
import pytest
from scipy.stats import truncnorm

from swe_model.core.places import Places, Stations
from swe_model.core.season import WEEK_DAYS
from swe_model.default.censoring import Latent
from swe_model.default.transform import OnMap
from swe_model.default.widening import Widening
from swe_model.normals.mean_map import Normal


@pytest.mark.parametrize(("mean_mm", "sd_mm"), [(600, 150), (80, 70), (3, 12)])
def test_simulated_snow_has_the_moments_asked_for(mean_mm, sd_mm):
    latent = Latent.with_moments(np.array([float(mean_mm)]), np.array([float(sd_mm)]))
    swe_mm = (latent.centre + latent.spread * np.random.default_rng(0).normal(size=10**6)).clip(0)
    assert (swe_mm.mean(), swe_mm.std()) == pytest.approx((mean_mm, sd_mm), rel=0.015)


@pytest.mark.parametrize("centre", [-150.0, 0.0, 250.0])
def test_bare_ground_moves_the_prior_to_the_truncated_normal(centre):
    z, noise = Latent(np.array(centre), np.array(100.0)).standardize(np.array(0.0))
    expected = truncnorm(-np.inf, (1.27 - centre) / 100).stats()
    assert (z / (1 + noise), noise / (1 + noise)) == pytest.approx(expected)


def test_the_mean_over_years_is_the_normal_and_a_cold_year_reaches_low_ground():
    normal = Normal(*np.array([[500.0, 4], [170, 14], [100, 5]]))
    z = np.random.default_rng(0).normal(size=(200_000, 1))
    years_mm = OnMap.of(normal, z, np.array(0.0), np.array([30, 2])).prediction().mean_mm
    assert years_mm.mean(axis=0) == pytest.approx([500, 4], rel=0.01, abs=0.5)
    dry, cold = OnMap.of(normal, np.array([[-3.5], [2.5]]), np.array(0.0)).prediction().mean_mm
    assert not dry.any() and cold[1] > 40


def test_planted_widths_are_recovered_by_week_and_region():
    rng = np.random.default_rng(0)
    longitude = np.r_[rng.uniform(-122, -120, 80), rng.uniform(-107, -105, 80)]
    places = Places(rng.uniform(39, 41, 160), longitude, np.zeros(160))
    stations = Stations(np.arange(160).astype(str), np.full(160, "pillow"), places)
    width = np.where(WEEK_DAYS > 0, 1.5, 1)[:, None] * np.where(longitude > -110, 1.3, 0.8)
    found = Widening.fit(stations, np.arange(160), width * rng.normal(size=(20, 53, 160)), later=1)
    expected, days = np.outer([1, 1.5], [0.8, 1.3]), np.array([-70, 70])
    assert found.for_stations(days, np.array([0, -1])) == pytest.approx(expected, rel=0.06)
    assert found.for_places(days, places[np.array([0, -1])]) == pytest.approx(expected, rel=0.06)
