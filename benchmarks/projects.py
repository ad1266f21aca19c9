"""Projects on the real data, made once in a working folder and used again from there."""

from pathlib import Path

from data_lake.initialize import create_project
from data_lake.project import SETTINGS_FILE, Project
from data_lake.sources.ingest import ingest_files
from flows.calibration import Calibrated, calibrate, fit_normals
from swe_model.models import make_model
from tasks.step import Run

PRECIP = "precip/prism_ppt_daily_normal_0301_1991_2020_4km.tif"
DOMAINS = {
    "west": ("huc8_west.geojson", "dem_west_30s.tif", (-125, 31, -102, 49.5)),
    "colorado": (
        "nws_forecast_basins_colorado.geojson",
        "dem_west_30s.tif",
        (-109.5, 36.5, -102, 41.5),
    ),
    "animas": ("animas.geojson", "dem_swco_30s.tif", None),
}


def real_project(data: Path, work: Path, name: str, *, precip: bool = True) -> Project:
    folder = work / (name if precip else f"{name}-no-precip")
    if (folder / SETTINGS_FILE).exists() and Project.open(folder).lake.catalog().observations:
        return Project.open(folder)
    project = bare_project(data, folder, name, precip=precip)
    ingest_files(project, [data / "stations"])
    return project


def bare_project(data: Path, folder: Path, name: str, *, precip: bool = True) -> Project:
    """With no readings yet."""
    basins, dem, bbox = DOMAINS[name]
    return create_project(
        folder,
        basins=data / "basins" / basins,
        bbox=bbox,
        dem=data / "terrain" / dem,
        precip=data / PRECIP if precip else None,
        offline=True,
    )


def calibrated(project: Project, before: int | None = None) -> Calibrated:
    """The default model, from the baseline years before one."""
    run = Run(project)
    return calibrate(run, fit_normals(run, project.lake.catalog(), before), make_model("default"))
