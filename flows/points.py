"""The DAG from a calibrated model to SWE at any places and dates."""

from datetime import date

import numpy as np

from flows.calibration import Calibrated, checked_year, screened_readings
from swe_model.core.errors import UserError
from swe_model.core.places import Places
from swe_model.core.prediction import Prediction, Support
from swe_model.core.season import water_year
from tasks.step import Run, load

SILENT_WEEKS = 6
"""Longer than the gap between monthly surveys."""


def predict_places(
    run: Run, calibrated: Calibrated, places: Places, dates: np.ndarray, support: Support
) -> Prediction:
    """One prediction for each place, on its own date."""
    lake, model = run.project.lake, calibrated.model
    fit = load(lake, calibrated.fit)
    located, parts = fit.baseline.locate(places), []
    for day in np.unique(dates):
        when: date = day.item()
        checked = checked_year(run, calibrated.normals, water_year(when))
        season = load(lake, screened_readings(run, calibrated, checked, when)).season
        if np.isnan(season.swe_mm[-SILENT_WEEKS:]).all():
            raise UserError(
                f"no station reported in the {SILENT_WEEKS} weeks to {when}; ingest more"
            )
        states = model.update(fit, season, [len(season) - 1])
        parts.append(model.predict(fit, states, located[dates == day], support)[0])
    return Prediction.joined(parts)[np.argsort(np.argsort(dates, kind="stable"))]
