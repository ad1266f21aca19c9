from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

from swe_model.core.grid import Grid, Raster, Terrain
from swe_model.core.places import Places
from swe_model.core.readings import History, Season
from swe_model.core.resampling import resample
from swe_model.core.season import WEEK_DAYS
from swe_model.core.terrain import describe_terrain
from swe_model.default import cells
from swe_model.default.model import Default
from swe_model.default.winter import Winter, normal_winter, pillow_winters, winter_at
from swe_model.normals.baseline import Baseline
from swe_model.normals.climatology import climatology
from swe_model.normals.mean_map import Normal
from swe_model.normals.support import CellSupport
from tests.support.snowpack import in_a_row, simulated

SUPPORT = CellSupport.shipped()


def triangle(peak_mm, count=3):
    """A season that rises to 1 April and is gone ten weeks later, at every pillow."""
    swe_mm = np.interp(WEEK_DAYS, [-140, 0, 70], [0, peak_mm, 0])[:, None] * np.ones(count)
    return Season(2000, WEEK_DAYS, swe_mm, np.zeros(swe_mm.shape, np.int8))


def winter_of(season, latitude=40.05):
    stations, pillows = in_a_row(3), np.ones(3, bool)
    normal = normal_winter(History.of([triangle(mm) for mm in (300, 450, 600)]), pillows)
    here = Places(np.array([latitude]), np.array([-110.0]), np.zeros(1))
    return winter_at(here, stations.places, pillow_winters(season, pillows, normal))


def test_a_winter_is_remembered_after_the_pillows_melt_out():
    winter, june = winter_of(triangle(950)), WEEK_DAYS == 77
    assert winter.level[june] == pytest.approx(np.log(1000 / 500), abs=0.01)
    assert winter.snowfall[june] == pytest.approx(np.log(1000 / 500), abs=0.01)
    assert winter.melted[june] == pytest.approx(950 / 975, abs=0.01)
    assert winter.melted[WEEK_DAYS <= 0].max() < 0.01


def test_a_midwinter_thaw_lowers_the_peak_but_not_the_snowfall():
    season = triangle(450)
    season.swe_mm[(WEEK_DAYS >= -70) & (WEEK_DAYS <= 0)] -= 200
    winter, april = winter_of(season), WEEK_DAYS == 0
    assert winter.level[april] == pytest.approx(np.log(300 / 500), abs=0.01)
    assert winter.snowfall[april] == pytest.approx(np.log((500 - 22.5) / 500), abs=0.01)


def test_silent_and_distant_pillows_leave_the_winter_normal():
    silent = triangle(950).without((WEEK_DAYS > -60)[:, None])
    for winter in winter_of(silent), winter_of(triangle(950), latitude=50):
        assert np.abs(winter.level[WEEK_DAYS == 0]) < 0.01
        assert winter.snowy[WEEK_DAYS == 0] == pytest.approx(1, abs=0.01)


def inputs_of(normal_mm, z):
    mean_mm, zero = np.array(normal_mm, float), np.zeros(len(normal_mm))
    places = Places(zero, zero, zero, {"cell_rugged": zero + 0.9})
    normal = Normal(mean_mm, 0.4 * mean_mm, 0.2 * mean_mm)
    winter = Winter(zero, zero, zero, zero + 1)
    return cells.CellInputs(places, normal, z + zero, zero, zero + 1, winter)


def predicted(inputs):
    return cells.moments(SUPPORT, inputs, cells.estimate(SUPPORT, inputs)).prediction()


def test_the_mean_over_years_is_the_cells_normal():
    z = ndtri((np.arange(2000) + 0.5) / 2000)[:, None]
    mean_mm = predicted(inputs_of([40, 400], z)).mean_mm.mean(axis=0)
    assert mean_mm == pytest.approx([40, 400], rel=0.01)


def test_a_record_year_adds_snow_more_slowly_than_an_ordinary_one():
    """A pillow with this normal gains its sd, 240 mm, for each unit of z."""
    mean_mm = predicted(inputs_of([600], np.arange(-1.0, 5)[:, None])).mean_mm[:, 0]
    _, ordinary, record, _, beyond_the_flights = np.diff(mean_mm)
    assert ordinary > 240 > record > 0
    assert beyond_the_flights == pytest.approx(240, rel=0.1)


def test_draws_have_the_published_mean_and_sd():
    swe = predicted(inputs_of([300, 900], 0.5))
    draws_mm = swe.at_score(ndtri((np.arange(20_000) + 0.5) / 20_000)[:, None])
    assert draws_mm.mean(axis=0) == pytest.approx(swe.mean_mm, rel=0.01)
    assert draws_mm.std(axis=0) == pytest.approx(swe.sd_mm, rel=0.01)


def test_sunny_slopes_are_warmer_and_level_land_is_as_a_pillow():
    layers = {
        "pillow_winter_c": np.full(3, -6.0),
        "warmth": np.full(3, -9.0),
        "roughness": np.array([0.2, 0.2, 0]),
        "rise_north": np.array([0.3, -0.3, 0]),
    }
    shifted = SUPPORT.layers(Places(*np.zeros((3, 3)), layers))
    sunny, shaded, level = shifted["cell_warmth"]
    assert sunny > shaded + 1
    assert (level, shifted["cell_share"][2]) == (-9, 1)


def test_a_gap_in_the_temperature_normal_is_as_no_normal():
    layers = {"pillow_winter_c": [-6.0], "warmth": [-9.0], "roughness": [0.2]}
    without, gap, mild = (
        SUPPORT.layers(Places(*np.zeros((3, 1)), {k: np.array(v) for k, v in given.items()}))
        for given in (layers, layers | {"winter_c": [np.nan]}, layers | {"winter_c": [2.0]})
    )
    assert without["cell_warmth"] == gap["cell_warmth"] < mild["cell_warmth"]


def test_a_basins_water_does_not_depend_on_the_resolution():
    """The simulated range, made rough at 15 arc-seconds too."""
    basin, bounds = simulated(), (-112.8, 39.8, -112.2, 40.3)
    grid = basin.terrain.grid
    fine = Grid.covering(grid.bounds, 15)
    rough_m = np.random.default_rng(0).normal(0, 60, fine.shape)
    fine_m = resample(basin.terrain.elevation_m, grid, fine) + rough_m
    rasters = {"elevation": Raster(fine, fine_m), "precip": Raster(grid, basin.terrain.precip)}

    def landscape(arcsec):
        own = Grid.covering(grid.bounds, arcsec)
        return describe_terrain(Terrain(own, resample(fine_m, fine, own), None), None, rasters)

    sites = basin.stations.places
    sites = landscape(30).places(sites.latitude, sites.longitude, sites.elevation_m)
    stations, weekly_mm = replace(basin.stations, places=sites), basin.swe_mm[:, WEEK_DAYS + 182]
    history = History(np.arange(6), weekly_mm, np.zeros(weekly_mm.shape, np.int8))
    model = Default()
    fit = model.calibrate(Baseline.of(stations, history, climatology(stations, history)))
    states, means_mm = model.update(fit, history.seasons[0], [26]), {}
    for arcsec in 15, 30, 60, 120:
        domain = Grid.covering(bounds, arcsec)
        centres = (axis.ravel() for axis in np.meshgrid(domain.latitudes, domain.longitudes))
        places = fit.baseline.locate(landscape(arcsec).cells(*centres))
        means_mm[arcsec] = model.predict(fit, states, places, "cell").mean_mm.mean()
    assert max(means_mm.values()) < 1.03 * min(means_mm.values()), means_mm
