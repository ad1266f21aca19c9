"""Faults reported in other kriging and snow tools, from files to maps on simulated projects."""

from dataclasses import asdict
from datetime import date

import numpy as np
import pytest

from swe_model.core.errors import UserError
from swe_model.interface import NO_STRUCTURE
from swe_model.models import make_model
from tests.support.pipeline import product
from tests.support.surveys import APRIL_1, Site, ring, surveyed_project, years_alike

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]

CENTRE = 25 * 25 // 2
SINGLE_DATE = "single date"
every_model = pytest.mark.parametrize("model", [SINGLE_DATE, "default", "kriging", "kalman-ar2"])
as_by_default = pytest.mark.parametrize("model", [SINGLE_DATE, "default"])


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    """Make a product, checking what must hold of any. Models share a project and its cache."""
    projects = {}

    def make(model, sites, past_mm=None, when=APRIL_1, **options):
        past_mm = years_alike(sites) if past_mm is None else past_mm
        past_mm = None if model == SINGLE_DATE else past_mm
        key = repr((sites, past_mm, when, options))
        if key not in projects:
            folder = tmp_path_factory.mktemp("case")
            projects[key] = surveyed_project(folder, sites, past_mm, when=when, **options)
        made = product(projects[key], when, None if model == SINGLE_DATE else model)
        assert made.model == ("detrended" if model == SINGLE_DATE else model)
        assert_sound(made)
        return made

    return make


def assert_sound(made):
    maps, basins = made.maps, made.basins.now
    exempt = {"swe_change"} if made.baseline.mapped else {"swe_change", "swe_normal"}
    for name, values in asdict(maps).items():
        if name not in exempt:
            assert (np.isfinite(values) & (values >= 0)).all(), name
    assert ((maps.swe_p05 <= maps.swe) & (maps.swe <= maps.swe_p95)).all()
    assert (basins.quantile_mm(0.05) >= 0).all() and np.isfinite(basins.quantile_mm(0.95)).all()
    assert not len(made.evidence.flagged.station)


@every_model
def test_every_station_at_zero_gives_a_bare_map(mapped, model):
    made = mapped(model, ring([0] * 9))
    assert made.maps.swe.max() < 2.54


@every_model
def test_a_place_that_never_had_snow(mapped, model):
    made = mapped(model, ring([0] * 9), np.zeros((6, 9)))
    assert not made.maps.swe.any()


@every_model
def test_every_station_at_ten_inches_gives_254_mm(mapped, model):
    sites = ring([10] * 9, relief_m=0)
    made = mapped(model, sites, years_alike(sites, 10, local_sd=0), unit="in")
    assert made.evidence.season.swe_mm[-1] == pytest.approx(254)
    assert made.validation.predictions["ungauged"].mean_mm == pytest.approx(254, rel=0.03)
    assert made.maps.swe == pytest.approx(254, rel=0.05)


@as_by_default
@pytest.mark.parametrize("count", [3, 6])
def test_every_station_at_one_elevation(mapped, model, count):
    made = mapped(model, ring([400] * count, relief_m=0))
    assert made.maps.swe[CENTRE] == pytest.approx(400, rel=0.1)


@every_model
def test_every_year_the_same(mapped, model):
    made = mapped(model, ring([254] * 9), np.full((6, 9), 254.0))
    assert made.maps.swe == pytest.approx(254, rel=0.05)


@every_model
@pytest.mark.parametrize("apart_km", [0, 0.001])
def test_a_pillow_and_a_course_at_one_point_give_a_value_between(mapped, model, apart_km):
    sites = [Site(0, 0, 300), Site(0, apart_km, 340, "course"), *ring([320] * 5, 30)]
    made = mapped(model, sites, years_alike(sites, 320, local_sd=0.02))
    assert 300 < made.maps.swe[CENTRE] < 340


@pytest.mark.parametrize("apart_km", [0, 0.001])
def test_nothing_but_a_pillow_and_a_course_at_one_point(mapped, apart_km):
    made = mapped(SINGLE_DATE, [Site(0, 0, 300), Site(0, apart_km, 340, "course")])
    assert ((made.maps.swe > 300) & (made.maps.swe < 340)).all()


