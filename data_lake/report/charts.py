"""The page's charts, as SVG paths in a box from 0 to 100 that stretches to any screen."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
from matplotlib.ticker import MaxNLocator

from data_lake.products.product import Product
from data_lake.products.tables.rows import Row
from data_lake.report.units import MONTHS, Units
from swe_model.core.arrays import Array
from swe_model.core.readings import MIN_BASELINE_YEARS
from swe_model.core.season import WEEK_DAYS, season_day, season_start, water_year

_LEAST_TOP_MM = 25.0
"""An axis reaches at least this far, so that a trace of snow looks like one."""


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: dict[float, str]

    @classmethod
    def from_zero(cls, top: float, size: float = 1) -> "Axis":
        """Round ticks that reach `top`, labelled in a unit of a given size."""
        ticks = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, (top or 1) / size))
        return cls(0, ticks[-1] * size, {tick * size: f"{tick:,.10g}" for tick in ticks})

    def percent(self, values: Array) -> Array:
        return (100 * (values.astype(float) - self.low) / (self.high - self.low)).round(2)

    @property
    def labels(self) -> list[tuple[float, str]]:
        places = self.percent(np.array(list(self.ticks))).tolist()
        return list(zip(places, self.ticks.values(), strict=True))


@dataclass(frozen=True)
class Chart:
    """`paths` are drawn in order, and their keys are classes of the style sheet."""

    x: Axis
    y: Axis
    paths: dict[str, str] = field(default_factory=dict)

    def line(self, style: str, x: Array, y: Array) -> None:
        if points := self._points(x, y):
            self.paths[style] = "M" + "L".join(points)

    def band(self, style: str, x: Array, low: Array, high: Array) -> None:
        self.line(style, np.r_[x, x[::-1]], np.r_[low, high[::-1]])

    def dots(self, style: str, x: Array, y: Array) -> None:
        self.paths[style] = "".join(f"M{point}h0" for point in self._points(x, y))

    def _points(self, x: Array, y: Array) -> list[str]:
        known = np.isfinite(y) & (x <= self.x.high * (1 + 1e-6))
        pairs = zip(self.x.percent(x[known]), self.y.percent(y[known]), strict=True)
        return [f"{across:g} {100 - up:g}" for across, up in pairs]


def season_chart(product: Product, total: Row, units: Units) -> Chart:
    """This season from its first reading to its forecast, over the other baseline years."""
    days = product.evidence.season.days
    begun = np.isfinite(product.evidence.season.swe_mm[:-1]).any(axis=1).cumsum() > 0
    so_far_mm = np.r_[np.where(begun, product.season_so_far[:-1, -1], np.nan), total["swe_mm"]]
    ahead_mm = np.array([total[f"swe_forecast{part}_mm"] for part in ("_p05", "", "_p95")], float)
    past_days, (least, low, median, high, most) = _other_years(product)
    top_mm = np.nanmax(np.r_[so_far_mm, ahead_mm, most, _LEAST_TOP_MM])
    chart = Chart(_months(product.date), Axis.from_zero(top_mm, units.depth_mm))
    chart.band("range", past_days, least, most)
    chart.band("middle", past_days, low, high)
    chart.line("median", past_days, median)
    chart.line("interval", np.full(2, days[-1] + 7), ahead_mm[[0, 2]])
    chart.line("ahead", days[-1] + np.array([0, 7]), np.array([so_far_mm[-1], ahead_mm[1]]))
    chart.line("season", days, so_far_mm)
    chart.dots("today", days[-1:], so_far_mm[-1:])
    return chart


def _other_years(product: Product) -> tuple[Array, Array]:
    """The days that enough years cover, and the years' extremes and quartiles on them."""
    past = product.past
    mean_mm = past.mean_mm[past.years != water_year(product.date), :, -1]
    covered = np.isfinite(mean_mm).sum(axis=0) >= MIN_BASELINE_YEARS - 1
    if np.isnan(product.basins.normal_mm[-1]) or not covered.any():
        return np.empty(0), np.empty((5, 0))
    return WEEK_DAYS[covered], np.nanpercentile(mean_mm[:, covered], [0, 25, 50, 75, 100], axis=0)


def _months(when: date) -> Axis:
    """October to July, or on to the forecast for a date in late summer."""
    year = water_year(when)
    end = max(season_day(date(year, 8, 7)), season_day(when) + 10)
    firsts = [date(year - (month >= 10), month, 1) for month in range(1, 13)]
    ticks = {float(season_day(first)): MONTHS[first.month - 1][:3] for first in firsts}
    start = season_day(season_start(year))
    return Axis(start, end, {day: name for day, name in ticks.items() if day <= end})


def validation_chart(product: Product, units: Units) -> Chart | None:
    """Each reading against its prediction as an ungauged place; None if all is bare."""
    observed_mm = product.validation.observed_mm
    predicted_mm = product.validation.predictions["ungauged"].mean_mm
    if not np.nansum(observed_mm + predicted_mm):
        return None
    top_mm = np.nanmax(np.r_[observed_mm, predicted_mm, _LEAST_TOP_MM])
    axis = Axis.from_zero(top_mm, units.depth_mm)
    chart, ends = Chart(axis, axis), np.array([0, axis.high])
    chart.line("guide", ends, ends)
    chart.dots("points", observed_mm, predicted_mm)
    return chart


def variogram_chart(product: Product, units: Units) -> Chart | None:
    variogram, fitted = product.description.variogram, product.description.fitted
    if variogram is None or fitted is None or not np.isfinite(variogram.semivariance).any():
        return None
    chart = Chart(
        Axis.from_zero(np.nanmax(variogram.lag_km), units.distance_km),
        Axis.from_zero(np.nanmax(np.r_[variogram.semivariance, fitted])),
    )
    chart.line("guide", variogram.lag_km, fitted)
    chart.dots("points", variogram.lag_km, variogram.semivariance)
    return chart
