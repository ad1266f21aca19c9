"""The snow calendar, and readings laid on its weekly steps."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from swe_model.core import season
from swe_model.core.readings import Season
from swe_model.core.season import WEEK_DAYS

dates = st.dates(date(1950, 1, 1), date(2100, 1, 1))


@pytest.mark.parametrize(
    ("when", "year", "day", "weeks"),
    [
        (date(2019, 9, 30), 2019, 182, 53),
        (date(2019, 10, 1), 2020, -183, 1),
        (date(2019, 12, 31), 2020, -92, 14),
        (date(2020, 1, 2), 2020, -90, 14),
        (date(2020, 2, 29), 2020, -32, 22),
        (date(2020, 4, 1), 2020, 0, 27),
        (date(2020, 10, 1), 2021, -182, 1),
    ],
)
def test_the_year_boundary(when, year, day, weeks):
    assert (season.water_year(when), season.season_day(when)) == (year, day)
    assert len(season.weeks_until(when)) == weeks


@given(dates)
def test_any_date_has_its_place(when):
    year, steps = season.water_year(when), season.weeks_until(when)
    assert year == pd.Period(when, "Y-SEP").year
    assert season.date_of(year, steps[-1]) == when
    assert 0 <= (season.date_of(year, steps[0]) - date(year - 1, 10, 1)).days < 7
    assert (np.diff(steps) == 7).all()
    assert WEEK_DAYS[0] - 7 < steps[-1] <= WEEK_DAYS[-1]


@given(dates, st.integers(0, 6))
def test_product_days_are_one_weekday_from_october_to_july(today, weekday):
    days = pd.date_range(date(today.year - 1, 10, 1), date(today.year, 7, 31))
    assert season.product_days(today.year, weekday) == list(days[days.day_of_week == weekday].date)
    back = (today - timedelta(days) for days in range(100))
    latest = next(day for day in back if day.weekday() == weekday and day.month not in (8, 9))
    assert season.latest_product_day(today, weekday) == latest


def test_interpolation_between_weeks_equals_numpys():
    rng = np.random.default_rng(0)
    weekly, days = rng.random((len(WEEK_DAYS), 3)), np.arange(-190, 191)
    expected = np.column_stack([np.interp(days, WEEK_DAYS, column) for column in weekly.T])
    assert_allclose(season.between_weeks(weekly, days), expected)
    own = rng.integers(len(days), size=(20, 3))
    assert_allclose(season.at_reading_days(weekly, days[own]), expected[own, np.arange(3)])


@given(st.integers(0, 10_000), st.integers(0, 150))
def test_a_step_holds_the_latest_reading_of_its_seven_days(seed, count):
    rng, steps = np.random.default_rng(seed), np.arange(-21, 15, 7)
    station, day = np.divmod(rng.choice(4 * 60, count, replace=False), 60)
    day, swe_mm = day - 35, np.where(rng.random(count) < 0.2, np.nan, rng.random(count))
    found = Season.sample(2020, steps, 4, station, day, swe_mm)
    for step, own in np.ndindex(len(steps), 4):
        week = (station == own) & (day <= steps[step]) & (day > steps[step] - 7) & (swe_mm >= 0)
        expected = max(zip(day[week], swe_mm[week], strict=True), default=(steps[step], np.nan))
        assert_array_equal((found.reading_days[step, own], found.swe_mm[step, own]), expected)


def test_next_week_is_empty_and_hiding_changes_no_original():
    original = Season(2020, np.array([-7, 0]), np.ones((2, 2)), np.zeros((2, 2), np.int8))
    ahead = original.without(np.eye(2, dtype=bool)).with_next_week()
    assert ahead.days.tolist() == [-7, 0, 7]
    assert_array_equal(ahead.swe_mm, [[np.nan, 1], [1, np.nan], [np.nan, np.nan]])
    assert original.swe_mm.all()
