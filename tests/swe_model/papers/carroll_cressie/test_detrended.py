from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pykrige.uk3d import UniversalKriging3D
from pytest import approx
from scipy.optimize import minimize

from data_lake.settings.papers import PaperModelSettings
from swe_model.core.errors import UserError
from swe_model.core.places import Places, distance_km
from swe_model.geostat.covariance import to_correlation
from swe_model.papers.carroll_cressie.attributes import ATTRIBUTES
from swe_model.papers.carroll_cressie.detrended import Detrended
from swe_model.papers.carroll_cressie.linear_variogram import fit_linear
from swe_model.papers.carroll_cressie.nws import NWS
from swe_model.scoring.scores import score
from tests.support.gaussian import chord_km, scattered
from tests.support.pipeline import product
from tests.support.planted import bare_fit, season_of, sloping

BASELINE = Detrended()
PAPER_FORM = Detrended(trend=ATTRIBUTES, variogram="fitted")


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def snow(places, rng, count=1, slope=100.0):
    """Draws with the variogram `slope * (10 + h)`, too deep to meet the floor."""
    covariance = slope * (500 - distance_km(places, places) + 10 * np.eye(len(places)))
    noise = rng.normal(size=(count, len(places))) @ np.linalg.cholesky(covariance).T
    return 0.5 * places.elevation_m + noise


def mapped(sites, swe_mm, places, model=BASELINE, kinds="pillow", support="point"):
    fit, season = bare_fit(sites, kinds), season_of(swe_mm)
    return model.predict(fit, model.update(fit, season, [len(season) - 1]), places, support)[0]


def transect(km, elevation_m):
    km = np.array(km, float)
    return Places(38 + km / 111.2, np.full(len(km), -107.0), np.array(elevation_m, float))


def test_the_settings_default_to_the_models_own():
    options = PaperModelSettings().model_dump()
    assert (Detrended(**options["detrended"]), NWS(**options["nws"])) == (Detrended(), NWS())


def test_the_baseline_agrees_with_pykrige_on_the_30_nearest(rng):
    sites, places = scattered(60, rng), scattered(8, rng)
    fit, (swe_mm,) = bare_fit(sites), snow(sites, rng)
    (state,) = BASELINE.update(fit, season_of(swe_mm), [0])
    ours = BASELINE.predict(fit, [replace(state, slopes=np.ones(60))], places, "point")[0]
    for k, near in enumerate(np.argsort(chord_km(places, sites))[:, :30]):
        mean, variance = UniversalKriging3D(
            *sites.xyz_km[near].T,
            swe_mm[near],
            variogram_parameters={"slope": 1, "nugget": 10},
            drift_terms=["specified"],
            specified_drift=[sites.elevation_m[near]],
        ).execute("points", *places.xyz_km[[k]].T, specified_drift_arrays=[places.elevation_m[[k]]])
        assert (ours.mean_mm[k], ours.sd_mm[k] ** 2) == approx((mean[0], variance[0]), rel=1e-7)


def test_the_papers_form_reproduces_a_plane_in_its_three_terms(rng):
    def plane(at):
        slope_percent = 100 * np.tan(np.radians(at.layers["slope_deg"]))
        return 0.4 * at.elevation_m - 6 * slope_percent + 0.3 * at.layers["aspect_deg"]

    sites, places = sloping(12, rng), sloping(20, rng)
    assert_allclose(mapped(sites, plane(sites), places, PAPER_FORM).mean_mm, plane(places))


def test_the_fitted_variogram_minimises_cressies_weighted_squares(rng):
    sites = scattered(150, rng)
    found = fit_linear(sites, snow(sites, rng)[0], ("elevation",))
    lags = found.empirical

    def cost(fitted):
        return lags.pairs @ (lags.semivariance / fitted - 1) ** 2

    best = minimize(lambda x: cost(np.exp(x[0]) + np.exp(x[1]) * lags.lag_km), [7, 4])
    assert cost(found.fitted) == approx(best.fun, rel=0.01)


def test_independent_noise_has_a_flat_variogram_at_its_variance(rng):
    sites = scattered(600, rng)
    found = fit_linear(sites, sites.elevation_m + rng.normal(0, 50, 600), ("elevation",))
    assert_allclose(found.fitted, 50**2, rtol=0.2)


