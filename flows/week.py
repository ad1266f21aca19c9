"""The DAG of one week, shared by the weekly flow and the backfill."""

from dataclasses import dataclass
from datetime import date

from data_lake.store.catalog import Ref
from flows.calibration import Calibrated, calibrate, fit_normals, screened_readings
from flows.remote_sensing import observed_until
from swe_model.core.season import water_year
from swe_model.core.terrain import WATER
from swe_model.geostat.ensemble import check_ensemble_size
from swe_model.interface import Model
from tasks import calibration, mapping, outlook, remote_sensing
from tasks.ingest import Snapshot
from tasks.publish import Results, read_ahead
from tasks.step import Run, load, side_by_side


@dataclass(frozen=True)
class MapInputs:
    """All that does not change from week to week."""

    calibrated: Calibrated
    cells: Ref
    past: Ref
    stale: str | None


def prepare(run: Run, snapshot: Snapshot, model: Model, members: int = 0) -> MapInputs:
    catalog, lake = snapshot.catalog, run.project.lake
    cell_count = len(load(lake, catalog.domain).cells)
    model.check_size(0, cell_count)
    if members:
        check_ensemble_size(members, cell_count)
    normals = fit_normals(run, catalog)
    model.check_size(len(load(lake, normals.stations)), cell_count)
    cells, calibrated = side_by_side(
        lambda: calibration.cells(run, normals.baseline, catalog.domain, normals.landscape),
        lambda: calibrate(run, normals, model),
    )
    past = outlook.past_seasons(
        run,
        normals.catalog,
        normals.stations,
        calibrated.model,
        calibrated.fit,
        cells,
        calibrated.weather,
    )
    return MapInputs(calibrated, cells, past, snapshot.stale)


def map_week(
    run: Run,
    inputs: MapInputs,
    checked: Ref,
    when: date,
    members: int = 0,
    lasting: Run | None = None,
) -> Results:
    """Everything up to publishing. `checked` is the date's water year, from `checked_year`.

    If `run` works in memory, `lasting` keeps what serves many weeks, as what flights teach.
    Gridding takes every core, but the filter and the basins take one each. So the work that
    could be done at any time is put beside those two.
    """
    calibrated, cells = inputs.calibrated, inputs.cells
    model, fit, catalog = calibrated.model, calibrated.fit, calibrated.normals.catalog
    assert catalog.domain and catalog.terrain and catalog.outlines and catalog.stations

    def states() -> tuple[Ref, Ref]:
        mapping.resume_filter(run, model, fit, when)
        readings = screened_readings(run, calibrated, checked, when)
        return readings, mapping.update(run, model, fit, readings, when)

    (readings, weeks), _ = side_by_side(
        states, lambda: read_ahead(run.project, when, catalog, cells)
    )
    observed = observed_until(lasting or run, calibrated, when)

    def grids() -> Ref:
        maps = mapping.grid(run, model, fit, readings, weeks, cells)
        if observed:
            return remote_sensing.update(run, model, fit, weeks, cells, maps, observed.arguments)
        return maps

    def draw() -> Ref:
        if observed:
            return remote_sensing.ensemble(
                run, model, fit, weeks, cells, members, observed.arguments
            )
        return mapping.ensemble(run, model, fit, weeks, cells, members)

    maps, ensemble = side_by_side(grids, lambda: draw() if members else None)
    basins, (validation, season_so_far) = side_by_side(
        lambda: mapping.basins(run, model, fit, weeks, cells, maps, catalog.domain),
        lambda: (
            mapping.cross_validate(run, model, fit, readings),
            mapping.season_so_far(run, model, fit, readings, cells),
        ),
    )
    past = outlook.earlier_years(run, inputs.past, water_year(when))
    runoff = outlook.runoff_inputs(run, lasting or run, catalog, calibrated.normals.stations, when)
    return Results(
        date=when,
        model=model,
        stale=inputs.stale,
        notes=calibrated.notes,
        domain=catalog.domain,
        terrain=catalog.terrain,
        outlines=catalog.outlines,
        station_table=catalog.stations,
        fit=fit,
        evidence=readings,
        weeks=weeks,
        validation=validation,
        maps=maps,
        basins=basins,
        past=past,
        season_so_far=season_so_far,
        outlook=outlook.outlook(
            run, past, readings, season_so_far, catalog.domain, maps, basins, runoff
        ),
        runoff=runoff,
        members=ensemble,
        gridded=observed.sources if observed else None,
        water=catalog.layers.get(WATER),
    )
