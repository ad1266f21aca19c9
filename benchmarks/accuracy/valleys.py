"""False and missed snow at weather stations that neither project nor constants have seen."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.flights import lidar_cells
from benchmarks.accuracy.years import YEARS
from benchmarks.doc_tables import write_table
from benchmarks.refit.low_ground import Record
from benchmarks.valleys import MODEL, Valleys, valley_project
from flows.calibration import fit_normals
from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.core.prediction import Prediction
from swe_model.default import cells
from swe_model.default.low_ground.regression import Effects, weight
from swe_model.default.low_ground.stations import LowGround
from swe_model.default.model import cell_inputs
from swe_model.default.state import Means
from swe_model.interface import Fit
from swe_model.scoring.evaluation import Cases, model_cases
from swe_model.scoring.weather import MISSED_MM, false_and_missed
from tasks.step import Run, load

DATES = [date(year, month, 1) for year in range(2016, 2024) for month in (1, 2, 3, 4)]
FOLDS = 10
"""Stations in order of their ids are dealt into these, and each fold is hidden in all years."""
PILLOWS, CONSTANTS, STATIONS = "the pillows alone", "no weather stations", "weather stations"


def predictions(valleys: Valleys, effects: list[Effects], dates: list[date]) -> pd.DataFrame:
    """A row for each reading and each of the three maps. There are `effects` for each fold."""
    ids, count = valleys.ids, len(effects)
    shown = [np.delete(ids, slice(fold, None, count)) for fold in range(count)]
    fits = [
        {CONSTANTS: valleys.fit_with(own, ids[:0]), STATIONS: valleys.fit_with(own, others)}
        for own, others in zip(effects, shown, strict=True)
    ]
    rows = []
    for when in dates:
        season = valleys.season(when)
        assert season.weather
        read, now = season.weather[-1:].read_within(1), [len(season) - 1]
        (state,) = MODEL.update(valleys.fit, replace(season, weather=None), now)
        inputs, support = (
            cell_inputs(valleys.fit, [state], read.places),
            valleys.fit.baseline.mean_map.cell,
        )
        alone = cells.moments(support, inputs, cells.estimate(support, inputs)).prediction()
        means = Means.of(valleys.fit, season, now)
        for others, fit in zip(shown, fits, strict=True):
            at = np.flatnonzero(~np.isin(read.stations.ids, others) & np.isfinite(read.depth_mm[0]))
            if not len(at):
                continue
            # The filter's state is the same in every fold, so only low ground's part is redone.
            weather = valleys.weekly(when.year, season.days[-1:], others)
            states = {
                CONSTANTS: state,
                STATIONS: replace(state, low=replace(means, fit=fit[STATIONS]).low_weeks(weather)),
            }
            made = {PILLOWS: alone[:, at]} | {
                name: MODEL.predict(fit[name], [own], read.places[at], "cell")
                for name, own in states.items()
            }
            readings = {
                "date": when,
                "depth_mm": read.depth_mm[0, at],
                "swe_mm": read.swe_mm[0, at],
            }
            rows += [_frame(name, swe[0], readings) for name, swe in made.items()]
    return pd.concat(rows, ignore_index=True)


def _frame(name: str, swe: Prediction, readings: dict) -> pd.DataFrame:
    mapped = {"mean_mm": swe.mean_mm, "p05_mm": swe.p05_mm, "p95_mm": swe.p95_mm}
    return pd.DataFrame({"map": name} | readings | mapped)


def headlines(rows: pd.DataFrame) -> pd.DataFrame:
    """By map. `sure` is the share of 2023's bare reports whose lower bound is over 5 mm."""

    def scores(own: pd.DataFrame) -> pd.Series:
        error_mm, is_bare = own.mean_mm - own.swe_mm, own.depth_mm == 0
        in_2023 = own.date.map(lambda day: day.year == 2023)
        is_held = own.swe_mm.between(own.p05_mm, own.p95_mm)
        return pd.Series(
            false_and_missed(own.depth_mm.to_numpy(), own.mean_mm.to_numpy())
            | {"sure": (own.p05_mm[is_bare & in_2023] > MISSED_MM).mean()}
            | {"rmse_mm": np.sqrt((error_mm**2).mean()), "bias_mm": error_mm.mean()}
            | {"held": is_held.mean(), "held_snowy": is_held[~is_bare].mean()}
        )

    return rows.groupby("map", sort=False).apply(scores)


def fold_effects(record: Record, folds: int = FOLDS) -> list[Effects]:
    return [record.effects(np.delete(record.ids, slice(k, None, folds))) for k in range(folds)]


def table(scores: pd.DataFrame) -> pd.DataFrame:
    def percent(shares: Array) -> list[str]:
        return [f"{share:.1%}" for share in shares]

    return pd.DataFrame(
        {
            "map from": scores.index,
            "false snow": percent(scores.false_snow),
            "missed snow": percent(scores.missed_snow),
            "bare in 2023, yet `swe_p05` over 5 mm": percent(scores.sure),
            "RMSE, mm": [f"{mm:.0f}" for mm in scores.rmse_mm],
            "bias, mm": [f"{mm:+.1f}" for mm in scores.bias_mm],
            "90% interval holds": percent(scores.held),
            "the same, with snow": percent(scores.held_snowy),
        }
    )


