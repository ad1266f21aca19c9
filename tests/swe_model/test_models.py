"""Each model's `leave_out` against hiding the readings, and against poisoning them."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flows.calibration import checked_year
from swe_model.core.places import Places
from swe_model.core.season import WEEK_DAYS
from swe_model.default.low_ground.regression import weight
from swe_model.default.low_ground.stations import LowGround
from swe_model.default.state import series_of, surface_of
from swe_model.default.transform import OnMap, at_station
from swe_model.geostat.kalman import kalman_filter
from swe_model.interface import OUTAGE_WEEKS, Model
from swe_model.models import make_model
from tasks.step import Run, load
from tests.support.gaussian import conditioned
from tests.support.pipeline import prepared

pytestmark = pytest.mark.slow

PAPERS = ["kriging", "kalman-ar1", "kalman-ar2"]
STEPS, TARGETS = [12, 18, 22], np.array([0, 5, 11, 20])
every_test = pytest.mark.parametrize("test", ["ungauged", "gauged", "outage", "forecast"])


@pytest.fixture(scope="module")
def calibrated(calibrated_demo):
    """A model, its fit, and a season with gaps. Station 1 is moved onto the site of 0."""
    lake, normals = calibrated_demo.lake, prepared(calibrated_demo).calibrated.normals
    baseline = load(lake, normals.baseline)
    old = baseline.stations.places
    latitude, longitude = old.latitude.copy(), old.longitude.copy()
    latitude[1], longitude[1] = latitude[0] + 0.005, longitude[0]
    places = Places(latitude, longitude, old.elevation_m, old.layers)
    baseline = replace(baseline, stations=replace(baseline.stations, places=places))
    season = load(lake, checked_year(Run(calibrated_demo), normals, 2021)).weekly(WEEK_DAYS[:29])
    gaps = np.random.default_rng(0).random(season.swe_mm.shape) < 0.15
    gaps[np.ix_(STEPS, [0, 1, *TARGETS])] = False
    fit = cache(lambda name: make_model(name).calibrate(baseline))
    return lambda name: (make_model(name), fit(name), season.without(gaps))


def cases(season, test):
    """Each reading that is scored, with the mask of all that its prediction must not see."""
    for k, step in enumerate(STEPS):
        for j, target in enumerate(TARGETS):
            hidden = np.zeros(season.swe_mm.shape, bool)
            hidden[step + (test != "forecast") :] = True
            if test != "forecast":
                site = [0, 1] if (test, target) == ("ungauged", 0) else target
                hidden[step + 1 - OUTAGE_WEEKS if test == "outage" else 0 :, site] = True
            if np.isfinite(season.swe_mm[step, target]):
                yield (k, j), step, target, hidden


def by_filter(model, fit, z, noise, step, target):
    """Take out the year effect (2.2), condition on every reading at once, and put it back."""
    telling = z[: step + 1][np.isfinite(z[: step + 1]) & (noise[: step + 1] < 1)]
    effect = telling.mean() if model.name == "kalman-ar2" else 0
    prior = fit.parameters.covariance.among(fit.stations.places)
    mean, error = conditioned(
        fit.parameters.alphas, prior, z[: step + 1] - effect, noise[: step + 1]
    )
    return mean[step, target] + effect, error[step, target, step, target] + noise[step, target]


def by_kriging(model, fit, z, noise, step, target):
    """Generalised least squares for the mean, then simple kriging of the latest week."""
    week = step if np.isfinite(z[step]).any() else step - 1
    seen, prior = np.isfinite(z[week]), fit.parameters.covariance.among(fit.stations.places)
    precision = np.linalg.inv((prior + np.diag(noise[week]))[np.ix_(seen, seen)])
    level = precision.sum(axis=0) @ z[week, seen] / precision.sum()
    weights = precision @ prior[seen, target]
    variance = prior[target, target] - weights @ prior[seen, target] + noise[step, target]
    variance += (1 - weights.sum()) ** 2 / precision.sum()
    drift = 2 * (1 - fit.parameters.alphas[0]) * (week < step)
    return level + weights @ (z[week, seen] - level), variance + drift


@every_test
@pytest.mark.parametrize("name", PAPERS)
def test_anomalies_equal_those_from_hiding_the_readings(calibrated, name, test):
    model, fit, season = calibrated(name)
    z, noise = fit.parameters.standardization.anomalies(fit.stations.kinds, season)
    mean, variance = model.hidden_anomalies(fit, season, STEPS, TARGETS, test)
    solve = by_kriging if name == "kriging" else by_filter
    for at, step, target, hidden in cases(season, test):
        expected = solve(model, fit, np.where(hidden, np.nan, z), noise, step, target)
        assert_allclose((mean[at], variance[at]), expected, atol=1e-8)


@pytest.mark.parametrize("name", PAPERS)
def test_ungauged_equals_a_map_made_without_the_site(calibrated, name):
    model, fit, season = calibrated(name)
    found = model.leave_out(fit, season, STEPS, TARGETS, "ungauged")
    for at, step, target, hidden in cases(season, "ungauged"):
        states = model.update(fit, season.without(hidden), [step])
        expected = model.predict(fit, states, fit.baseline.mean_map.ungauged[[target]], "point")
        assert_allclose(found[at].arrays, expected[0, 0].arrays, rtol=1e-4, atol=1e-3)


@every_test
def test_the_default_equals_its_filter_run_without_the_readings(calibrated, test):
    """The stage for low ground, which follows the filter, is given no ground."""
    model, fit, season = calibrated("default")
    nowhere = LowGround(LowGround.shipped().effects | {"weight": {"one": -99.0}})
    fit = replace(fit, parameters=replace(fit.parameters, low_ground=nowhere))
    found, made = fit.parameters, model.leave_out(fit, season, STEPS, TARGETS, test)
    used, _ = series_of(fit, season[: STEPS[-1] + 1], TARGETS)
    for at, step, target, hidden in cases(season, test):
        day, own = season.days[[step]], np.array([target])
        _, series = series_of(fit, season.without(hidden)[: step + 1], used)
        (state,) = kalman_filter(series, [step])
        error, i = series.prior - state.explained, used.searchsorted(target)
        if test == "ungauged":
            rest = np.flatnonzero(~hidden[step, used])
            among = surface_of(fit, used).among
            weights = np.linalg.solve(among[np.ix_(rest, rest)], among[rest, i])
            variance = among[i, i] - found.normals.site_variance[target] - weights @ among[rest, i]
            variance += weights @ error[np.ix_(rest, rest)] @ weights
            mean_map = fit.baseline.mean_map
            normal = mean_map.normal(mean_map.ungauged[own], day, "point")
            expected = OnMap.of(normal, weights @ state.mean[rest], variance).prediction()
        else:
            latent = found.normals.on(season.reading_days[[step]][:, own], own)
            expected = at_station(latent, state.mean[i], error[i, i])
        expected = expected.widened(found.widening[test].for_stations(day, own))
        assert_allclose(made[at].arrays, expected[0, 0].arrays, rtol=1e-4, atol=1e-3)


@every_test
@pytest.mark.parametrize("name", [*PAPERS, "default"])
def test_poisoning_the_hidden_readings_changes_no_prediction(calibrated, name, test):
    model, fit, season = calibrated(name)
    clean = model.leave_out(fit, season, STEPS, TARGETS, test)
    for at, _, _, hidden in cases(season, test):
        poisoned = replace(season, swe_mm=season.swe_mm + 700 * hidden)
        found = model.leave_out(fit, poisoned, STEPS, TARGETS, test)
        assert np.isfinite(clean[at].arrays).all()
        assert_allclose(found[at].arrays, clean[at].arrays, rtol=1e-4, atol=1e-3)


@every_test
@pytest.mark.parametrize("name", [*PAPERS, "default"])
def test_the_readings_that_are_not_hidden_count(calibrated, name, test):
    model, fit, season = calibrated(name)
    wetter = replace(season, swe_mm=1.5 * season.swe_mm)
    before, after = (model.leave_out(fit, s, [18], TARGETS[:3], test) for s in (season, wetter))
    assert after.mean_mm.sum() > 1.2 * before.mean_mm.sum()


@pytest.mark.parametrize("name", [*PAPERS, "default"])
def test_a_map_depends_on_no_later_value(calibrated, name):
    model, fit, season = calibrated(name)
    places = fit.baseline.locate(fit.stations.places)
    poisoned = replace(season, swe_mm=season.swe_mm + 700 * (np.arange(len(season)) > 18)[:, None])
    clean, found = (
        model.predict(fit, model.update(fit, own, [12, 18, 26]), places, "cell")[1]
        for own in (season, poisoned)
    )
    assert_allclose(found.arrays, clean.arrays, rtol=1e-4, atol=0.01)


def test_the_defaults_shortcuts_give_what_the_plain_calls_do(calibrated):
    model, fit, season = calibrated("default")
    states, places = model.update(fit, season, STEPS), fit.baseline.mean_map.ungauged
    _, normal_mm = model.predict_with_normal(fit, states, places)
    normal = fit.baseline.mean_map.normal(places, season.days[STEPS[:1]], "cell")
    high = weight(fit.parameters.low_ground.effects, places) == 0
    assert high.sum() > 10
    assert_allclose(normal_mm[high], normal.mean_mm[0, high], rtol=1e-6)
    groups = [np.array([7, 2, 9]), np.array([4]), np.arange(12)]
    shared, plain = (
        list(correlations(fit, states, places, groups))
        for correlations in (model.correlations, partial(Model.correlations, model))
    )
    for matrices, expected in zip(shared, plain, strict=True):
        assert_allclose(matrices, expected, atol=1e-5)
