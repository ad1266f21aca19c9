"""A model's view of the whole domain: the grids, and the basins through time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from swe_model.core.arrays import Array
from swe_model.core.grid import Domain
from swe_model.core.places import Places
from swe_model.core.prediction import Support, without_traces
from swe_model.core.readings import Season
from swe_model.core.terrain import Landscape
from swe_model.geostat.blocks import in_blocks
from swe_model.interface import Fit, Model
from swe_model.mapping.basins import Totals, area_weights, representative_cells, totals
from swe_model.mapping.water import depth_over_cells, land_share, over_cells
from swe_model.normals.baseline import Baseline

MIN_NORMAL_MM = 10.0
"""Below this normal a percentage says more about the divisor than the snow, and is withheld."""


@dataclass(frozen=True)
class Cells:
    """The domain's cells, ready for a model, and a sample that stands for each basin.

    `sample_weights` turn SWE on the sample's land into means over whole basins, water included.
    """

    places: Places
    sample: Places
    sample_weights: csr_array


def prepare_cells(baseline: Baseline, domain: Domain, landscape: Landscape) -> Cells:
    places = baseline.locate(landscape.cells(*domain.centres()))
    snowiness = normal_mm(baseline, places, -28) + normal_mm(baseline, places, 42)
    if baseline.mapped is None:
        snowiness = places.elevation_m - places.elevation_m.min()
    land_weights = area_weights(domain)
    land_weights.data *= land_share(places)[land_weights.indices]
    chosen, weights = representative_cells(land_weights, snowiness)
    return Cells(places, places[chosen], weights)


def normal_mm(baseline: Baseline, places: Places, day: int, support: Support = "cell") -> Array:
    """The mean map of the land; NaN where the record is too short for one."""
    if baseline.mapped is None:
        return np.full(len(places), np.nan)
    mean_map, days = baseline.mapped, np.array([day])
    mean_mm = in_blocks(lambda part: mean_map.normal(part, days, support).mean_mm[0], places)
    return without_traces(mean_mm)


def percent_of_normal(swe_mm: Array, normal_mm: Array) -> Array:
    return 100 * swe_mm / np.where(normal_mm >= MIN_NORMAL_MM, normal_mm, np.nan)


@dataclass(frozen=True)
class Weeks:
    """A model's states around a date. `last` is None until an earlier week has a reading."""

    day: int
    last: Any
    this: Any
    next: Any

    @classmethod
    def of(cls, model: Model, fit: Fit, season: Season) -> "Weeks":
        season, now = season.as_mapped(), len(season) - 1
        states = model.update(fit, season.with_next_week(), list(range(max(now - 1, 0), now + 2)))
        last = states[0] if np.isfinite(season.swe_mm[:now]).any() else None
        return cls(int(season.days[now]), last, states[-2], states[-1])


@dataclass(frozen=True)
class Maps:
    """One float32 value a cell, in mm. `swe_change` is since last week, NaN if unknown."""

    swe: Array
    swe_sd: Array
    swe_p05: Array
    swe_p95: Array
    swe_normal: Array
    swe_forecast: Array
    swe_forecast_sd: Array
    swe_change: Array

    @property
    def percent_of_normal(self) -> Array:
        return percent_of_normal(self.swe, self.swe_normal)


def make_maps(
    model: Model, fit: Fit, weeks: Weeks, places: Places, last_week_mm: Array | None = None
) -> Maps:
    """`last_week_mm` is the `swe` of the week before, if there is one."""

    def grids(part: Places) -> Array:
        on_land, usual_mm = model.predict_with_normal(fit, [weeks.this, weeks.next], part)
        this, ahead = (over_cells(on_land[index], part) for index in (0, 1))
        if usual_mm is None:
            usual_mm = normal_mm(fit.baseline, part, weeks.day, model.grid_support)
        usual_mm = depth_over_cells(without_traces(usual_mm), part)
        now = this.mean_mm, this.sd_mm, this.p05_mm, this.p95_mm, usual_mm
        return np.array([*now, ahead.mean_mm, ahead.sd_mm], np.float32)

    layers = list(in_blocks(grids, places))
    layers.append(layers[0] - (np.nan if last_week_mm is None else last_week_mm))
    return Maps(*layers)


def make_ensemble(
    model: Model, fit: Fit, weeks: Weeks, places: Places, members: int, rng: np.random.Generator
) -> Array:
    """Equally likely fields of this week's SWE, `(member, cell)`."""
    return depth_over_cells(model.sample(fit, weeks.this, places, members, rng), places)


@dataclass(frozen=True)
class BasinMeans:
    """Area means: one for each basin, then one for the whole domain."""

    area_km2: Array
    now: Totals
    forecast: Totals
    normal_mm: Array
    change_mm: Array


def basin_means(
    model: Model, fit: Fit, weeks: Weeks, places: Places, maps: Maps, domain: Domain
) -> BasinMeans:
    weights = area_weights(domain)
    fields = [(maps.swe, maps.swe_sd), (maps.swe_forecast, maps.swe_forecast_sd)]
    correlations = partial(model.correlations, fit, [weeks.this, weeks.next], places)
    now, forecast = totals(weights, fields, correlations)
    usual_mm, change_mm = weights @ maps.swe_normal, weights @ maps.swe_change
    return BasinMeans(domain.areas_km2, now, forecast, usual_mm, change_mm)


def basin_series(
    model: Model, fit: Fit, season: Season, steps: Sequence[int], cells: Cells
) -> Array:
    """Mean SWE `(step, basin + 1)` from the sample of cells, so close to the grid's, not equal."""
    return model.hindcast(fit, season, steps, cells.sample) @ cells.sample_weights.T