def three_maps(valleys: Valleys) -> dict[str, tuple[Fit, Array]]:
    """Each map's fit with the shipped constants, and the weather stations that it is shown."""
    shipped, ids = LowGround.shipped().effects, valleys.ids
    nowhere = shipped | {"weight": {"one": -np.inf}}
    choices = {PILLOWS: (nowhere, ids[:0]), CONSTANTS: (shipped, ids[:0]), STATIONS: (shipped, ids)}
    return {name: (valleys.fit_with(*choice), choice[1]) for name, choice in choices.items()}


def ungauged_rmse_mm(valleys: Valleys) -> dict[str, float]:
    rmse_mm = {}
    for name, (fit, _) in three_maps(valleys).items():
        depths = valleys.depths if name == STATIONS else {}
        years = [model_cases(MODEL, fit, valleys.checked[y], [0], depths.get(y)) for y in YEARS]
        cases = Cases.joined(years)
        rmse_mm[name] = _rms(cases.predictions["ungauged"].mean_mm - cases.observed_mm)
    return rmse_mm


def lidar_errors(data: Path, work: Path, name: str) -> pd.DataFrame:
    """Each map's error in mm at the flown cells of one project, and whether they are of 2023."""
    project, flown = valley_project(data, work, name), lidar_cells(data).query("project == @name")
    valleys, run = Valleys.of(project), Run(project)
    landscape = load(project.lake, fit_normals(run, project.lake.catalog()).landscape)
    points, index = np.unique(flown[["latitude", "longitude"]], axis=0, return_inverse=True)
    located, maps = valleys.fit.baseline.locate(landscape.cells(*points.T)), three_maps(valleys)
    parts = []
    for stamp, day in flown.assign(place=index).groupby("date"):
        places, errors = located[day.place.to_numpy()], {}
        for label, (fit, shown) in maps.items():
            season = valleys.season(stamp.date(), shown)
            errors[label] = MODEL.hindcast(fit, season, [len(season) - 1], places)[0] - day.swe_mm
        parts.append(pd.DataFrame(errors).assign(is_2023=stamp.year == 2023))
    return pd.concat(parts)


def mountains(ungauged_mm: dict[str, float], data: Path, work: Path) -> pd.DataFrame:
    sierra, rockies = (lidar_errors(data, work, name) for name in ("sierra", "rockies"))
    errors = {
        "lidar to 2022": pd.concat([sierra, rockies]).query("not is_2023"),
        "Sierra's lidar of 2023": sierra.query("is_2023"),
    }
    rows = [
        {"map from": name, "`ungauged`": f"{rmse_mm:.1f}"}
        | {label: f"{_rms(own[name]):.1f}" for label, own in errors.items()}
        for name, rmse_mm in ungauged_mm.items()
    ]
    return pd.DataFrame(rows)


def like_with_like(valleys: Valleys, located: Places) -> pd.DataFrame:
    """Mean SWE over the baseline years against the normal, where located cells are wholly low."""
    maps, days = three_maps(valleys), np.array([-91, -63, -35, 0])
    low = located[np.flatnonzero(weight(LowGround.shipped().effects, located) == 1)]
    fits = {CONSTANTS: maps[CONSTANTS], STATIONS: maps[STATIONS]}
    fits["their baseline, but not the weeks' readings"] = maps[STATIONS][0], maps[CONSTANTS][1]
    years_mm: dict[str, list[float]] = {name: [] for name in fits}
    for year in valleys.fit.baseline.history.years.tolist():
        for name, (fit, shown) in fits.items():
            season = valleys.season(date(year, 4, 1), shown)
            steps = season.days.searchsorted(days).tolist()
            years_mm[name].append(MODEL.hindcast(fit, season, steps, low).mean())
    rows = []
    for name, (fit, _) in fits.items():
        states = MODEL.update(fit, season, steps)
        normal_mm = np.mean([MODEL.predict_with_normal(fit, [s], low)[1] for s in states])
        rows.append((name, f"{normal_mm:.1f}", f"{np.mean(years_mm[name]):.1f}"))
    return pd.DataFrame(rows, columns=["map from", "normal", "mean of the years"])


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def main(data: Path, work: Path) -> None:
    project = valley_project(data, work)
    valleys, run = Valleys.of(project), Run(project)
    rows = predictions(valleys, fold_effects(Record.of(valleys)), DATES)
    write_table("valleys", table(headlines(rows)))
    write_table("valleys-mountains", mountains(ungauged_rmse_mm(valleys), data, work))
    normals = fit_normals(run, project.lake.catalog())
    latitude, longitude = load(project.lake, normals.catalog.domain).centres()
    sample = load(project.lake, normals.landscape).cells(latitude[::997], longitude[::997])
    write_table("valleys-normal", like_with_like(valleys, valleys.fit.baseline.locate(sample)))
