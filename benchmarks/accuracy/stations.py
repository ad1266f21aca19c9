"""The four tests at stations."""

from dataclasses import replace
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
from swe_model.interface import Fit, Model
from swe_model.normals.baseline import Baseline
from swe_model.normals.climatology import climatology
from tasks.step import Run, load

FIRSTS = ["02-01", "03-01", "04-01", "05-01"]
SHOULDERS = ["11-01", "11-15", "11-29", "12-13", "06-03", "06-17", "07-01"]
LEAST_STATIONS = 20
FOLDS = 10
UNSEEN_DAYS, UNSEEN_STEPS = np.arange(-63, 29, 7), [1, 5, 9, 13]
"""Weeks from late January, and those nearest the first of February to May."""


def headline(data: Path, work: Path) -> None:
    """`detrended` and climatology come with every evaluation."""
    firsts = scores(real_project(data, work, "west"), FIRSTS, ["default", "kriging"])
    show("West, first of February to May", overall(firsts))


def through_the_season(data: Path, work: Path) -> None:
    project = real_project(data, work, "west")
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
        rows = scores(
            real_project(data, work, "animas", precip=precip), FIRSTS, ["default", "kriging"]
        )
        title = f"Animas, {'with' if precip else 'without'} a precipitation normal"
        show(title, overall(rows).loc[["ungauged", "gauged"]])


def unseen(data: Path, work: Path) -> None:
    """The closed form keeps the parameters that stations share. What if sites were never there?"""
    project = real_project(data, work, "west")
    whole = calibrated(project, FIRST_YEAR)
    checked = [load(project.lake, checked_year(Run(project), whole.normals, y)) for y in YEARS]
    seasons = [year.weekly(UNSEEN_DAYS) for year in checked]
    rmse_mm = unseen_rmse_mm(whole.model, load(project.lake, whole.fit), seasons)
    show("Ungauged, February to May, at a fifth of the pillows", {"rmse_mm": rmse_mm})


def unseen_rmse_mm(model: Model, fit: Fit, seasons: list[Season]) -> dict[str, float]:
    stations, history = fit.stations, fit.baseline.history
    pillows = np.random.default_rng(0).permutation(np.flatnonzero(stations.is_pillow))
    errors: dict[str, list] = {"closed form": [], "calibrated without them": []}
    for hidden in map(np.sort, np.array_split(pillows, FOLDS)[:2]):
        sites = np.concatenate([stations.sites[i] for i in hidden])
        kept = np.setdiff1d(np.arange(len(stations)), sites)
        rest = History(history.years, history.swe_mm[..., kept], history.age_days[..., kept])
        blind = model.calibrate(
            Baseline.of(stations[kept], rest, climatology(stations[kept], rest))
        )
        places = blind.baseline.locate(stations.places[hidden])
        for season in seasons:
            seen = replace(season, swe_mm=season.swe_mm[:, kept], age_days=season.age_days[:, kept])
            predictions = (
                model.leave_out(fit, season, UNSEEN_STEPS, hidden, "ungauged"),
                model.predict(blind, model.update(blind, seen, UNSEEN_STEPS), places, "point"),
            )
            for parts, prediction in zip(errors.values(), predictions, strict=True):
                parts.append((prediction.mean_mm - season.swe_mm[UNSEEN_STEPS][:, hidden]).ravel())
    return {name: np.sqrt(np.nanmean(np.concatenate(e) ** 2)) for name, e in errors.items()}


def scores(project: Project, on: list[str] | None, models: list[str]) -> pd.DataFrame:
    return pd.DataFrame(evaluate(str(project.root), FIRST_YEAR, LAST_YEAR, on, models))


def overall(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.by.isna()].drop(columns=["by", "group"]).set_index(["test", "model"])


def coverage(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    ours = rows[(rows.by == by) & (rows.model == "default")]
    return ours.pivot_table("coverage90", "group", "test", sort=False)
