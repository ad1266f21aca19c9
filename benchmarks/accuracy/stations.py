"""The four tests at stations."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.years import FIRST_YEAR, LAST_YEAR, YEARS
from benchmarks.measuring import show
from benchmarks.projects import calibrated, real_project
from data_lake.project import Project
from flows.calibration import checked_year
from flows.evaluate import evaluate
from swe_model.core.readings import History, Season
from swe_model.normals.baseline import Baseline
from swe_model.normals.climatology import climatology
from tasks.step import Run, load

FIRSTS = ["02-01", "03-01", "04-01", "05-01"]
SHOULDERS = ["11-01", "11-15", "11-29", "12-13", "06-03", "06-17", "07-01"]
LEAST_STATIONS = 20
FOLDS = 10


def west(data: Path, work: Path) -> None:
    project = real_project(data, work, "west")
    firsts = scores(project, FIRSTS, ["default", "kriging"])
    show("West, first of February to May", overall(firsts).loc[["ungauged"]])
    weekly = scores(project, None, ["default", "kriging"])
    show("West, weekly from 31 December to 13 May", overall(weekly))
    shoulders = scores(project, SHOULDERS, ["default"])
    months = pd.concat([shoulders, weekly.query("group != 'December'")])
    show("Coverage by month", coverage(months, "month"), 3)
    table = project.lake.table(project.lake.catalog().stations).to_pandas()
    pillows = table.query("kind == 'pillow'").state.value_counts()
    states = coverage(weekly, "state")
    show(
        "Coverage by state", states[states.index.isin(pillows.index[pillows >= LEAST_STATIONS])], 3
    )
    by_height = weekly.query("by == 'elevation' and model == 'default' and test == 'ungauged'")
    show("Ungauged by elevation", by_height.set_index("group").loc[:, "n":].drop(columns="by"))


def small_domain(data: Path, work: Path) -> None:
    for precip in (True, False):
        rows = scores(real_project(data, work, "animas", precip=precip), FIRSTS, ["default"])
        title = f"Animas, {'with' if precip else 'without'} a precipitation normal"
        show(title, overall(rows).loc[["ungauged", "gauged"]])


def refit(data: Path, work: Path) -> None:
    """The closed form holds the pooled parameters fixed. What if sites were never in the lake?"""
    project = real_project(data, work, "west")
    whole = calibrated(project, FIRST_YEAR)
    model, fit = whole.model, load(project.lake, whole.fit)
    stations, history = fit.stations, fit.baseline.history
    checked = [load(project.lake, checked_year(Run(project), whole.normals, y)) for y in YEARS]
    seasons = [year.weekly(np.arange(-28, 1, 7)) for year in checked]
    pillows = np.random.default_rng(0).permutation(np.flatnonzero(stations.is_pillow))
    errors: dict[str, list] = {"closed form": [], "calibrated without them": []}
    for held in map(np.sort, np.array_split(pillows, FOLDS)[:2]):
        kept = np.setdiff1d(
            np.arange(len(stations)), np.concatenate([stations.sites[i] for i in held])
        )
        rest = History(history.years, history.swe_mm[..., kept], history.age_days[..., kept])
        own = model.calibrate(Baseline.of(stations[kept], rest, climatology(stations[kept], rest)))
        places = own.baseline.locate(stations.places[held])
        for season in seasons:
            seen = Season(
                season.year, season.days, season.swe_mm[:, kept], season.age_days[:, kept]
            )
            made = (
                model.leave_out(fit, season, [4], held, "ungauged"),
                model.predict(own, model.update(own, seen, [4]), places, "point"),
            )
            for found, prediction in zip(errors.values(), made, strict=True):
                found.append(prediction.mean_mm[0] - season.swe_mm[4, held])
    rmse_mm = {name: np.sqrt(np.nanmean(np.concatenate(e) ** 2)) for name, e in errors.items()}
    show("Ungauged on 1 April at a fifth of the pillows", pd.DataFrame({"rmse_mm": rmse_mm}))


def scores(project: Project, on: list[str] | None, models: list[str]) -> pd.DataFrame:
    return pd.DataFrame(evaluate(str(project.root), FIRST_YEAR, LAST_YEAR, on, models))


def overall(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.by.isna()].drop(columns=["by", "group"]).set_index(["test", "model"])


def coverage(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    own = rows[(rows.by == by) & (rows.model == "default")]
    return own.pivot_table("coverage90", "group", "test", sort=False)
