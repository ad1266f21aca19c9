"""The work of one week."""

from datetime import date, timedelta

import numpy as np

from data_lake.store.cache import cache_key, recall, remember
from data_lake.store.catalog import Ref
from swe_model.core.arrays import Array
from swe_model.core.grid import Domain
from swe_model.core.readings import Season
from swe_model.interface import Fit, Model
from swe_model.mapping import maps
from swe_model.quality.checked import WeeklyReadings
from swe_model.scoring import validation
from tasks.step import Run, load, step


def resume_filter(run: Run, model: Model, fit: Ref, when: date) -> None:
    """Take up what the run of the week before left, and so spare the filter the whole winter."""
    lake = run.project.lake
    if memory := recall(lake, cache_key("filter", model, fit, when - timedelta(weeks=1))):
        model.take_up(load(lake, fit), lake.get(memory))


def update(run: Run, model: Model, fit: Ref, evidence: Ref, when: date) -> Ref:
    """The date's `Weeks`. The filter's memory is left for next week, unless in a backfill."""
    lake, weeks = run.project.lake, _update(run, model, fit, evidence)
    memory = model.memory(load(lake, fit), load(lake, evidence).season)
    if memory and lake.is_lasting:
        remember(lake, cache_key("filter", model, fit, when), lake.put(memory))
    return weeks


@step("Kalman update")
def _update(model: Model, fit: Fit, evidence: WeeklyReadings) -> maps.Weeks:
    return maps.Weeks.of(model, fit, evidence.season)


@step("cross-validate")
def cross_validate(model: Model, fit: Fit, evidence: WeeklyReadings) -> validation.Validation:
    return validation.cross_validate(model, fit, evidence.season)


def grid(run: Run, model: Model, fit: Ref, evidence: Ref, weeks: Ref, cells: Ref) -> Ref:
    """The week's `Maps`. Its SWE is also kept by itself, for next week's change.

    That is found again by the readings that led to it. So if last week was not mapped, or one of
    its readings has since been revised, it is mapped now, to the same numbers.
    """
    lake = run.project.lake
    season: Season = load(lake, evidence).season
    last_week = None
    if np.isfinite(season.swe_mm[:-1]).any():
        last_week = _last_week(run, model, fit, lake.put(season[:-1].as_mapped()), cells)
    grids = _grid(run, model, fit, weeks, cells, last_week)
    inputs = model, fit, lake.put(season.as_mapped()), cells
    _last_week.supply(run, lambda: load(lake, grids).swe, *inputs)
    return grids


@step("last week's grid")
def _last_week(model: Model, fit: Fit, season: Season, cells: maps.Cells) -> Array:
    return maps.make_maps(model, fit, maps.Weeks.of(model, fit, season), cells.places).swe.copy()


@step("grid")
def _grid(
    model: Model, fit: Fit, weeks: maps.Weeks, cells: maps.Cells, last_week_mm: Array | None
) -> maps.Maps:
    return maps.make_maps(model, fit, weeks, cells.places, last_week_mm)


@step("basin totals")
def basins(
    model: Model, fit: Fit, weeks: maps.Weeks, cells: maps.Cells, grids: maps.Maps, domain: Domain
) -> maps.BasinMeans:
    return maps.basin_means(model, fit, weeks, cells.places, grids, domain)


@step("season so far")
def season_so_far(model: Model, fit: Fit, evidence: WeeklyReadings, cells: maps.Cells) -> Array:
    return maps.basin_series(model, fit, evidence.season, range(len(evidence.season)), cells)


@step("ensemble")
def ensemble(model: Model, fit: Fit, weeks: maps.Weeks, cells: maps.Cells, members: int) -> Array:
    return maps.make_ensemble(model, fit, weeks, cells.places, members, np.random.default_rng(0))
