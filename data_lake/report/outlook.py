"""The charts of a basin's season with its outlook, and of its runoff against its snow."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from data_lake.products.product import Product
from data_lake.products.tables.rows import Row
from data_lake.report.charts import LEAST_TOP_MM, Axis, Chart
from data_lake.report.units import Units
from data_lake.report.wording import multiple
from swe_model.core.arrays import Array
from swe_model.core.readings import MIN_BASELINE_YEARS
from swe_model.core.season import WEEK_DAYS, season_day, season_start, water_year
from swe_model.outlook.period import MONTHS
from swe_model.outlook.runoff import RunoffOutlook

_CURVE_POINTS = 25


@dataclass(frozen=True)
class SeasonCharts:
    """What all the basins' charts share is worked out once. Basin -1 is the whole domain."""

    product: Product
    units: Units

    def chart(self, basin: int, totals: Row, decimals: int = 2) -> Chart:
        """This season and its outlook, over last year and the range of all earlier years."""
        days, snow = self.product.evidence.season.days, self.product.outlook.snow
        so_far_mm, fan_mm = self.product.outlook.so_far_mm[:, basin], snow.fan_mm[:, :, basin]
        now_mm, last_year_mm = np.array([totals["swe_mm"]]), self._last_year_mm[:, basin]
        least, low, median, high, most = self._earlier_mm[:, :, basin]
        has_fan = len(snow.days) > 1
        names = [f"swe_forecast{part}_mm" for part in ("_p05", "", "_p95")]
        next_mm = np.array([np.nan if has_fan else totals[name] for name in names], float)
        next_mm *= so_far_mm[-1] / now_mm[0] if now_mm[0] else 1  # The curve knows no lidar.
        drawn = [so_far_mm, now_mm, fan_mm[-1], next_mm, most, last_year_mm, [LEAST_TOP_MM]]
        top_mm = float(np.fmax.reduce(np.concatenate(drawn)))
        chart = Chart(self._months, Axis.from_zero(top_mm, self.units.depth_mm), decimals)
        chart.band("range", WEEK_DAYS, least, most)
        chart.band("middle", WEEK_DAYS, low, high)
        if has_fan:
            chart.band("likely", snow.days, fan_mm[0], fan_mm[4])
            chart.band("likeliest", snow.days, fan_mm[1], fan_mm[3])
            chart.line("expected", snow.days, fan_mm[2])
        else:
            chart.line("interval", np.full(2, days[-1] + 7), next_mm[[0, 2]])
            chart.line("ahead", days[-1] + np.array([0, 7]), np.r_[so_far_mm[-1], next_mm[1]])
        chart.line("median", WEEK_DAYS, median)
        chart.line("last-year", WEEK_DAYS, last_year_mm)
        chart.line("season", days, so_far_mm)
        chart.dots("today", days[-1:], so_far_mm[-1:])
        if abs(now_mm[0] - so_far_mm[-1]) > 0.01 * top_mm:
            chart.dots("corrected", days[-1:], now_mm)
        return chart

    @cached_property
    def _earlier_mm(self) -> Array:
        """Extremes and quartiles, `(5, week, basin + 1)`; NaN where too few years cover a week."""
        mean_mm = self.product.past.before(water_year(self.product.date)).covered_mm
        spread_mm = np.full((5, *mean_mm.shape[1:]), np.nan)
        has_normals = np.isfinite(self.product.basins.normal_mm[-1])
        for week, is_known in enumerate(np.isfinite(mean_mm[:, :, -1]).T):
            if has_normals and is_known.sum() >= MIN_BASELINE_YEARS - 1:
                years_mm = mean_mm[is_known, week]
                spread_mm[:, week] = np.percentile(years_mm, [0, 25, 50, 75, 100], axis=0)
        return spread_mm

    @cached_property
    def _last_year_mm(self) -> Array:
        past = self.product.past
        rows = past.covered_mm[past.years == water_year(self.product.date) - 1]
        return rows[0] if len(rows) else np.full(past.mean_mm.shape[1:], np.nan)

    @cached_property
    def _months(self) -> Axis:
        """October to July, or on to the forecast for a date in late summer."""
        year = water_year(self.product.date)
        end = max(season_day(date(year, 8, 7)), season_day(self.product.date) + 10)
        firsts = [date(year - (month >= 10), month, 1) for month in range(1, 13)]
        ticks = {float(season_day(first)): MONTHS[first.month - 1][:3] for first in firsts}
        start = season_day(season_start(year))
        return Axis(start, end, {day: name for day, name in ticks.items() if day <= end})


def runoff_charts(runoff: RunoffOutlook, units: Units) -> list[tuple[Chart, str] | None]:
    """For each basin that has earlier pairs of snow and runoff: their chart, and its unit."""
    fit = runoff.regression
    tops_mm = np.fmax.reduce(np.vstack([fit.swe_mm, runoff.swe_mm]), initial=LEAST_TOP_MM)
    swe_mm = np.linspace(0, 1.04 * tops_mm, _CURVE_POINTS)
    curves = np.where(runoff.method == "regression", fit.predict(swe_mm), runoff.acre_feet[:, None])
    return [
        _runoff_chart(runoff, at, swe_mm[:, at], curves[:, :, at], units)
        if fit.line.years[at] and runoff.method[at] != "none"
        else None
        for at in range(len(runoff.basins))
    ]


def _runoff_chart(
    runoff: RunoffOutlook, at: int, swe_mm: Array, curves: Array, units: Units
) -> tuple[Chart, str]:
    earlier_mm, earlier = runoff.regression.swe_mm[:, at], runoff.regression.acre_feet[:, at]
    top = max(np.nanmax(earlier), curves.max())
    size, unit = multiple(units.volume(top), units)
    x = Axis.from_zero(swe_mm[-1], units.depth_mm)
    chart = Chart(x, Axis.from_zero(top, size * units.volume_acre_feet))
    chart.band("likely", swe_mm, curves[0], curves[4])
    chart.line("expected", swe_mm, curves[2])
    chart.dots("points", earlier_mm, earlier)
    chart.line("interval", np.full(2, runoff.swe_mm[at]), runoff.acre_feet[[0, 4], at])
    chart.dots("outlook", runoff.swe_mm[[at]], runoff.acre_feet[2, [at]])
    return chart, unit
