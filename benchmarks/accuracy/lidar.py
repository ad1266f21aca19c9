"""Cells and basin means against lidar, from stations and static layers alone.

Each flight is predicted with effects that were fitted without its group of river basins, or
without its year, or without both.
"""

from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from benchmarks.accuracy import cell_scores, headline, peers
from benchmarks.accuracy.cell_scores import (
    MAIN_STATES,
    RECORD_YEAR,
    in_main_states,
    predicted,
    summary,
)
from benchmarks.accuracy.flights import Flight, all_flights, lidar_cells
from benchmarks.accuracy.folds import GROUPS, STATES, training_cells
from benchmarks.accuracy.tables import mm, percent, write_rows
from benchmarks.doc_tables import DOCS, write_table
from benchmarks.refit.cell_effects import DEPTH_EDGES_MM
from benchmarks.refit.cells import Learner
from swe_model.core.season import season_day
from swe_model.mapping.basins import totals
from swe_model.mapping.maps import normal_mm
from swe_model.normals.support import CellSupport

DRY, DEEP = 0.8, 1.6
"""A flight's mapped mean over its normal."""
_BOTH = "its group and year"
_LEVELS = [f"under {DRY} of normal", f"{DRY} to {DEEP} of normal", f"over {DEEP} of normal"]


class LeftOut:
    """The flights under effects that were fitted without them, in the order of the table."""

    def __init__(self, flights: Sequence[Flight], table: pd.DataFrame) -> None:
        self.shipped, self.table, self._learner = flights, table, Learner(flights, table)
        self._keys = [(table.group[f.rows[0]], f.when.year) for f in flights]
        self._elsewhere = {group: training_cells(table, group) for group in GROUPS}
        self._by_group = {name: self._learner.learn(mask) for name, mask in self._elsewhere.items()}

    def group(self) -> list[Flight]:
        return self._under({key: self._by_group[key[0]] for key in self._keys})

    def year(self) -> list[Flight]:
        years = self.table.year.to_numpy()
        by_year = {year: self._learner.learn(years != year) for year in np.unique(years)}
        return self._under({key: by_year[key[1]] for key in self._keys})

    def group_and_year(self) -> list[Flight]:
        """Only the estimate is without the year. Its intervals are those without the group."""
        years, relearn = self.table.year.to_numpy(), self._learner.relearn_estimate
        return self._under(
            {
                (group, year): relearn(
                    self._by_group[group], self._elsewhere[group] & (years != year)
                )
                for group, year in set(self._keys)
            }
        )

    def _under(self, supports: dict[tuple[str, int], CellSupport]) -> list[Flight]:
        return [f.under(supports[key]) for f, key in zip(self.shipped, self._keys, strict=True)]


@cache
def left_out(data: Path, work: Path) -> LeftOut:
    """Made once for all the parts that run in a process."""
    table = lidar_cells(data)
    return LeftOut(all_flights(data, work, table), table)


def main(data: Path, work: Path) -> None:
    folds = left_out(data, work)
    flights, table = folds.group(), folds.table
    ours = with_setting(predicted(flights, table), flights)
    write_folds(
        {
            "its group": ours,
            "its year": predicted(folds.year(), table),
            _BOTH: predicted(folds.group_and_year(), table),
            "nothing, as shipped": predicted(folds.shipped, table),
        }
    )
    write_rows(
        "lidar-groups", "group", {name: summary(ours[ours.group == name]) for name in GROUPS}
    )
    write_rows(
        "lidar-classes", "cells", {name: _of_cells(part) for name, part in classes(ours).items()}
    )
    means = basin_means(flights, ours)
    basins = in_main_states(means)
    write_basin_coverage(basins)
    peers.compare(data, ours)
    peers.draw(means, DOCS / "lidar.png")
    covered = {
        row: percent(cell_scores.coverage(part)) for row, part in headline_cells(ours).items()
    }
    covered[headline.BASINS] = percent(cell_scores.coverage(basins))
    headline.keep(work, "lidar", {"snowgrid": headline_column(ours), headline.COVERAGE: covered})


def headline_cells(cells: pd.DataFrame) -> dict[str, pd.DataFrame]:
    cells = in_main_states(cells)
    is_record = cells.year == RECORD_YEAR
    return {headline.CELLS: cells[~is_record], headline.RECORD_CELLS: cells[is_record]}


