"""Planted seasons and volumes, whose outlook is known."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from swe_model.core.readings import History, Season
from swe_model.core.season import WEEK_DAYS
from swe_model.outlook.line import LEVELS, quantiles
from swe_model.outlook.past import PastSeasons, Runoff, covered_weeks
from swe_model.outlook.runoff import Regression, runoff_outlook
from swe_model.outlook.snow import milestones, snow_outlook
from swe_model.outlook.week import make_outlook

FEBRUARY, APRIL, JUNE = (WEEK_DAYS.searchsorted(day) + 1 for day in (-56, 0, 63))
"""How many weeks of the season have passed."""


def seasons(years, basins, seed=0):
    """Random snowfall until mid-April, and a random thaw after it."""
    rng, shape = np.random.default_rng(seed), (years, len(WEEK_DAYS), basins + 1)
    is_winter = (WEEK_DAYS <= 14)[:, None]
    change_mm = np.where(is_winter, rng.gamma(1, 15, shape), -rng.gamma(6, 10, shape))
    return change_mm.cumsum(axis=1).clip(0)


def past_of(mean_mm, acre_feet=None):
    years, runoff = np.arange(2021 - len(mean_mm), 2021), None
    if acre_feet is not None:
        months = np.full((2, acre_feet.shape[1]), [[4], [7]])
        runoff = Runoff(*months, years, acre_feet, np.isfinite(acre_feet))
    return PastSeasons(years, mean_mm, np.ones(mean_mm.shape[:2], bool), runoff)


def volumes(mean_mm, noise=20, slope=1):
    april_mm = mean_mm[:, APRIL - 1, :-1]
    return (
        1500
        + 40 * slope * np.sqrt(april_mm)
        + np.random.default_rng(1).normal(0, noise, april_mm.shape)
    ) ** 2


def runoff_of(mean_mm, acre_feet, weeks=APRIL):
    past = past_of(mean_mm[:-1], acre_feet[:-1])
    return runoff_outlook(past, past.runoff, WEEK_DAYS[:weeks], mean_mm[-1, :weeks])


def share_inside(ranges, actual):
    return ((ranges[0] <= actual) & (actual <= ranges[-1])).mean()


def test_quantiles_are_weibulls_whatever_is_missing():
    values = np.random.default_rng(0).normal(size=(20, 4))
    values[:7, 1] = values[3:, 2] = np.nan
    assert quantiles(values) == pytest.approx(np.nanquantile(values, LEVELS, 0, method="weibull"))


def test_the_regression_is_that_of_statsmodels():
    mean_mm = seasons(15, 1)
    swe_mm, acre_feet = mean_mm[:, APRIL - 1, :1], volumes(mean_mm)
    peer = sm.OLS(np.sqrt(acre_feet), sm.add_constant(np.sqrt(swe_mm))).fit()
    new, press = peer.get_prediction([1, 700**0.5]), peer.get_influence().resid_press
    scale = np.sqrt(np.sum(press**2) / 13 * (1 + new.var_pred_mean / peer.scale))
    expected = stats.t(13, new.predicted_mean, scale).ppf(LEVELS) ** 2
    regression = Regression.fit(swe_mm, acre_feet)
    assert regression.predict(np.array([700.0]))[:, 0] == pytest.approx(expected)
    misses = (np.sqrt(acre_feet[:, 0]) - press) ** 2 - acre_feet[:, 0]
    assert regression.leave_out_rmse == pytest.approx(np.sqrt(np.mean(misses**2)))
    misses = [np.delete(acre_feet, year).mean() - acre_feet[year] for year in range(15)]
    assert regression.climatology_rmse == pytest.approx(np.sqrt(np.mean(np.square(misses))))


def test_volumes_stay_positive_and_in_order_where_the_line_is_below_zero():
    swe_mm = np.linspace(200, 600, 12)[:, None]
    roots = 30 * (np.sqrt(swe_mm) - 13.5) + np.resize([8, -8], (12, 1))
    acre_feet = Regression.fit(swe_mm, roots**2).predict(np.array([[0], [220.0]]))[:, :, 0]
    assert (np.diff(acre_feet, axis=0, prepend=0) > 0).all()
    assert (acre_feet[:, 0] < acre_feet[:, 1]).all()


@pytest.mark.parametrize(("years", "most"), [(30, 0.86), (12, 0.9)])
def test_the_ranges_cover_eight_years_in_ten_and_err_wide_with_few(years, most):
    mean_mm = seasons(years + 1, 1500)
    acre_feet, so_far_mm = volumes(mean_mm), mean_mm[-1, :FEBRUARY]
    snow = snow_outlook(past_of(mean_mm[:-1]), WEEK_DAYS[:FEBRUARY], so_far_mm)
    peak_mm, _, melt_out_day = milestones(WEEK_DAYS, mean_mm[-1:])
    shares = [
        share_inside(runoff_of(mean_mm, acre_feet).acre_feet, acre_feet[-1]),
        share_inside(snow.peak_mm, peak_mm),
        share_inside(snow.melt_out_day, melt_out_day),
        share_inside(snow.fan_mm[:, 4], mean_mm[-1, FEBRUARY + 3]),
    ]
    assert 0.77 < min(shares) <= max(shares) < most


def test_seasons_of_one_shape_give_its_peak_and_melt_out():
    shape = np.interp(WEEK_DAYS, [-175, 14, 84], [0, 1, 0])
    mean_mm = np.multiply.outer(np.outer(np.linspace(200, 900, 20), shape), [1])
    snow = snow_outlook(past_of(mean_mm), WEEK_DAYS[:FEBRUARY], 700 * shape[:FEBRUARY, None])
    assert snow.peak_mm == pytest.approx(700, rel=0.02)
    assert snow.peak_day == pytest.approx(14)
    assert snow.melt_out_day == pytest.approx(84 - 0.05 * 70, abs=0.1)


def test_a_peak_that_has_passed_is_known():
    mean_mm = seasons(21, 2)
    snow = snow_outlook(past_of(mean_mm[:-1]), WEEK_DAYS[:JUNE], mean_mm[-1, :JUNE])
    assert (snow.peak_mm == mean_mm[-1].max(axis=0)).all()
    assert (snow.peak_day == 14).all()


def test_an_early_storm_after_bare_octobers_promises_no_record_winter():
    mean_mm = seasons(30, 50)
    mean_mm[:, :2] *= 0.002
    snow = snow_outlook(past_of(mean_mm), WEEK_DAYS[:2], np.full((2, 51), 10.0))
    assert (snow.peak_mm[2] < 1.15 * mean_mm.max(axis=(0, 1))).all()


def test_bare_ground_has_no_dates_and_a_glacier_no_melt_out():
    mean_mm = seasons(10, 1) * [0, 1] + [0, 500]
    snow = snow_outlook(past_of(mean_mm), WEEK_DAYS[:APRIL], mean_mm[0, :APRIL])
    assert (snow.peak_mm[:, 0] == 0).all()
    assert np.isnan([snow.peak_day[:, 0], snow.melt_out_day[:, 0]]).all()
    assert (snow.melt_out_day[:, 1] == np.inf).all()


@pytest.mark.parametrize(
    ("years", "slope", "method"),
    [(10, 1, "regression"), (9, 1, "climatology"), (30, -1, "climatology"), (2, 1, "none")],
)
def test_too_few_years_or_no_skill_give_climatology(years, slope, method):
    mean_mm = seasons(years + 1, 1)
    acre_feet = volumes(mean_mm, slope=slope)
    outlook = runoff_of(mean_mm, acre_feet)
    assert outlook.method.tolist() == [method]
    climatology = np.quantile(acre_feet[:-1], LEVELS, axis=0, method="weibull")
    assert np.allclose(outlook.acre_feet, climatology) == (method == "climatology")
    assert np.isnan(outlook.acre_feet).all() == (method == "none")


def test_snow_that_says_nothing_is_seldom_believed():
    mean_mm = seasons(31, 400)
    assert (runoff_of(mean_mm, volumes(mean_mm, slope=0)).method == "regression").mean() < 0.15


def test_after_1_may_the_snow_that_has_melted_still_counts():
    mean_mm = seasons(21, 1)
    outlook = runoff_of(mean_mm, volumes(mean_mm), JUNE)
    assert outlook.swe_mm == pytest.approx(mean_mm[-1, APRIL - 1 : JUNE, 0].mean())


def test_runoff_starts_in_january_and_ignores_the_grids_mean():
    mean_mm = seasons(21, 1)
    past = past_of(mean_mm[:-1], volumes(mean_mm[:-1]))

    def outlook(weeks, factor=1):
        readings = np.ones((weeks, 1))
        season, so_far_mm = Season(2021, WEEK_DAYS[:weeks], readings, readings), mean_mm[-1, :weeks]
        return make_outlook(past, season, so_far_mm, factor * so_far_mm[-1])

    assert WEEK_DAYS[13] == -91  # 31 December
    assert outlook(14).runoff is None
    assert (outlook(15, 2).runoff.acre_feet == outlook(15).runoff.acre_feet).all()
    assert (outlook(15, 2).snow.peak_mm[0] >= 2 * mean_mm[-1, 14]).all()


def test_a_week_counts_while_a_fifth_of_the_network_reports():
    full = Season(2000, WEEK_DAYS, np.ones((len(WEEK_DAYS), 20)), np.zeros((len(WEEK_DAYS), 20)))
    swe_mm = np.full(full.swe_mm.shape, np.nan)
    swe_mm[:30, :3] = swe_mm[[10, 28], 3] = 1
    is_covered = covered_weeks(replace(full, swe_mm=swe_mm), History.of([full]))
    assert np.flatnonzero(is_covered).tolist() == [10, 11, 12, 13, 14, 28, 29]
