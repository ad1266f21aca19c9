"""The basins' SWE and runoff, from one project that is calibrated once, on 1991-2020."""

import json
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

import snowgrid
from benchmarks.projects import PRECIP, TEMPERATURE, calibrated, readings_near
from data_lake.project import SETTINGS_FILE, Project
from flows.calibration import checked_year
from swe_model.core.arrays import Array
from swe_model.core.season import WEEK_DAYS, season_day, weeks_until
from swe_model.interface import Fit, Model
from swe_model.mapping.maps import Cells, basin_series
from swe_model.outlook.line import RECENT_YEARS
from swe_model.outlook.past import LAST_DAY, PastSeasons
from swe_model.quality.checked import Checked
from tasks import calibration, outlook
from tasks.step import Run, load, step

YEARS = range(2004, 2023)
"""SNODAS starts in the first of these, and the volumes end in the last."""

FIRSTS = {"1 Feb": (2, 1), "1 Mar": (3, 1), "1 Apr": (4, 1), "1 May": (5, 1)}
END_OF_MARCH = 3, 31

_DEM_BOUNDS = -125, 31, -102, 49.49
"""The shared DEM ends here, so Libby's basin is cut short."""


@dataclass(frozen=True)
class Record:
    """`seasons[date]` has the weekly days through that date, and mean SWE `(day, basin + 1)`.

    Those of `FIRSTS` go on to August, for the truth. No week's value rests on later ones.
    """

    basins: list[str]
    past: PastSeasons
    acre_feet: pd.DataFrame
    seasons: dict[date, tuple[Array, Array]]

    def until(self, when: date) -> tuple[Array, Array]:
        days, mean_mm = self.seasons[when]
        return days[days <= season_day(when)], mean_mm[days <= season_day(when)]


def basin_record(data: Path, work: Path) -> Record:
    project = runoff_project(data, work / "runoff-basins")
    run, ready, lake = Run(project), calibrated(project), project.lake
    normals, catalog = ready.normals, ready.normals.catalog
    cells = calibration.cells(run, normals.baseline, catalog.domain, normals.landscape)
    needed = {y: ref for y, ref in catalog.observations.items() if y >= YEARS[0] - RECENT_YEARS}
    recent = catalog.model_copy(update={"observations": needed})
    past = outlook.past_seasons(run, recent, normals.stations, ready.model, ready.fit, cells)
    past, seasons = load(lake, past), {}
    for when in (date(y, *day) for y in YEARS for day in (*FIRSTS.values(), END_OF_MARCH)):
        end = season_day(when) if (when.month, when.day) == END_OF_MARCH else LAST_DAY
        days = np.arange(weeks_until(when)[0], end + 1, 7)
        if days[0] == WEEK_DAYS[0] and when.year in past.years:
            mean_mm = past.mean_mm[past.years == when.year][0, : len(days)].astype(float)
        else:
            checked = checked_year(run, normals, when.year)
            mean_mm = load(
                lake, _series(run, ready.model, ready.fit, checked, cells, days.tolist())
            )
        seasons[when] = days, mean_mm
    basins = load(lake, catalog.domain).basins.ids.tolist()
    volumes = pd.read_csv(data / "runoff" / "volumes.csv").set_index(["year", "basin_id"])
    acre_feet = volumes["volume_acre_feet"].unstack().loc[list(YEARS), basins]
    return Record(basins, past, acre_feet, seasons)


@step("benchmark season")
def _series(model: Model, fit: Fit, checked: Checked, cells: Cells, days: list[int]) -> Array:
    return basin_series(model, fit, checked.weekly(np.array(days)), range(len(days)), cells)


def runoff_project(data: Path, folder: Path, only: str | None = None) -> Project:
    """Of all the basins that have volumes, or of one."""
    if (folder / SETTINGS_FILE).exists() and Project.open(folder).lake.catalog().runoff:
        return Project.open(folder)
    volumes = data / "runoff" / "volumes.csv"
    outlines = json.loads((data / "runoff" / "basins.geojson").read_text())
    gauged = {only} if only else set(pd.read_csv(volumes)["basin_id"])
    features = [f for f in outlines["features"] if f["properties"]["basin_id"] in gauged]
    for feature in features:
        mapped = shapely.geometry.shape(feature["geometry"]) & shapely.box(*_DEM_BOUNDS)
        feature["geometry"] = shapely.geometry.mapping(mapped)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "basins.geojson").write_text(json.dumps(outlines | {"features": features}))
    snowgrid.init(
        folder,
        basins=folder / "basins.geojson",
        dem=data / "terrain" / "dem_west_30s.tif",
        precip=data / PRECIP,
        temperature=data / TEMPERATURE,
        offline=True,
    )
    readings = readings_near(data, Project.open(folder), folder / "inputs")
    snowgrid.ingest(folder, *readings, stations=data / "stations" / "stations.parquet")
    snowgrid.ingest_runoff(folder, volumes)
    return Project.open(folder)
