"""What is learnt once from the baseline years and serves every week."""

from typing import Any

from swe_model.core.grid import Domain
from swe_model.core.places import Stations
from swe_model.core.readings import History
from swe_model.core.season import WEEK_DAYS
from swe_model.core.terrain import Landscape
from swe_model.interface import Fit, Model
from swe_model.mapping.maps import Cells, prepare_cells
from swe_model.normals import climatology as normals
from swe_model.normals.baseline import Baseline
from swe_model.quality.checked import Checked
from tasks.step import step


@step("baseline history")
def history(years: list[Checked]) -> History:
    return History.of([checked.weekly(WEEK_DAYS) for checked in years])


@step("climatology")
def climatology(stations: Stations, history: History) -> normals.Climatology:
    return normals.climatology(stations, history)


@step("fit mean maps")
def mean_maps(stations: Stations, history: History, climatology: normals.Climatology) -> Baseline:
    return Baseline.of(stations, history, climatology)


@step("grid mean maps")
def cells(baseline: Baseline, domain: Domain, landscape: Landscape) -> Cells:
    return prepare_cells(baseline, domain, landscape)


@step("standardize")
def standardize(model: Model, baseline: Baseline) -> Any:
    return model.standardize(baseline)


@step("estimate parameters")
def estimate(model: Model, baseline: Baseline, standardized: Any) -> Fit:
    return Fit(baseline, model.estimate(baseline, standardized))