@every_model
def test_six_distant_unrelated_stations_give_a_warning(mapped, model):
    past_mm = np.random.default_rng(0).uniform(100, 800, (12, 6))
    made = mapped(model, ring([120, 760, 300, 640, 180, 520], 80), past_mm)
    assert NO_STRUCTURE in made.warnings


@every_model
def test_a_smooth_gradient_gives_no_such_warning(mapped, model):
    east_km, north_km = np.mgrid[-60:61:30, -30:31:30].reshape(2, -1)
    sites = [Site(x, y, 450 + 4 * x, elevation_m=2800 + y) for x, y in np.c_[east_km, north_km]]
    tilt = 1 + np.outer(np.random.default_rng(0).normal(0, 0.2, 6), east_km / 60)
    made = mapped(model, sites, years_alike(sites, 450 + 3 * east_km, local_sd=0.02) * tilt)
    assert NO_STRUCTURE not in made.warnings


@every_model
@pytest.mark.parametrize("as_usual", [True, False])
def test_zeros_beside_deep_snow_give_nothing_negative(mapped, model, as_usual):
    values_mm = np.array([0, 0, 0, 600, 900])
    sites = [
        Site(4 * i - 8, 0, swe_mm, elevation_m=2770 + 60 * (i % 2))
        for i, swe_mm in enumerate(values_mm)
    ]
    made = mapped(model, sites, years_alike(sites, values_mm if as_usual else 400))
    assert made.evidence.season.swe_mm[-1].tolist() == values_mm.tolist()
    assert made.maps.swe.max() > 200


@every_model
def test_at_60_north_stations_50_km_east_and_north_weigh_the_same(mapped, model):
    """Swapping their readings leaves the centre alone. In degrees, east is twice as far."""

    def centre_mm(east_mm, north_mm):
        sites = [Site(50, 0, east_mm), Site(0, 50, north_mm)]
        sites += [Site(-50, 0, 400, elevation_m=2900), Site(0, -50, 400, elevation_m=2900)]
        tilt = np.random.default_rng(0).normal(0, 0.15, (3, 2))
        tilt = np.vstack([tilt, tilt[:, ::-1]])
        past_mm = np.tile(years_alike(sites, local_sd=0, years=3), (2, 1))
        past_mm *= 1 + np.hstack([tilt, -tilt])
        return mapped(model, sites, past_mm, latitude=60.0).maps.swe[CENTRE]

    assert centre_mm(250, 550) == pytest.approx(centre_mm(550, 250), abs=6)


@as_by_default
@pytest.mark.parametrize(
    ("when", "year", "steps", "swe_mm"),
    [
        (date(2019, 9, 30), 2019, 53, 0),
        (date(2018, 10, 1), 2019, 1, 0),
        (date(2020, 2, 29), 2020, 22, 320),
    ],
    ids=str,
)
def test_dates_at_the_edges_of_the_calendar(mapped, model, when, year, steps, swe_mm):
    made = mapped(model, ring([swe_mm] * 5), when=when)
    season = made.evidence.season
    assert (season.year, len(season)) == (year, steps)
    assert (season.swe_mm[-1] == swe_mm).all() and not season.age_days[-1].any()
    assert made.maps.swe[CENTRE] == pytest.approx(swe_mm, rel=0.1)


@as_by_default
def test_first_snow_on_2_january(mapped, model):
    made = mapped(model, ring([60] * 5), when=date(2019, 1, 2), first_snow=True)
    season = made.evidence.season
    assert (season.year, season.days[-1]) == (2019, -89)
    assert not np.nansum(season.swe_mm[:-1])
    assert made.maps.swe[CENTRE] == pytest.approx(60, abs=25)


@pytest.mark.parametrize(
    ("name", "stations"), [("kriging", 3000), ("kalman-ar2", 3000), ("default", 30_000)]
)
def test_a_domain_too_large_for_a_model_is_refused(name, stations):
    make_model(name).check_size(stations // 10, 5_000_000)
    with pytest.raises(UserError, match=f"{stations:,}"):
        make_model(name).check_size(stations, 5_000_000)
