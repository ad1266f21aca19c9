"""The mean map against seasons that are plain triangles, and owe nothing to its curves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from benchmarks.refit.snow_share import fit_snow_share
from swe_model.core.learnt import learnt
from swe_model.core.places import Places, Stations
from swe_model.core.season import WEEK_DAYS
from swe_model.normals.climatology import Climatology
from swe_model.normals.mean_map import fit_mean_map
from swe_model.normals.snow_share import SnowShare
from swe_model.normals.snowpack import DegreeDays

DAYS = np.array([-56, 0, 28])


def scattered(count, seed):
    rng = np.random.default_rng(seed)
    where = rng.uniform([39, -108, 2700], [40, -107, 3400], (count, 3)).T
    layers = {"log_precip": rng.normal(1, 0.25, count), "rise_north": rng.normal(0, 0.15, count)}
    return Places(*where, layers)


def triangles_mm(places, days=WEEK_DAYS):
    """Snow gathers from 1 November, and melts at 15 mm a day: later up high and in the shade."""
    rate_mm = np.exp(places.layers["log_precip"] + 0.4 * (places.longitude + 107.5))
    bare_day = 55 + 0.05 * (places.elevation_m - 3000) - 30 * places.layers["rise_north"]
    return np.minimum(rate_mm * (days[:, None] + 151), 15 * (bare_day - days[:, None])).clip(0)


def fitted(sites, mean_mm, is_course=False):
    is_course = np.broadcast_to(is_course, len(sites))
    stations = Stations(
        np.arange(len(sites)).astype(str), np.where(is_course, "course", "pillow"), sites
    )
    years = np.where(~is_course | np.isin(WEEK_DAYS, [-56, -28, 0, 28])[:, None], 25.0, 0)
    mean_mm = np.where(years > 0, mean_mm, np.nan)
    thaw = np.where(is_course, np.nan, 0.01)
    return fit_mean_map(stations, Climatology(mean_mm, 0.3 * mean_mm, years, thaw))


def mapped_mm(mean_map, places):
    return mean_map.normal(mean_map.locate(places), DAYS, "point").mean_mm


SITES, BETWEEN = scattered(70, 0), scattered(200, 1)
TRUE_MM = triangles_mm(BETWEEN, DAYS)


def test_seasons_are_recovered_between_stations_despite_one_that_is_wrong():
    mean_mm = triangles_mm(SITES)
    mean_mm[:, 0] *= 3
    mean_map = fitted(SITES, mean_mm)
    error_mm = mapped_mm(mean_map, BETWEEN) - TRUE_MM
    assert np.sqrt(np.mean(error_mm**2)) < 0.1 * TRUE_MM.mean()
    beside = replace(SITES[:1], latitude=SITES.latitude[:1] + 0.01)
    assert mapped_mm(mean_map, beside) == pytest.approx(triangles_mm(beside, DAYS), rel=0.2)


def test_the_map_is_of_pillows_though_most_stations_are_courses_that_read_more():
    is_course = np.arange(len(SITES)) >= 20
    mean_map = fitted(SITES, triangles_mm(SITES) * np.where(is_course, 1.3, 1), is_course)
    assert mapped_mm(mean_map, BETWEEN).mean() == pytest.approx(TRUE_MM.mean(), rel=0.06)


def test_with_no_pillows_the_share_of_snow_follows_the_temperature_normal():
    winter_c = -0.0055 * (SITES.elevation_m - 2900)
    courses = replace(SITES, layers={"winter_c": winter_c})
    no_thaw = Climatology(*np.zeros((3, 1, len(SITES))), np.full(len(SITES), np.nan))
    at_freezing = replace(BETWEEN, elevation_m=np.full(len(BETWEEN), 2900.0))
    assert np.exp(SnowShare.fit(courses, no_thaw)(at_freezing)) == pytest.approx(0.5)


def test_the_refit_recovers_a_planted_share_of_snow():
    rng = np.random.default_rng(0)
    thaw = rng.uniform(0, 0.7, 500)
    winter_c = 1 + 3 * np.log(thaw + 0.02) + rng.normal(0, 0.5, 500)
    share = 1.1 * ndtr(-winter_c / 4) + rng.normal(0, 0.05, 500)
    fit = fit_snow_share(pd.DataFrame({"thaw": thaw, "winter_c": winter_c, "share": share}))
    assert list(fit.values()) == pytest.approx([1, 3, 4], abs=0.2)


def test_where_it_never_thaws_a_year_keeps_all_its_precipitation():
    season_mm = DegreeDays(**learnt("snowpack")).season(np.log([3.0]), np.array([-60.0]))
    assert season_mm[51] == pytest.approx(3 * 364, rel=0.002)
