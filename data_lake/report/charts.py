"""The page's charts, as SVG paths in a box from 0 to 100 that stretches to any screen."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import ceil, floor, log10

import numpy as np

from data_lake.products.product import Product
from data_lake.report.units import Units
from swe_model.core.arrays import Array

LEAST_TOP_MM = 25.0
"""An axis reaches at least this far, so that a trace of snow looks like one."""

_MOST_STEPS = 7

_text = lru_cache(20_000)("{:g}".format)
"""A large page has a million coordinates, but few different ones."""


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: dict[float, str]

    @classmethod
    def from_zero(cls, top: float, size: float = 1) -> "Axis":
        """Round ticks that reach `top`, labelled in a unit of a given size."""
        top = (top or 1) / size
        decade = 10.0 ** floor(log10(top / _MOST_STEPS))
        step = next(n * decade for n in (1, 2, 5, 10) if _MOST_STEPS * n * decade >= top)
        ticks = [step * n for n in range(ceil(top / step - 1e-9) + 1)]
        return cls(0, ticks[-1] * size, {tick * size: f"{tick:,.10g}" for tick in ticks})

    def percent(self, values: Array) -> Array:
        return (values.astype(float) - self.low) * (100 / (self.high - self.low))

    @cached_property
    def labels(self) -> list[tuple[float, str]]:
        places = self.percent(np.array(list(self.ticks))).round(2).tolist()
        return list(zip(places, self.ticks.values(), strict=True))


@dataclass(frozen=True)
class Chart:
    """`paths` are drawn in order, and their keys are classes of the style sheet."""

    x: Axis
    y: Axis
    decimals: int = 2
    paths: dict[str, str] = field(default_factory=dict)

    def line(self, style: str, x: Array, y: Array) -> None:
        if points := self._points("L%s %s", x, y):
            self.paths[style] = f"M{points[1:]}"

    def band(self, style: str, x: Array, low: Array, high: Array) -> None:
        self.line(style, np.concatenate([x, x[::-1]]), np.concatenate([low, high[::-1]]))

    def dots(self, style: str, x: Array, y: Array) -> None:
        self.paths[style] = self._points("M%s %sh0", x, y)

    def spans(self, style: str, x: Array, low: Array, high: Array) -> None:
        """Upright lines."""
        ends = np.array([self.x.percent(x), *(100 - self.y.percent(y) for y in (low, high))])
        self.paths[style] = "M%s %sV%s" * len(x) % self._texts(ends)

    def _points(self, command: str, x: Array, y: Array) -> str:
        """One command for each known point. A page may hold thousands of paths."""
        known = np.isfinite(y) & (x <= self.x.high * (1 + 1e-6))
        points = np.array([self.x.percent(x[known]), 100 - self.y.percent(y[known])])
        return command * points.shape[1] % self._texts(points)

    def _texts(self, coordinates: Array) -> tuple[str, ...]:
        rounded = coordinates.round(self.decimals) + 0  # -0 would share the cached text of 0.
        return tuple(map(_text, rounded.T.ravel().tolist()))


def validation_chart(product: Product, units: Units) -> Chart | None:
    """Each reading against its prediction as an ungauged place; None if all is bare."""
    observed_mm = product.validation.observed_mm
    predicted_mm = product.validation.predictions["ungauged"].mean_mm
    if not np.nansum(observed_mm + predicted_mm):
        return None
    top_mm = np.nanmax(np.r_[observed_mm, predicted_mm, LEAST_TOP_MM])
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
