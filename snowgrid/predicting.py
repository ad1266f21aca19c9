"""SWE at any points and dates. It shares the flows' cache, and needs no Prefect server."""

import logging
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.ingest.points import Points, read_points
from data_lake.project import Project
from flows.calibration import (
    Calibrated,
    calibrate,
    fit_normals,
    project_model,
)
from flows.points import SILENT_WEEKS, predict_places
from swe_model.core.errors import UserError
from swe_model.core.places import Places, widened
from swe_model.core.prediction import Support
from tasks.step import Run, load

PREDICTED = ("swe_mm", "swe_sd_mm", "swe_p05_mm", "swe_p95_mm")


def predict(
    project: Project,
    path: Path,
    support: Support,
    model: str | None,
    date_order: str | None = None,
    processes: int = 1,
) -> pd.DataFrame:
    """The file's rows, in order, with the prediction and its 90% interval added.

    A cell has no snow on its share of open water. A point has none if it lies well out on water.
    """
    run, chosen = Run(project), project_model(project, model)
    points = read_points(path, date_order=date_order)
    _check_dates(project, points, path)
    calibrated = calibrate(run, fit_normals(run, project.lake.catalog()), chosen)
    for note in calibrated.notes:
        logging.getLogger("snowgrid").warning("%s", note)
    places = _places_of(run, calibrated, points, path, support)
    made = predict_places(run, calibrated, places, points.dates, support, processes)
    values = np.array([made.mean_mm, made.sd_mm, made.p05_mm, made.p95_mm], float).round(1)
    rows = points.rows.rename(columns={name: f"input_{name}" for name in PREDICTED})
    rows = rows.assign(**dict(zip(PREDICTED, values, strict=True)))
    return rows.assign(simulated=True) if project.settings.project.simulated else rows


def _check_dates(project: Project, points: Points, path: Path) -> None:
    """A date shortly after the last readings is a forecast. One far ahead is a slip."""
    horizon = project.settings.operations.today() + timedelta(weeks=SILENT_WEEKS)
    if (late := points.dates > np.datetime64(horizon)).any():
        row = late.argmax()
        raise UserError(
            f"{path} row {points.line[row]}: {points.dates[row]} is too far in the future; "
            "correct it or remove the row"
        )


def _places_of(
    run: Run, calibrated: Calibrated, points: Points, path: Path, support: Support
) -> Places:
    """The points on the project's terrain. One that the model cannot speak for is refused."""
    lake, normals = run.project.lake, calibrated.normals
    landscape = load(lake, normals.landscape)
    places = landscape.at(support, points.latitude, points.longitude, points.elevation_m)
    bounds = load(lake, normals.catalog.domain).grid.bounds
    west, south, east, north = widened(bounds, run.project.settings.model.buffer_km)
    near = (abs(places.latitude - (south + north) / 2) <= (north - south) / 2) & (
        abs(places.longitude - (west + east) / 2) <= (east - west) / 2
    )
    for bad, problem in (
        (~near, "beyond the project's domain and buffer; check that longitudes are negative west"),
        (np.isnan(places.elevation_m), "off the project's DEM; give it an elevation_m"),
    ):
        if bad.any():
            row = bad.argmax()
            where = f"{places.latitude[row]:g}, {places.longitude[row]:g}"
            raise UserError(f"{path} row {points.line[row]}: the point {where} is {problem}")
    return places
