"""Basin means beside those of SNODAS and the University of Arizona, and the figure of all."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure

from benchmarks.measuring import show

CELL_DEGREES = 1 / 120
LEAST_COVERED = 0.9
"""Of a basin's area that a flight must cover."""
MOST_GAP_DAYS = 10
"""Arizona's means are for four days a month, and are interpolated between them."""


def compare(data: Path, cells: pd.DataFrame, release: pd.DataFrame) -> None:
    """On the untrimmed flights that cover a basin of the runoff data."""
    peers = pd.read_parquet(data / "runoff" / "peer_basin_swe.parquet")
    cells, rows = cells.assign(release_mm=release.mean_mm)[~cells.trimmed], []
    for basin in json.loads((data / "runoff" / "basins.geojson").read_text())["features"]:
        outline, name = shapely.geometry.shape(basin["geometry"]), basin["properties"]["basin_id"]
        inside = cells[shapely.contains_xy(outline, cells.longitude, cells.latitude)]
        for stamp, flown in inside.drop_duplicates(["date", "row", "col"]).groupby("date"):
            if len(flown) >= LEAST_COVERED * outline.area / CELL_DEGREES**2:
                sources = peers[peers.basin_id == name].groupby("source")
                means = flown[["swe_mm", "mean_mm", "release_mm"]].mean().to_dict()
                rows.append(means | {source: _on(stamp, series) for source, series in sources})
    means = pd.DataFrame(rows).dropna().rename(columns={"mean_mm": "snowgrid"})
    errors = means.drop(columns="swe_mm").sub(means.swe_mm, axis=0)
    relative = errors.div(means.swe_mm, axis=0)[means.swe_mm > 50]
    table = {
        "rmse_mm": (errors**2).mean() ** 0.5,
        "bias_mm": errors.mean(),
        "basin_error_%": 100 * relative.abs().median(),
    }
    show(f"{len(means)} flights that cover a runoff basin", pd.DataFrame(table))


def _on(stamp: pd.Timestamp, series: pd.DataFrame) -> float:
    series = series.dropna().sort_values("date")
    days = (series.date - stamp).dt.days
    return np.interp(0, days, series.swe_mm) if days.abs().min() <= MOST_GAP_DAYS else np.nan


def draw(means: pd.DataFrame, release: pd.DataFrame, path: Path) -> None:
    """Mapped against lidar basin means."""
    figure = Figure(figsize=(6.4, 6), layout="constrained")
    axes, limits = figure.subplots(), (25, 2000)
    first_mm = release.groupby("flight").mean_mm.mean()[means.index]
    axes.plot(limits, limits, color="0.3", linewidth=1)
    axes.plot(means.swe_mm, first_mm, "x", color="0.65", markersize=4, label="first release")
    for state, flights in means.groupby("state"):
        bars = [flights.mean_mm - flights.low, flights.high - flights.mean_mm]
        style = {"fmt": "o", "markersize": 4, "elinewidth": 0.4}
        axes.errorbar(flights.swe_mm, flights.mean_mm, bars, label=state, **style)
    axes.set(xscale="log", yscale="log", xlim=limits, ylim=limits, aspect="equal")
    ticks = [50, 100, 200, 500, 1000]
    for axis in axes.xaxis, axes.yaxis:
        axis.set_ticks(ticks, map(str, ticks))
    axes.set(xlabel="Lidar's mean SWE (mm)", ylabel="Mapped mean SWE with 90% interval (mm)")
    axes.set_title("Basin means, each group of basins left out of the fit")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)
    print(f"The figure is {path}")
