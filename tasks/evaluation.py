"""Hiding readings, predicting them, and scoring the predictions."""

import numpy as np
import pyarrow as pa

from swe_model.core.places import Stations
from swe_model.interface import Fit, Model
from swe_model.normals.baseline import Baseline
from swe_model.quality.checked import Checked
from swe_model.scoring import evaluation
from swe_model.scoring.evaluation import TESTS, Cases
from swe_model.scoring.scoreboard import Row, by_elevation, by_month, scoreboard
from tasks.step import step

_REFERENCES = {
    "climatology": evaluation.climatology_cases,
    "persistence": evaluation.persistence_cases,
}
REFERENCES = tuple(_REFERENCES)


@step("hide and predict")
def model_cases(model: Model, fit: Fit, checked: Checked, days: list[int]) -> Cases:
    return evaluation.model_cases(model, fit, checked, days)


@step("predict from the normals")
def reference_cases(name: str, baseline: Baseline, checked: Checked, days: list[int]) -> Cases:
    return _REFERENCES[name](baseline, checked, days)


@step("score")
def scores(
    names: list[str], years: list[list[Cases]], stations: Stations, table: pa.Table
) -> list[Row]:
    """`years` holds each named predictor's cases, which are the same readings for all."""
    cases = {name: Cases.joined(parts) for name, parts in zip(names, years, strict=True)}
    first = cases[names[0]]
    states = table.to_pandas().set_index("station_id").state.fillna("unknown")
    state = states[stations.ids[first.station]].to_numpy(str)
    groupings = {
        "month": by_month(first.month),
        "elevation": by_elevation(stations.places.elevation_m[first.station]),
        "state": (np.unique(state, return_inverse=True)[1], state),
    }
    rows: list[Row] = []
    for test in TESTS:
        made = {
            name: own.predictions[test] for name, own in cases.items() if test in own.predictions
        }
        rows += scoreboard(test, first.observed_mm, made, groupings)
    return rows