def headline_column(cells: pd.DataFrame) -> dict[str, str]:
    column = {row: mm(cell_scores.rmse_mm(part)) for row, part in headline_cells(cells).items()}
    return column | {headline.BASINS: percent(cell_scores.basin_error(in_main_states(cells)))}


def with_setting(cells: pd.DataFrame, flights: Sequence[Flight]) -> pd.DataFrame:
    """Add each cell's height, and its flight's `level` against the normal."""
    normals = [normal_mm(f.fit.baseline, f.places, season_day(f.when)) for f in flights]
    cells = cells.assign(
        normal_mm=np.concatenate(normals),
        elevation_m=np.concatenate([flight.places.elevation_m for flight in flights]),
    )
    means = cells.groupby("flight")[["mean_mm", "normal_mm"]].transform("mean")
    return cells.assign(level=np.digitize(means.mean_mm / means.normal_mm, [DRY, DEEP]))


def write_folds(by_fold: dict[str, pd.DataFrame]) -> None:
    rows = []
    for fold, cells in by_fold.items():
        earlier, record = headline_cells(cells).values()
        parts = {"Both states, 2013-2022": earlier}
        parts |= {f"{state}, {RECORD_YEAR}": record[record.state == state] for state in MAIN_STATES}
        for order, (name, part) in enumerate(parts.items()):
            row = {"scored": name, "left out of the fit": fold} | summary(part)
            rows.append((order, row | ({"coverage": ""} if fold == _BOTH else {})))
    rows.sort(key=lambda pair: pair[0])
    write_table("lidar-folds", pd.DataFrame([row for _, row in rows]))


def classes(cells: pd.DataFrame) -> dict[str, pd.DataFrame]:
    main, month = in_main_states(cells), cells.date.dt.month
    depths = pd.cut(main.mean_mm, [1, *DEPTH_EDGES_MM, np.inf], right=False)
    return {
        **{state: cells[cells.state == state] for state in dict.fromkeys(STATES.values())},
        **{f"In flights {name}": main[main.level == k] for k, name in enumerate(_LEVELS)},
        "Colorado in May and June": cells[(cells.state == "Colorado") & month.isin([5, 6])],
        "California in July": cells[(cells.state == "California") & (month == 7)],
        "Over 3,500 m": main[main.elevation_m > 3500],
        **{f"Mapped at {_span(depth)} mm": part for depth, part in main.groupby(depths)},
    }


def _span(depth: pd.Interval) -> str:
    return (
        f"over {depth.left:.0f}"
        if depth.right == np.inf
        else f"{depth.left:.0f} to {depth.right:.0f}"
    )


def _of_cells(cells: pd.DataFrame) -> dict[str, object]:
    """A class may hold only part of a flight, and so has no basin error."""
    return {name: score for name, score in summary(cells).items() if name != "basin error"}


def basin_means(flights: Sequence[Flight], cells: pd.DataFrame) -> pd.DataFrame:
    """Each whole flight with the interval that a basin of its cells would be given."""
    means = cell_scores.whole_flights(cells)
    for flight in flights:
        rows = cells.loc[flight.rows]
        if (number := rows.flight.iloc[0]) in means.index:
            weights = csr_array(np.full((1, len(rows)), 1 / len(rows)))
            correlations = partial(map, flight.correlation)
            week = rows.mean_mm.to_numpy(), rows.sd_mm.to_numpy()
            (total,) = totals(weights, [week], correlations)
            means.loc[number, ["low", "high"]] = [total.quantile_mm(p)[0] for p in (0.05, 0.95)]
            means.loc[number, "state"] = rows.state.iloc[0]
    return means


def write_basin_coverage(means: pd.DataFrame) -> None:
    parts = {name.capitalize(): means[means.level == k] for k, name in enumerate(_LEVELS)}
    rows = {
        name: {
            "flights": len(part),
            "coverage": f"{cell_scores.coverage(part):.1%}",
            "median half-width": percent(((part.high - part.low) / (2 * part.mean_mm)).median()),
        }
        for name, part in (parts | {"All": means}).items()
    }
    write_rows("basin-coverage", "the flight's snow", rows)
