from dataclasses import replace

import numpy as np
import pytest

from swe_model.core.places import Places, Stations
from swe_model.core.readings import History
from swe_model.core.season import WEEK_DAYS
from swe_model.core.terrain import SUPPLIED
from swe_model.normals import climate_field
from swe_model.normals.climatology import Climatology, climatology
from swe_model.normals.mean_map import fit_mean_map
from swe_model.normals.site_climate import site_climate
from swe_model.normals.snowpack import Lookup, blurred_curves, exact_curves

APRIL_1 = np.array([0])


def scattered(count, seed, low_m=2400, high_m=3400):
    rng = np.random.default_rng(seed)
    where = rng.uniform([39, -108, low_m], [40, -107, high_m], (count, 3)).T
    return Places(*where, {"log_precip": rng.normal(1, 0.3, count)})


def planted(places):
    """Wetness follows the precipitation, and warmth falls 5 C a km."""
    return 0.3 + 0.9 * places.layers["log_precip"], -9 - 5 * (places.elevation_m - 2900) / 1000


def normals_of(places):
    lookup, curves = Lookup.at(*planted(places)), exact_curves()
    years = np.full((len(WEEK_DAYS), len(places)), 25.0)
    return Climatology(lookup(curves.mean_mm), lookup(curves.sd_mm), years, np.zeros(len(places)))


def pillows(places):
    return Stations(np.arange(len(places)).astype(str), np.full(len(places), "pillow"), places)


@pytest.fixture(scope="module")
def fitted():
    sites = scattered(60, 0)
    return sites, fit_mean_map(pillows(sites), normals_of(sites))


def mapped_mm(mean_map, places, days=APRIL_1, support="point"):
    return mean_map.normal(mean_map.locate(places), days, support).mean_mm


def test_a_stations_planted_climate_is_read_from_its_season():
    sites = scattered(30, 1)
    trend = np.tile([1.0, -8.0], (30, 1))
    found = site_climate(normals_of(sites), np.ones(30, bool), trend).best
    assert found[:, 0] == pytest.approx(planted(sites)[0], abs=0.05)
    assert found[:, 1] == pytest.approx(planted(sites)[1], abs=0.25)


def test_the_planted_map_is_recovered_between_stations(fitted):
    places = scattered(200, 2, 2500, 3300)
    expected_mm = normals_of(places).mean_mm[WEEK_DAYS == 0]
    error_mm = mapped_mm(fitted[1], places) - expected_mm
    assert np.sqrt(np.mean(error_mm**2)) < 0.07 * expected_mm.mean()


def test_it_is_bare_far_below_the_stations_and_levels_off_above(fitted):
    heights_m = np.array([800.0, 1200, 3400, 4400, 5400])
    column = Places(np.full(5, 39.5), np.full(5, -107.5), heights_m, {"log_precip": np.ones(5)})
    desert, foothills, top, peak, higher = mapped_mm(fitted[1], column, support="cell")[0]
    assert desert < 0.5 and foothills < 0.5
    all_precipitation_mm = 182 * np.exp(planted(column)[0][0])
    assert top < peak < higher < 1.15 * all_precipitation_mm
    assert higher - peak < (peak - top) / 3


def test_a_cell_in_rugged_land_holds_less_than_a_pillow_and_on_a_plain_the_same(fitted):
    layers = {"log_precip": np.ones(2), "roughness": np.array([0.2, 0])}
    places = Places(np.full(2, 39.5), np.full(2, -107.5), np.full(2, 3200.0), layers)
    rugged, plain = (mapped_mm(fitted[1], places, support="cell") / mapped_mm(fitted[1], places))[0]
    assert rugged < 0.9
    assert plain == pytest.approx(1, abs=0.02)


def test_blurring_equals_averaging_over_simulated_errors():
    error = np.array([[0.04, 0.1], [0.1, 1.0]])
    draws = np.random.default_rng(0).multivariate_normal([1.2, -7], error, 40_000)
    simulated_mm = Lookup.at(*draws.T)(exact_curves().mean_mm[26])
    lookup, curves = Lookup.at(np.array([1.2]), np.array([-7.0])), blurred_curves(error)
    assert lookup(curves.mean_mm[26]) == pytest.approx(simulated_mm.mean(), rel=0.02)
    assert lookup(curves.error_mm[26]) == pytest.approx(simulated_mm.std(), rel=0.04)


def test_a_sites_own_normal_does_not_reach_its_ungauged_climate(monkeypatch):
    """A course stands beside pillow 0. The variances, pooled over all stations, are held."""
    monkeypatch.setattr(climate_field, "fit_variances", lambda blocks, typical: typical)
    sites = scattered(60, 0)[np.r_[0, 0:60]]
    honest = normals_of(sites)
    poisoned = replace(honest, mean_mm=honest.mean_mm * np.where(np.arange(61) < 2, 3, 1))
    before, after = (fit_mean_map(pillows(sites), normals) for normals in (honest, poisoned))
    assert after.gauged.layers["wetness"][0] - before.gauged.layers["wetness"][0] > 0.8
    for name, tolerance in (("wetness", 1e-3), ("warmth", 5e-3)):
        moved = after.ungauged.layers[name][:2] - before.ungauged.layers[name][:2]
        assert np.abs(moved).max() < tolerance


def test_a_supplied_map_rules_on_its_day_and_lends_the_stations_shape_to_others(fitted):
    sites, own = fitted
    name = f"{SUPPLIED}0"
    given = replace(sites, layers=sites.layers | {name: np.full(60, 400.0)})
    mean_map, places = fit_mean_map(pillows(given), normals_of(sites)), scattered(3, 3, 3000)
    places.layers[name] = np.array([700.0, 0, np.nan])
    days = np.array([-60, 0, 170])
    made_mm, ours_mm = (mapped_mm(m, places, days, "cell") for m in (mean_map, own))
    assert made_mm[1, :2] == pytest.approx([700, 0])
    assert made_mm[:, 0] == pytest.approx(700 * ours_mm[:, 0] / ours_mm[1, 0], abs=3)
    assert made_mm[:, 2] == pytest.approx(ours_mm[:, 2])
    assert "1 April" in mean_map.notes[0]


def test_a_short_record_in_wet_years_is_adjusted_to_the_baseline():
    years = np.r_[np.full(15, 0.8), np.full(5, 1.6)]
    swe_mm = years[:, None, None] * np.full((len(WEEK_DAYS), 6), 500.0)
    swe_mm[:15, :, 0] = np.nan
    history = History(np.arange(2001, 2021), swe_mm, np.zeros(swe_mm.shape, np.int8))
    found = climatology(pillows(scattered(6, 4)), history)
    assert found.mean_mm == pytest.approx(500, rel=0.02)
    assert found.years[26].tolist() == [5, 20, 20, 20, 20, 20]
