from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from data_lake.settings.operations import OperationSettings
from swe_model.core.readings import Season
from swe_model.core.season import season_day, weeks_until
from swe_model.mapping.maps import Maps
from tasks.gate import NotPublishable, check_field, check_readings, validate
from tasks.step import Run, load
from tests.support.operating import configured
from tests.support.pipeline import results

WHEN = date(1995, 4, 3)


def judge(pillows=(), courses=(), swe_mm=100.0, **settings):
    """Each station is given by the age in days of its one reading, or None if it has none."""
    ages = np.array([*pillows, *courses], float)
    station = np.flatnonzero(np.isfinite(ages))
    day = season_day(WHEN) - ages[station].astype(int)
    values = np.full(len(station), swe_mm)
    season = Season.sample(1995, weeks_until(WHEN), len(ages), station, day, values)
    is_pillow = np.arange(len(ages)) < len(pillows)
    return check_readings(season, is_pillow, WHEN, OperationSettings(**settings))


@pytest.mark.parametrize(
    "stations",
    [
        {"pillows": [0, 0, 0]},
        {"pillows": [0, 0, 0], "swe_mm": 0.0},
        {"pillows": [3, 40, None]},
        {"courses": [30, 31, 60]},
        {"pillows": [None], "courses": [30]},
    ],
    ids=["three", "all bare", "one recent", "between surveys", "before the pillows were built"],
)
def test_a_small_or_old_network_is_fresh_on_its_own_date(stations):
    assert judge(**stations) is None


def test_old_readings_mark_a_product_and_older_ones_stop_it():
    assert "1995-03-30, 4 days" in judge(pillows=[4, 9])
    assert "14 days" in judge(pillows=[14])
    with pytest.raises(NotPublishable, match=r"stale.*15 days.*max_age_days"):
        judge(pillows=[15], courses=[20])


def test_surveys_alone_are_marked_but_never_stopped_for_age():
    assert "70 days" in judge(courses=[70])


def test_too_few_stations():
    with pytest.raises(NotPublishable, match="no station"):
        judge(pillows=[None], courses=[None])
    with pytest.raises(NotPublishable, match=r"too few.*\(2\)"):
        judge(pillows=[0, 0, 30], min_stations=3)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"swe": np.nan}, "no value"),
        ({"swe_sd": np.inf}, "no value"),
        ({"swe_p05": -1}, "negative"),
        ({"swe": 25_400, "swe_p95": 30_000}, "over 15,000"),
        ({"swe": 200}, "interval"),
    ],
)
def test_one_impossible_cell_is_enough(change, fault):
    maps = Maps(*np.array([[100, 10, 80, 120, np.nan, 100, 15, np.nan]] * 2).T)
    check_field(maps)
    for name, value in change.items():
        getattr(maps, name)[1] = value
    with pytest.raises(NotPublishable, match=fault):
        check_field(maps)


def test_a_remembered_pass_does_not_cover_other_inputs_or_limits(demo):
    when = date(2021, 4, 5)
    run, week = Run(demo, when), results(demo, when)
    assert validate(run, week) == week
    assert validate(run, replace(week, stale="NRCS is down")).stale == "NRCS is down"
    maps = load(demo.lake, week.maps)
    with pytest.raises(NotPublishable, match=r"2021-04-05 is not published.*negative"):
        validate(run, replace(week, maps=demo.lake.put(replace(maps, swe=-maps.swe))))
    with pytest.raises(NotPublishable, match="too few"):
        validate(Run(configured(demo, operations={"min_stations": 999}), when), week)
