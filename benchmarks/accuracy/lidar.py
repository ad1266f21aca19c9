"""Cells and basin means against lidar, from stations and static layers alone.

Each group of river basins is predicted with effects fitted on the others, none within 10 km.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from benchmarks.accuracy import peers
from benchmarks.accuracy.flights import Flight, all_flights, lidar_cells
from benchmarks.accuracy.folds import GROUPS, training_cells
from benchmarks.accuracy.release import released_predictions
from benchmarks.measuring import show
from benchmarks.refit.cell_effects import DEPTH_EDGES_MM
from benchmarks.refit.cell_errors import LEAST_MEAN_MM
from benchmarks.refit.cells import learner
from swe_model.core.prediction import Prediction
from swe_model.core.season import season_day
from swe_model.mapping.basins import totals
from swe_model.mapping.maps import normal_mm

DRY, DEEP = 0.8, 1.6
"""A flight's mapped mean over its normal."""
MAIN_STATES = ["California", "Colorado"]


def main(data: Path, work: Path) -> None:
    table = lidar_cells(data)
    flights = all_flights(data, work, table)
    release = released_predictions(data, work, table)
    release = table.assign(mean_mm=release.swe_mm, low=release.swe_p05_mm, high=release.swe_p95_mm)
    left_out = each_group_left_out(flights, table)
    ours = predicted(left_out, table)
    report(ours, release, predicted(flights, table))
    means = basin_means(left_out, ours)
    show_basin_coverage(means)
    peers.compare(data, ours, release)
    peers.draw(means, release, work / "lidar.png")


def fewer_layers(data: Path, work: Path) -> None:
    """The shipped effects, in projects that lack the optional normals, and the two baselines."""
    table, rows = lidar_cells(data), {}
    for name, model, layers in [
        ("no temperature", "default", {"temperature": False}),
        ("no normals", "default", {"precip": False}),
        ("kriging", "kriging", {}),
        ("detrended", "detrended", {}),
    ]:
        rows[name] = headline(predicted(all_flights(data, work, table, model, **layers), table))
    show("California and Colorado, other layers and models", pd.DataFrame(rows).T)


def each_group_left_out(flights: Sequence[Flight], table: pd.DataFrame) -> list[Flight]:
    learn = learner(flights, table)
    supports = {group: learn(training_cells(table, group)) for group in GROUPS}
    return [flight.under(supports[table.group[flight.rows[0]]]) for flight in flights]


def predicted(flights: Sequence[Flight], table: pd.DataFrame) -> pd.DataFrame:
    """The flights' rows of the table, with the estimate, its interval and the normal."""
    swe = Prediction.joined([flight.predict() for flight in flights])
    normals = [normal_mm(f.fit.baseline, f.places, season_day(f.when)) for f in flights]
    return table.loc[np.concatenate([flight.rows for flight in flights])].assign(
        mean_mm=swe.mean_mm,
        sd_mm=swe.sd_mm,
        low=swe.p05_mm,
        high=swe.p95_mm,
        normal_mm=np.concatenate(normals),
        elevation_m=np.concatenate([flight.places.elevation_m for flight in flights]),
    )


def report(ours: pd.DataFrame, release: pd.DataFrame, shipped: pd.DataFrame) -> None:
    release = release.loc[ours.index]
    rows = {
        "each group left out": headline(ours),
        "  sealed flights": headline(ours[ours.sealed]),
        "as shipped": headline(shipped),
        "first release": headline(release),
        "  on the sealed flights": headline(release[ours.sealed]),
    }
    show("California and Colorado", pd.DataFrame(rows).T)
    masks = classes(ours) | {group: ours.group == group for group in GROUPS}
    rows = {
        name: scores(ours[mask]) | {f"release {k}": v for k, v in scores(release[mask]).items()}
        for name, mask in masks.items()
    }
    show("By class and by group", pd.DataFrame(rows).T.drop(columns="release cells"))
    rows = {group: scores(cells) for group, cells in shipped.groupby("group")}
    show("As shipped, fitted on all groups", pd.DataFrame(rows).T)
    for name, cells in {"now": ours, "first release": release}.items():
        bare = cells[cells.state.isin(MAIN_STATES) & (cells.mean_mm == 0)]
        print(f"Mapped bare, {name}: {(bare.swe_mm > bare.high + 5).mean():.1%} hold 5 mm over p95")