@pytest.mark.parametrize("test", ["gauged", "outage", "ungauged"])
def test_leaving_out_equals_mapping_without_the_site(rng, test):
    sites, targets = scattered(50, rng, degrees=0.2), np.arange(0, 50, 5)
    (swe_mm,) = snow(sites, rng)
    made = BASELINE.leave_out(bare_fit(sites), season_of(swe_mm), [0], targets, test)[0]
    for own, mean_mm in zip(targets, made.mean_mm, strict=True):
        kept = distance_km(sites, sites)[own] > (2 if test == "ungauged" else 0)
        assert mean_mm == approx(mapped(sites[kept], swe_mm[kept], sites[[own]]).mean_mm[0])


@pytest.mark.parametrize("model", [BASELINE, PAPER_FORM])
@pytest.mark.parametrize("test", ["gauged", "ungauged", "forecast"])
def test_a_hidden_reading_cannot_move_its_own_prediction(rng, model, test):
    sites = sloping(25, rng)
    fit, swe_mm = bare_fit(sites), snow(sites, rng, 2)
    before = model.leave_out(fit, season_of(swe_mm), [1], np.arange(25), test)
    swe_mm[1, 7] += 900
    after = model.leave_out(fit, season_of(swe_mm), [1], np.arange(25), test)
    assert after.mean_mm[0, 7] == approx(before.mean_mm[0, 7])


def test_intervals_hold_on_simulated_fields(rng):
    places = scattered(140, rng)
    fields = snow(places, rng, 60)
    scores = [score(at[60:], mapped(places[:60], at[:60], places[60:])) for at in fields]
    assert np.mean([found.coverage90 for found in scores]) == approx(0.91, abs=0.04)


def test_the_error_correlation_agrees_with_simulation(rng):
    places = scattered(55, rng)
    covariance = 500 - distance_km(places, places) + np.diag([10.0] * 50 + [0.0] * 5)
    fields = 1000 + rng.normal(size=(20_000, 55)) @ np.linalg.cholesky(covariance).T
    fit, cells = bare_fit(places[:50]), places[50:]
    states = BASELINE.update(fit, season_of(1000 + np.eye(50)), range(50))
    weights = BASELINE.predict(fit, states, cells, "cell").mean_mm - 1000
    simulated = to_correlation(np.cov((fields[:, :50] @ weights - fields[:, 50:]).T))
    assert_allclose(BASELINE.correlation(fit, states[0], cells), simulated, atol=0.03)


@pytest.mark.parametrize("model", [BASELINE, PAPER_FORM])
def test_a_hindcast_equals_the_weekly_maps_as_stations_come_and_go(rng, model):
    sites, places = sloping(45, rng), sloping(200, rng)
    swe_mm = snow(sites, rng, 10)
    gone = np.array([0, 0.03, 0.03, 0.5, 0.5, 1, 0.9, 0, 0, 0.03])[:, None]
    season = season_of(swe_mm).without(rng.random(swe_mm.shape) < gone)
    fit, steps = bare_fit(sites), list(range(10))
    weekly = model.predict(fit, model.update(fit, season, steps), places, "cell")
    assert_allclose(model.hindcast(fit, season, steps, places), weekly.mean_mm, atol=1e-6)


@pytest.mark.parametrize(("pillows", "used"), [(10, 10), (9, 20), (0, 20)])
def test_courses_are_used_only_where_pillows_are_few(rng, pillows, used):
    fit = bare_fit(scattered(20, rng), np.where(np.arange(20) < pillows, "pillow", "course"))
    assert len(BASELINE.update(fit, season_of(np.ones(20)), [0])[0].used) == used


def test_a_survey_that_straddles_two_weeks_is_used_whole(rng):
    sites, places = scattered(15, rng), scattered(5, rng)
    (swe_mm,) = snow(sites, rng)
    late = np.arange(15) == 4
    split = mapped(sites, np.where([~late, late], swe_mm, np.nan), places, kinds="course")
    assert_allclose(split.mean_mm, mapped(sites, swe_mm, places).mean_mm)


