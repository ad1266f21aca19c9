"""Every lidar cell beside the prediction from stations alone, in the product's own forms."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from benchmarks.accuracy.flights import Flight
from swe_model.core.grid import Grid
from swe_model.core.places import Places
from swe_model.core.prediction import Prediction
from swe_model.mapping.basins import totals
from swe_model.remote_sensing.lidar import Survey
from swe_model.remote_sensing.snow_cover import Image, Views

WEST = Grid.covering((-125, 31, -102, 49.5), 30)
"""The grid of the table's `row` and `col`."""

PRIOR = ["mean_mm", "sd_mm", "centre", "spread"]


def paired_cells(flights: Sequence[Flight], table: pd.DataFrame) -> pd.DataFrame:
    """`basin_sd_share` is the sd of a flight's mean over its cells' mean sd, by the model."""
    cells = table.copy()
    prior = Prediction.joined([flight.predict() for flight in flights])
    cells[PRIOR] = np.column_stack(prior.arrays)
    elevation_m = np.concatenate([flight.places.elevation_m for flight in flights])
    cells["basin_sd_share"] = 0.0
    for flight in flights:
        weights, part = csr_array(np.ones((1, len(flight.rows)))), prior[flight.rows]
        (basin,) = totals(weights, [(part.mean_mm, part.sd_mm)], partial(map, flight.correlation))
        cells.loc[flight.rows, "basin_sd_share"] = basin.sd_mm[0] / part.sd_mm.sum()
    return with_history(cells.assign(elevation_m=elevation_m, power=prior.power))


def with_history(cells: pd.DataFrame) -> pd.DataFrame:
    """Add each row's `cell`, the index `around` it, and when its cell was flown before.

    `gap_days` is the time since the cell's last flight of the season. `flown_before` says whether
    it was flown in an earlier year. Both count only flights of the same group of basins.
    """
    cells = cells.assign(cell=cells.row.astype(int) * WEST.columns + cells.col)
    cells = cells.assign(ndsi=cells.ndsi.astype(float))
    visits = cells[["group", "cell", "year", "date"]].drop_duplicates().sort_values("date")
    visits["gap_days"] = visits.groupby(["group", "cell", "year"]).date.diff().dt.days
    visits["flown_before"] = visits.year > visits.groupby(["group", "cell"]).year.transform("min")
    cells = cells.merge(visits, "left")
    for _, rows in cells.dropna(subset="ndsi").groupby("flight"):
        views = views_of(rows)
        cells.loc[rows.index, "around"] = views.around[views.cells.searchsorted(rows.cell)]
    return cells


def prior_of(rows: pd.DataFrame) -> Prediction:
    return Prediction(*rows[PRIOR].to_numpy(float).T, rows.power.iloc[0])


def places_of(rows: pd.DataFrame) -> Places:
    return Places(*rows[["latitude", "longitude", "elevation_m"]].to_numpy(float).T)


def surveys_of(rows: pd.DataFrame) -> list[Survey]:
    """One for each date, in order."""
    names = ["elevation_m", "swe_mm", "mean_mm"]
    means = rows.groupby(["date", "cell"])[names].mean().reset_index("cell")
    return [
        Survey(stamp.date(), day.cell.to_numpy(), *day[names].to_numpy(float).T)
        for stamp, day in means.groupby("date")
    ]


def views_of(rows: pd.DataFrame) -> Views:
    """The day's own image."""
    seen = rows.dropna(subset="ndsi")
    image = Image(seen.cell.to_numpy(), seen.ndsi.to_numpy(), np.zeros(len(seen), np.uint8))
    return Views.of(WEST, [image])