def classes(cells: pd.DataFrame) -> dict[str, pd.Series]:
    main, month = cells.state.isin(MAIN_STATES), cells.date.dt.month
    level = _level(cells.groupby("flight")[["mean_mm", "normal_mm"]].transform("mean"))
    edges = pairwise([1, *DEPTH_EDGES_MM, np.inf])
    return {
        "under 0.8 of normal": main & (level == "dry"),
        "over 1.6 of normal": main & (level == "deep"),
        "Colorado, May and June": (cells.state == "Colorado") & month.isin([5, 6]),
        "California, July": (cells.state == "California") & (month == 7),
        "over 3,500 m": main & (cells.elevation_m > 3500),
        **{f"mapped {a} to {b} mm": main & cells.mean_mm.between(a, b, "left") for a, b in edges},
        **{state: cells.state == state for state in cells.state.unique()},
    }


def scores(cells: pd.DataFrame) -> dict[str, float]:
    """As at stations, coverage counts the cells in which the lidar found snow."""
    snowy = cells[cells.swe_mm > 0]
    return {
        "cells": len(cells),
        "rmse_mm": np.sqrt(((cells.mean_mm - cells.swe_mm) ** 2).mean()),
        "bias_%": 100 * (cells.mean_mm.mean() / cells.swe_mm.mean() - 1),
        "coverage_%": 100 * snowy.swe_mm.between(snowy.low, snowy.high).mean(),
    }


def headline(cells: pd.DataFrame) -> dict[str, float]:
    cells = cells[cells.state.isin(MAIN_STATES)]
    means = whole_flights(cells)
    error = (means.mean_mm / means.swe_mm - 1).abs().median()
    return scores(cells) | {"basin_error_%": 100 * error, "flights": len(means)}


def whole_flights(cells: pd.DataFrame) -> pd.DataFrame:
    """The means of the flights that can stand for a basin."""
    means = cells[~cells.trimmed].groupby("flight").mean(numeric_only=True)
    return means[means.swe_mm > LEAST_MEAN_MM]


def basin_means(flights: Sequence[Flight], cells: pd.DataFrame) -> pd.DataFrame:
    """Each whole flight with the interval that a basin of its cells would be given."""
    means = whole_flights(cells)
    for flight in flights:
        rows = cells.loc[flight.rows]
        if (number := rows.flight.iloc[0]) in means.index:
            weights = csr_array(np.full((1, len(rows)), 1 / len(rows)))
            correlations = partial(map, flight.correlation)
            total = totals(weights, rows.mean_mm.to_numpy(), rows.sd_mm.to_numpy(), correlations)
            means.loc[number, ["low", "high"]] = [total.quantile_mm(p)[0] for p in (0.05, 0.95)]
            means.loc[number, "state"] = rows.state.iloc[0]
    return means


def show_basin_coverage(means: pd.DataFrame) -> None:
    means = means.assign(
        covered=100.0 * means.swe_mm.between(means.low, means.high),
        half_width=50 * (means.high - means.low) / means.mean_mm,
    )
    columns = {"flights": ("covered", "size"), "coverage_%": ("covered", "mean")}
    by_level = means.groupby(_level(means)).agg(**columns, half_width=("half_width", "median"))
    show("90% intervals of basin means", by_level)


def _level(means: pd.DataFrame) -> np.ndarray:
    level = means.mean_mm / means.normal_mm
    return np.select([level < DRY, level > DEEP], ["dry", "deep"], "middling")
