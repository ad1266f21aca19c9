"""Low ground, on a simulated plain with planted effects."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

from swe_model.core.depths import Depths, WeatherStations, density
from swe_model.core.places import Places
from swe_model.core.prediction import without_traces
from swe_model.core.rectified import Moments, rectified
from swe_model.core.season import WEEK_DAYS
from swe_model.default.low_ground import regression
from swe_model.default.low_ground.estimate import LowSnow, LowWeeks
from swe_model.default.low_ground.stations import LowGround
from swe_model.normals.mean_map import Normal

JANUARY = np.array([-77])
SCORES = ndtri((np.arange(20_000) + 0.5) / 20_000)[:, None]
SHIPPED = LowGround.shipped()
CENTRE, SPREAD = {"one": 1.0, "root": 0.0}, {"one": np.log(4.0), "root": 0.0}
PLANTED = LowGround(
    SHIPPED.effects
    | {"week": CENTRE, "week_spread": SPREAD, "normal": CENTRE, "normal_spread": SPREAD}
)
"""The root of SWE is `max(1 + 4 N, 0)` everywhere."""


def ground(east_km, north_km=0.0, height_m=1000.0, **layers):
    """A plain at 45 N that lies 1 km below the pillows, unless some layers say otherwise."""
    east_km, north_km, height_m = np.broadcast_arrays(np.atleast_1d(east_km), north_km, height_m)
    usual = {"below_km": 1, "relief_25km": 0, "cell_rugged": 0, "cell_winter_c": -4}
    layers = usual | {"wetness": 0.5, "warmth": -4} | layers
    layers = {name: np.full(len(east_km), value, np.float32) for name, value in layers.items()}
    return Places(45 + north_km / 111.2, -108 + east_km / 78.6, height_m, layers)


def readings(places, depth_mm, age_days=0, days=JANUARY):
    ids, shape = np.arange(len(places)).astype(str), (len(days), len(places))
    depth_mm, age_days = np.broadcast_to(depth_mm, shape) * 1.0, np.full(shape, age_days)
    return Depths(WeatherStations(ids, ids, places), days, depth_mm, age_days, ids[:0])


def lattice(step_km, side_km=150):
    east_km, north_km = np.mgrid[-side_km : side_km + 1 : step_km, -side_km : side_km + 1 : step_km]
    return ground(east_km.ravel(), north_km.ravel())


def low_snow(model, places, depths=None, pillows_mm=0.0, days=JANUARY, z=0.0):
    weeks = LowWeeks(days, ground(0.0).bare(), np.full((len(days), 1), z))

    def terms(at):
        mean_mm = np.full((len(days), len(at)), pillows_mm)
        return weeks.terms(at, mean_mm, np.ones(mean_mm.shape))

    if depths:
        weeks = replace(weeks, weather=model.weekly(depths, terms(depths.places)))
    normal_mm = np.full((len(days), len(places)), pillows_mm)
    return LowSnow.at(model, weeks, places, terms(places), normal_mm)


def test_deep_snow_has_the_density_of_sturms_prairie_class():
    """On 1 January, with 400 cm: 0.2332 + (0.5940 - 0.2332) (1 - exp(-0.0016 * 400))."""
    assert density(np.array(4000.0), np.array(-90)) == pytest.approx(0.4038, abs=0.001)
    assert 0.11 < density(np.array(125.0), np.array(-60)) < 0.26


def test_the_moments_are_those_of_draws():
    centre, spread = np.array([-6.0, -1, 3, 20]), np.array([4.0, 4, 2, 5])
    draws_mm = np.maximum(centre + spread * SCORES, 0) ** 2
    chance, mean_mm, variance = regression.moments(centre, spread)
    assert chance == pytest.approx((draws_mm > 0).mean(axis=0), abs=1e-3)
    assert mean_mm == pytest.approx(draws_mm.mean(axis=0), rel=0.01)
    assert variance == pytest.approx(draws_mm.var(axis=0), rel=0.03)


def test_mountains_keep_the_pillows_prediction_exactly():
    places = ground([0, 0], below_km=[0, -0.3], cell_rugged=[0, 0.9], relief_25km=[0, 0.5])
    pillows = rectified(np.array([[20.0, 25]]), np.array([[3.0, 4]]), 2)
    low = low_snow(SHIPPED, places, readings(lattice(50), 0), pillows_mm=400.0)
    np.testing.assert_array_equal(low.blended(pillows).arrays, pillows.arrays)
    np.testing.assert_array_equal(low.normal_mm, 400)


def test_the_blend_has_the_moments_of_a_mixture():
    low = replace(low_snow(PLANTED, ground(0.0)), weight=np.array([0.4]))
    pillows = rectified(np.array([[10.0]]), np.array([[2.0]]), 2)
    swe = low.blended(pillows)
    own_mm, low_mm = pillows.at_score(SCORES), np.maximum(1 + 4 * SCORES, 0) ** 2
    mixture_mm = np.concatenate([own_mm] * 3 + [low_mm] * 2)
    assert swe.mean_mm == pytest.approx(mixture_mm.mean(), rel=0.01)
    assert swe.sd_mm == pytest.approx(mixture_mm.std(), rel=0.01)
    assert swe.at_score(SCORES).mean() == pytest.approx(mixture_mm.mean(), rel=0.01)


def test_a_cold_plain_may_have_snow_in_january_but_not_a_desert_nor_in_july():
    """At -6 C about six weather stations in ten have snow at Christmas (NOAA's normals)."""
    places, days = ground([0, 0], cell_winter_c=[-6, 12]), np.array([-97, 100])
    swe = low_snow(SHIPPED, places, days=days).blended(rectified(*np.zeros((2, 2, 2)), 2))
    assert (swe.at_score(SCORES[:, :, None])[:, 0, 0] > 0).mean() == pytest.approx(0.6, abs=0.2)
    assert 20 < swe.p95_mm[0, 0] < 100
    assert swe.p95_mm.ravel()[1:].tolist() == [0, 0, 0]


def test_a_storm_is_mapped_where_the_stations_report_it_and_not_beyond():
    stations = lattice(25, 300)
    depths = readings(stations, np.where(stations.longitude > -108, 300, 0))
    east, west, far = low_snow(PLANTED, ground([160, -160, 1200]), depths).estimate_mm[0]
    assert east == pytest.approx(depths.swe_mm.max(), rel=0.2)
    assert west < 1
    assert far == low_snow(PLANTED, ground(1200.0)).estimate_mm


def test_the_map_has_no_steps_and_does_not_depend_on_the_other_places():
    stations = lattice(60)
    depths = readings(stations, np.random.default_rng(0).choice([0, 200], len(stations)))
    line = ground(np.arange(-800.0, 800), 7.0)
    mean_mm = low_snow(PLANTED, line, depths).mean_mm[0]
    assert np.abs(np.diff(mean_mm)).max() < 0.05 * np.ptp(mean_mm)
    assert low_snow(PLANTED, line[777:778], depths).mean_mm == pytest.approx(mean_mm[777], 1e-4)


def test_old_readings_and_those_at_other_heights_count_for_less():
    unseen = low_snow(PLANTED, ground(0.0))
    fresh, old = (low_snow(PLANTED, ground(0.0), readings(lattice(50), 400, age)) for age in (0, 9))
    assert fresh.mean_mm > old.mean_mm > unseen.mean_mm
    assert fresh.regional < old.regional < unseen.regional
    level, above = (readings(ground(5.0, 0, height_m), 400) for height_m in (1000.0, 2000.0))
    assert (
        low_snow(PLANTED, ground(0.0), level).mean_mm
        > low_snow(PLANTED, ground(0.0), above).mean_mm
    )


class BareMap:
    def normal(self, places, days, support):
        return Normal(*np.zeros((3, len(days), len(places))))


def drawn(places, days, centre, rng):
    """Readings whose root SWE is `centre + 4 N`, with half of the variance common to all."""
    score = rng.normal(size=(len(days), 1)) + rng.normal(size=(len(days), len(places)))
    swe_mm = np.maximum(centre + 4 * score / np.sqrt(2), 0) ** 2
    depth_mm = np.zeros(swe_mm.shape)
    for _ in range(20):
        depth_mm = swe_mm / density(depth_mm, days[:, None])
    return readings(places, np.where(swe_mm < regression.BARE_ROOT**2, 0, depth_mm), days=days)


def test_the_normal_is_the_mean_over_years_with_weather_stations_or_without():
    """The plain has more snow than the constants say, and its stations' records teach that."""
    rng, stations, days = np.random.default_rng(0), lattice(30), np.resize(WEEK_DAYS[10:25], 150)
    taught = PLANTED.taught(BareMap(), [drawn(stations, days, 3.0, rng) for _ in range(5)])
    truth_mm = (np.maximum(3 + 4 * SCORES, 0) ** 2).mean()
    unseen = low_snow(taught, ground(10.0), days=days)
    assert unseen.normal_mm == pytest.approx(truth_mm, rel=0.15)
    assert unseen.estimate_mm.mean() == pytest.approx(unseen.normal_mm)
    years = [
        low_snow(taught, ground(10.0), drawn(stations, days, 3.0, rng), days=days) for _ in "abc"
    ]
    assert np.mean([y.estimate_mm for y in years]) == pytest.approx(unseen.normal_mm, rel=0.15)
    untaught = low_snow(taught.without(stations), ground(10.0)).normal_mm
    assert untaught == low_snow(PLANTED, ground(10.0)).normal_mm


def test_a_supplied_mean_map_stays_the_normal():
    places = ground([0, 0], supplied_mm_0=[60, np.nan])
    low = low_snow(PLANTED, places, pillows_mm=60.0)
    assert low.normal_mm[0] == 60 and low.normal_mm[1] == pytest.approx(low.estimate_mm[0, 1])
    assert low.estimate_mm[0, 0] > 3 * low.estimate_mm[0, 1]


def test_the_errors_covariance_is_valid_and_has_the_published_variances():
    places = lattice(20, 60)
    low, nothing = low_snow(PLANTED, places, readings(lattice(70), 100)), np.zeros((1, len(places)))
    ((covariance,),) = low.covariances(nothing, [slice(None)], [places])
    sd_mm = low.blended(rectified(nothing, nothing, 2)).sd_mm[0]
    assert np.diag(covariance) == pytest.approx(sd_mm**2, rel=1e-3)
    assert np.linalg.eigvalsh(covariance).min() > 0


@pytest.mark.parametrize("weight", [0.05, 0.5, 0.95])
def test_the_upper_bound_is_smooth_and_credible_where_the_pillows_snow_runs_out(weight):
    """By Cantelli's inequality, no 95th percentile lies over sqrt(19) sd above the mean."""
    depth_mm = np.linspace(0, 3, 301)[None]
    sd_mm, places = np.full(depth_mm.shape, 15.0), ground(np.zeros(depth_mm.size))
    thin = Moments(without_traces(depth_mm), sd_mm, depth_mm + 4, sd_mm, 2)
    low = replace(low_snow(PLANTED, places), weight=np.full(depth_mm.size, weight))
    for swe in (low.mixed(thin), low.blended(thin.prediction())):
        assert (swe.p95_mm < swe.mean_mm + 4 + np.sqrt(19) * swe.sd_mm).all()
        assert np.abs(np.diff(swe.p95_mm)).max() < 1
