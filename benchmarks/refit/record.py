"""The station record that the constants are fitted on, which ends before the scored years."""

from pathlib import Path

from benchmarks.projects import real_project
from data_lake.store.catalog import Ref
from swe_model.core.places import Stations
from swe_model.core.readings import History
from swe_model.normals.baseline import Baseline
from swe_model.normals.climatology import climatology
from swe_model.quality.checked import Checked
from tasks import calibration, domain, quality
from tasks.step import Run, load

YEARS = range(1991, 2011)
LATER_YEARS = range(2011, 2016)


def west(data: Path, work: Path, years: range = YEARS) -> tuple[Stations, History, list[Checked]]:
    """The West's stations, and their readings after quality control: weekly, and all."""
    project = real_project(data, work, "west")
    run, catalog, settings = Run(project), project.lake.catalog(), project.settings
    assert catalog.stations is not None
    names = sorted(catalog.layers)
    rasters = [catalog.layers[name] for name in names]
    landscape = domain.landscape(run, catalog.terrain, catalog.supplied_maps, names, rasters)
    stations: Ref = domain.select_stations(
        run, catalog.stations, catalog.domain, landscape, settings.model.buffer_km
    )
    calls = [(stations, catalog.observations[year], year, settings.quality) for year in years]
    checked = quality.quality_control.each(run, calls)
    history = load(project.lake, calibration.history(run, checked))
    return load(project.lake, stations), history, [load(project.lake, ref) for ref in checked]


def west_baseline(data: Path, work: Path) -> Baseline:
    stations, history, _ = west(data, work)
    return Baseline.of(stations, history, climatology(stations, history))


def described(count: int, what: str, years: range = YEARS) -> str:
    return f"{count:,} {what} of the western US in {years[0]}-{years[-1]}"
