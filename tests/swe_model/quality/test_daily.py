"""Faults planted in simulated and real records, and weather that must not be taken for one."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swe_model.core.places import Stations
from swe_model.quality.reasons import Reason
from tests.support.faults import plant, real_stations, real_year, reasons, tally
from tests.support.snowpack import MIDWINTER, in_a_row, network, steady


def flagged_days(found, station=0):
    assert not np.delete(found, station, axis=1).any(), "a good neighbour was flagged"
    return np.flatnonzero(found[:, station]).tolist()


@pytest.mark.parametrize("year", range(6))
@pytest.mark.parametrize("every", [1, 7, 14])
def test_clean_seasons_pass_with_their_melt_out(year, every):
    stations, swe_mm = network(year)
    swe_mm[np.ix_(np.arange(365) % every > 0, stations.is_pillow)] = np.nan
    assert not reasons(stations, swe_mm).any()


@pytest.mark.parametrize("days", [1, 7, 30])
@pytest.mark.parametrize(
    ("factor", "reason"),
    [
        (10, Reason.ABOVE_NEIGHBOURS),
        (0.1, Reason.UNIT),
        (1 / 25.4, Reason.UNIT),
        (0, Reason.ZERO),
        (4, Reason.RISE),
        (0.15, Reason.FALL),
    ],
)
def test_a_fault_is_flagged_from_its_first_day_to_its_last(factor, reason, days):
    stations, swe_mm = steady(10, gain_mm=0.5)
    swe_mm[50 : 50 + days, 0] *= factor
    found = reasons(stations, swe_mm)
    assert flagged_days(found) == list(range(50, 50 + days))
    assert found[50, 0] == reason


def test_a_fault_in_weekly_readings():
    stations, swe_mm = steady(10)
    swe_mm[np.arange(200) % 7 > 0] = np.nan
    swe_mm[70:85, 0] /= 25.4
    assert flagged_days(reasons(stations, swe_mm)) == [70, 77, 84]


@pytest.mark.parametrize("factor", [10, 1 / 25.4, 0])
def test_a_fault_in_a_survey(factor):
    pillows, swe_mm = steady(10, gain_mm=2)
    stations = Stations(pillows.ids, np.array(["course"] + ["pillow"] * 9), pillows.places)
    swe_mm[np.arange(200) % 30 > 0, 0] = np.nan
    swe_mm[120, 0] *= factor
    assert flagged_days(reasons(stations, swe_mm)) == [120]


def test_a_pillow_with_no_neighbours_is_held_to_wide_limits():
    stations, swe_mm = steady(1)
    swe_mm[30:] += 120
    swe_mm[60] *= 10
    swe_mm[90] = 0
    found = reasons(stations, swe_mm)
    assert flagged_days(found) == [60, 90]
    assert found[found > 0].tolist() == [Reason.UNIT, Reason.ZERO]


def test_a_new_level_is_accepted_after_45_days():
    stations, swe_mm = steady(10, gain_mm=0.5)
    swe_mm[50:, 0] *= 0.1
    assert flagged_days(reasons(stations, swe_mm)) == list(range(50, 95))


def test_the_return_from_a_long_fault_is_no_fault():
    stations, swe_mm = steady(10, gain_mm=0.5)
    swe_mm += 300
    swe_mm[50:110, 0] = 0
    assert max(flagged_days(reasons(stations, swe_mm))) < 110


def test_a_stuck_pillow_is_flagged_once_its_neighbours_have_gained():
    stations, swe_mm = steady(10, gain_mm=5)
    swe_mm[50:81, 0] = swe_mm[50, 0]
    found = reasons(stations, swe_mm)
    assert flagged_days(found) == list(range(56, 81))
    assert found[56, 0] == Reason.STUCK


def test_a_pillow_stuck_through_the_melt():
    stations, swe_mm = steady(10, gain_mm=-10, days=60)
    swe_mm += 600
    swe_mm[:, 0] = 700
    assert flagged_days(reasons(stations, swe_mm)) == list(range(14, 60))


def test_a_dry_spell_is_not_a_stuck_sensor():
    assert not reasons(*steady(10, gain_mm=0)).any()


def test_a_great_storm_passes_where_the_neighbours_share_it():
    stations, swe_mm = steady(10)
    swe_mm[50:] += np.linspace(400, 120, 10)
    assert not reasons(stations, swe_mm).any()


def test_a_low_site_melts_out_while_its_neighbours_gain():
    stations, swe_mm = steady(10)
    swe_mm[50:, 0] = 0
    swe_mm[50:58, 0] = [290, 275, 250, 220, 185, 150, 110, 70]
    assert not reasons(stations, swe_mm).any()


@pytest.mark.parametrize(
    ("factor", "reason"),
    [(10, Reason.ABOVE_NEIGHBOURS), (1 / 25.4, Reason.BELOW_NEIGHBOURS)],
)
def test_a_whole_season_in_a_wrong_unit(factor, reason):
    stations, swe_mm = steady(10, gain_mm=2)
    swe_mm[:, 0] *= factor
    found = reasons(stations, swe_mm)
    assert flagged_days(found) and (found[30:, 0] == reason).all()


def test_a_bare_valley_below_deep_snow_passes():
    stations, swe_mm = steady(10)
    stations.places.elevation_m[0] -= 800
    swe_mm[:, 0] = 0
    assert not reasons(stations, swe_mm).any()


@pytest.mark.parametrize("days", [1, 60])
def test_a_handful_of_unlike_stations_pass(days):
    assert not reasons(in_a_row(5), np.tile([0.0, 0, 0, 600, 900], (days, 1))).any()


def test_a_single_date_passes():
    swe_mm = np.full((200, 20), np.nan)
    swe_mm[182] = [0, 3000, *[300] * 18]
    assert not reasons(in_a_row(20), swe_mm).any()


@pytest.mark.parametrize("kind", ["course", "line"])
def test_a_project_without_pillows(kind):
    swe_mm = np.full((250, 4), np.nan)
    swe_mm[[120, 150, 180, 210]] = np.outer([200, 350, 500, 0], [1, 1.5, 0.5, 2])
    assert not reasons(in_a_row(4, kind), swe_mm).any()


def test_stations_at_one_point_do_not_vouch_for_themselves():
    swe_mm = steady(15)[1]
    swe_mm[50, 14] = 0
    assert flagged_days(reasons(in_a_row(15, apart_km=0), swe_mm), 14) == [50]


@given(seed=st.integers(0, 10_000), cut=st.integers(MIDWINTER - 60, MIDWINTER + 120))
def test_no_verdict_depends_on_a_later_reading(seed, cut):
    rng = np.random.default_rng(seed)
    stations, swe_mm = network(seed % 6)
    swe_mm = plant(stations, swe_mm, rng, share=0.6)[0]
    swe_mm[rng.random(swe_mm.shape) < 0.1] = np.nan
    swe_mm[:cut, rng.random(len(stations)) < 0.3] = np.nan
    np.testing.assert_array_equal(reasons(stations, swe_mm)[:cut], reasons(stations, swe_mm[:cut]))


@pytest.mark.slow
@pytest.mark.parametrize("year", [2017, 2019])
def test_real_records(shared, year):
    stations = real_stations(shared)
    true_mm = real_year(shared, stations, year)
    faulty_mm, faults = plant(stations, true_mm, np.random.default_rng(year), share=0.2)
    flagged = reasons(stations, faulty_mm, year) > 0
    pillows = tally(stations, faults, flagged).query("station == 'pillow'")
    assert pillows.caught.mean() >= 0.9
    assert pillows.flagged.sum() >= 0.9 * pillows.wrong.sum()
    assert flagged[faulty_mm == true_mm].mean() < 0.005

    clean = reasons(stations, true_mm, year)
    np.testing.assert_array_equal(clean[:150], reasons(stations, true_mm[:150], year))
    gain_mm = pd.DataFrame(true_mm).diff().to_numpy()
    storm_days = (gain_mm >= 50).sum(axis=1) >= 10
    in_storm = storm_days[:, None] & (gain_mm >= 50)
    assert in_storm.sum() > 300
    assert (clean[in_storm] > 0).mean() < 0.005
