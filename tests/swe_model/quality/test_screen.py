"""The second stage, with the true filter of a simulated process as its model."""

from dataclasses import replace

import numpy as np
import pytest

from swe_model.core.season import date_of
from swe_model.geostat.covariance import Exponential
from swe_model.geostat.kalman import Series
from swe_model.geostat.leave_out import innovations
from swe_model.quality.checked import Checked
from swe_model.quality.screen import screen_readings
from tests.support.gaussian import simulate
from tests.support.snowpack import in_a_row

ALPHAS, WEEKS = np.array([0.95]), 27
COVARIANCE = Exponential(0.9, 0.1, 80)


def screened(faults, count=30, trusted=(), gaps=()):
    """The readings left out, as `(step, station)`, the evidence, and the passes made."""
    stations = in_a_row(count, apart_km=10)
    prior = COVARIANCE.among(stations.places)
    swe_mm = 500 + 100 * simulate(ALPHAS, prior, 1, WEEKS, np.random.default_rng(1))[0]
    for where, error_mm in faults:
        swe_mm[where] += error_mm
    for where in gaps:
        swe_mm[where] = np.nan
    step, station = np.nonzero(np.isfinite(swe_mm))
    day, good = 7 * (step - WEEKS + 1) - 2, np.zeros(len(step), np.uint8)
    evidence = Checked(2020, count, station, day, swe_mm[step, station], good).until(
        date_of(2020, 0)
    )
    passes = []

    def surprise(season):
        passes.append(season)
        z = (season.swe_mm - 500) / 100
        return innovations(Series(ALPHAS, prior, z, np.full(z.shape, 1e-3)))

    before = replace(evidence.season, swe_mm=evidence.season.swe_mm.copy())
    limit_sd = np.where(np.isin(np.arange(count), trusted), np.inf, 8)
    after = screen_readings(stations, evidence, surprise, limit_sd)
    np.testing.assert_array_equal(evidence.season.swe_mm, before.swe_mm)
    left_out = np.isfinite(before.swe_mm) & np.isnan(after.season.swe_mm)
    assert len(passes) <= 2
    return [tuple(pair) for pair in np.argwhere(left_out).tolist()], after, len(passes)


def test_clean_readings_pass_at_the_cost_of_one_filter_run():
    left_out, evidence, passes = screened([])
    assert (left_out, len(evidence.flagged.station), passes) == ([], 0, 1)


@pytest.mark.parametrize("error_mm", [-450, 4500])
def test_an_outlier_is_left_out_and_listed_and_its_neighbours_are_kept(error_mm):
    left_out, evidence, _ = screened([(np.s_[26, 10], error_mm)])
    assert left_out == [(26, 10)]
    flagged = evidence.flagged
    assert (flagged.station.tolist(), flagged.day.tolist()) == ([10], [-2])
    assert flagged.reason.tolist() == ["far from the model's prediction"]
    assert flagged.swe_mm[0] == pytest.approx(500 + error_mm, abs=300)


def test_two_outliers_side_by_side():
    left_out, *_ = screened([(np.s_[26, 10], 3000), (np.s_[26, 13], 600)])
    assert left_out == [(26, 10), (26, 13)]


def test_the_return_to_normal_is_not_flagged():
    left_out, evidence, _ = screened([(np.s_[25, 10], 900)])
    assert left_out == [(25, 10)]
    assert not len(evidence.flagged.station)


def test_a_lasting_fault_is_left_out_from_its_start():
    left_out, *_ = screened([(np.s_[21:, 10], 600)])
    assert left_out == [(step, 10) for step in range(21, 27)]


def test_an_earlier_survey_stays_out_and_is_not_listed_again():
    left_out, evidence, _ = screened([(np.s_[24, 10], 900)], gaps=[np.s_[:24, 10], np.s_[25:, 10]])
    assert left_out == [(24, 10)]
    assert not len(evidence.flagged.station)


def test_a_trusted_station_is_kept_and_so_are_its_neighbours():
    assert screened([(np.s_[26, 10], 4500)], trusted=[10])[0] == []


def test_a_dusting_on_ground_that_should_be_bare_is_kept():
    swe_mm = 20.0 * (np.arange(10) == 3)
    dusting = Checked(2020, 10, np.arange(10), np.zeros(10, int), swe_mm, np.zeros(10, int))
    evidence = dusting.until(date_of(2020, 0))
    after = screen_readings(in_a_row(10), evidence, lambda season: season.swe_mm, np.full(10, 8))
    assert after.season.swe_mm[-1, 3] == 20


def test_a_handful_of_stations_are_not_judged():
    left_out, _, passes = screened([(np.s_[26, 2], 4500)], count=6)
    assert (left_out, passes) == ([], 0)