@pytest.mark.parametrize("model", [BASELINE, PAPER_FORM])
@pytest.mark.parametrize("count", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("degrees", [0.0, 1.0])
def test_tiny_networks_give_a_map_with_doubt(rng, model, count, degrees):
    sites, places = scattered(count, rng, degrees), sloping(30, rng)
    fit, season = bare_fit(sites), season_of(rng.uniform(300, 340, count))
    (state,) = model.update(fit, season, [0])
    made = model.predict(fit, [state], places, "cell")
    assert np.isfinite(made.arrays).all() and (made.sd_mm > 0).all()
    assert np.linalg.eigvalsh(model.correlation(fit, state, places)).min() > -1e-8
    assert f"{count} station(s)" in model.describe(fit, state).warnings[0]
    hidden = model.leave_out(fit, season, [0], np.arange(count), "ungauged")
    assert np.isnan(hidden.mean_mm).all() == (count == 1 or degrees == 0)


@pytest.mark.parametrize("apart_km", [0, 0.001])
def test_two_stations_at_one_point_give_a_value_between_them(apart_km):
    sites = transect([0, apart_km, 30, 60], [3000, 3001, 2600, 3300])
    assert 300 < mapped(sites, [300, 340, 150, 500], sites[:1]).mean_mm[0] < 340
    assert mapped(sites[:2], [300, 340], transect([5], [3900])).mean_mm[0] == approx(320, abs=0.1)


def test_stations_at_one_elevation_give_no_trend():
    sites = transect([0, 10, 20, 30], [3000, 3000, 3002, 3000])
    low, high = mapped(sites, [200, 250, 400, 300], transect([15, 15], [2000, 4000])).mean_mm
    assert 200 < low == high < 400


@pytest.mark.parametrize("model", [BASELINE, PAPER_FORM])
def test_bare_stations_give_a_bare_map(rng, model):
    assert not mapped(sloping(15, rng), np.zeros(15), sloping(9, rng), model).p95_mm.any()


def test_nothing_goes_below_zero():
    sites = transect([0, 5, 10, 15, 20], [2000, 2100, 2200, 3000, 3300])
    made = mapped(sites, [0, 0, 0, 600, 900], transect([-20, 2], [1200, 2000]))
    assert made.mean_mm.min() == made.p05_mm.min() == 0


def test_weeks_without_readings_keep_the_field_and_grow_its_error(rng):
    sites, places = scattered(12, rng), scattered(4, rng)
    fit, swe_mm = bare_fit(sites), np.full((4, 12), np.nan)
    swe_mm[1] = snow(sites, rng)
    states = BASELINE.update(fit, season_of(swe_mm), range(4))
    made = BASELINE.predict(fit, states, places, "cell")
    assert (made.mean_mm[1:] == made.mean_mm[1]).all()
    assert (np.diff(made.sd_mm[1:], axis=0) > 0).all()
    assert "no readings yet" in BASELINE.describe(fit, states[0]).warnings[0]
    assert "2 week(s) old" in BASELINE.describe(fit, states[3]).warnings[0]
    ahead = BASELINE.leave_out(fit, season_of(swe_mm), [1, 2], np.arange(12), "forecast")
    assert_allclose(ahead.mean_mm, swe_mm[:2])


def test_a_domain_that_is_too_large_is_refused():
    BASELINE.check_size(3000, 4_000_000)
    with pytest.raises(UserError, match="lower neighbours"):
        Detrended(neighbours=100).check_size(3000, 4_000_000)


@pytest.mark.slow
def test_it_makes_a_product(demo):
    assert product(demo, date(2021, 4, 5), "detrended")


@pytest.mark.slow
def test_the_baselines_error_across_the_west_is_the_reference_181_mm(shared):
    listed = pd.read_parquet(shared / "stations/stations.parquet").set_index("station_id")
    dates = [date(year, 4, 1) for year in range(2016, 2021)]
    rows = pd.read_parquet(shared / "stations/swe_daily.parquet", filters=[("date", "in", dates)])
    table = rows.pivot(index="date", columns="station_id", values="swe_mm")
    listed, season = listed.loc[table.columns], season_of(table.to_numpy())
    fit = bare_fit(Places(*listed[["latitude", "longitude", "elevation_m"]].to_numpy(float).T))
    targets = np.flatnonzero(listed["network"] == "SNTL")
    made = BASELINE.leave_out(fit, season, range(5), targets, "ungauged")
    found = score(season.swe_mm[:, targets], made)
    assert found.rmse_mm == approx(181, rel=0.02)
    assert found.coverage90 == approx(0.9, abs=0.03)
