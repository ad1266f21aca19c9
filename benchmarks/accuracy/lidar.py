"""Cells against airborne lidar, and the refit of the numbers that were learnt from it."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import ndtr

from benchmarks.accuracy.years import FIRST_YEAR
from benchmarks.measuring import show
from benchmarks.projects import calibrated, real_project
from data_lake.project import Project
from flows.calibration import checked_year, screened_readings
from flows.evaluate import evaluate_reference
from swe_model.core.arrays import Array
from swe_model.core.places import Places
from swe_model.core.prediction import Z90, Prediction
from swe_model.core.season import water_year
from swe_model.default.transform import OnMap
from swe_model.interface import Fit
from swe_model.normals.support import CellSupport
from swe_model.scoring.scores import score
from tasks.step import Run, load

PATCH_KM = 4.0
LEAST_CELLS = 100
OVERLAP = 0.25
"""Flights that share this much of the larger one's cells are left out together."""
STEPS = np.array([0.3, 1, 3, 150])
"""A typical size for each number of `CellSupport`."""
EDGE, HELD = 0.2, 0.865
"""Counted with this soft an edge, in sd, and on the latent scale, this share is about 88%."""
MM_PER_MISS, MM_PER_BELOW = 7500, 2
"""Penalties on squares: of a miss in that share, and of the effect of lying below the stations.

One group of flights alone would set that effect, so high that it bares valleys that hold snow.
"""


@dataclass(frozen=True)
class Flown:
    """A date's cells, with the anomaly there, which no cell support changes."""

    rows: Array
    places: Places
    day: Array
    z: Array
    variance: Array
    correlation: Array


def main(data: Path, work: Path) -> None:
    project, path = real_project(data, work, "west"), data / "reference/lidar_1km_swe.parquet"
    rows = pd.DataFrame(evaluate_reference(str(project.root), str(path), FIRST_YEAR))
    show("Lidar, as released", rows[rows.by.isna()].set_index("model").loc[:, "n":"coverage90"])

    lidar = pd.read_parquet(path).sort_values("date", kind="stable", ignore_index=True)
    fit, dates = flown(project, lidar)
    observed_mm, groups = lidar.swe_mm.to_numpy(), overlapping_groups(lidar, dates)
    best = refit(fit, dates, observed_mm, groups >= 0)
    show(
        "Cell support", pd.DataFrame({"released": asdict(CellSupport()), "refitted": asdict(best)})
    )
    held_out = predict(fit, dates, best)
    for group in np.unique(groups):
        others = predict(fit, dates, refit(fit, dates, observed_mm, groups != group))
        for target, values in zip(held_out.arrays, others.arrays, strict=True):
            target[groups == group] = values[groups == group]
    as_pillows = predict(fit, dates, CellSupport(0, 0, 0, 0))
    table = {
        "each group left out": score(observed_mm, held_out),
        "as pillows": score(observed_mm, as_pillows),
    }
    for group in np.unique(groups):
        own = groups == group
        place = f"{lidar.latitude[own].mean():.1f} N {-lidar.longitude[own].mean():.1f} W"
        table[f"{place}, mean {observed_mm[own].mean():.0f} mm"] = score(
            observed_mm[own], held_out[own]
        )
    title = f"Lidar (mean {observed_mm.mean():.0f} mm), fitted on the other groups"
    show(title, pd.DataFrame({name: asdict(found) for name, found in table.items()}).T)
    misses = np.array([mean_miss(date, observed_mm, held_out) for date in dates])
    summary = {
        "dates": len(misses),
        "rms z": np.sqrt(np.mean(misses**2)),
        "held": np.mean(abs(misses) < Z90),
    }
    show("The mean over each date's cells, against its 90% interval", pd.DataFrame([summary]))


def flown(project: Project, lidar: pd.DataFrame) -> tuple[Fit, list[Flown]]:
    run, ready = Run(project), calibrated(project, FIRST_YEAR)
    fit, landscape = load(project.lake, ready.fit), load(project.lake, ready.normals.landscape)
    located = fit.baseline.locate(landscape.places(*lidar[["latitude", "longitude"]].to_numpy().T))
    dates = []
    for stamp, rows in lidar.groupby("date").indices.items():
        checked = checked_year(run, ready.normals, water_year(stamp.date()))
        season = load(project.lake, screened_readings(run, ready, checked, stamp.date())).season[
            -9:
        ]
        (week,), places = ready.model.update(fit, season, [8]), located[rows]
        z = week.surface.mean(week.loads[:, None], places)
        variance = week.surface.variance([week.error], places)
        correlation = ready.model.correlation(fit, week, places)
        dates.append(Flown(rows, places, np.array([week.day]), z, variance, correlation))
    return fit, dates


def overlapping_groups(lidar: pd.DataFrame, dates: list[Flown]) -> Array:
    """A flight is a connected patch of one date's cells; stray cells join the nearest."""
    flight = np.zeros(len(lidar), int)
    for date in dates:
        xyz = date.places.xyz_km
        patch = connected_components(KDTree(xyz).sparse_distance_matrix(KDTree(xyz), PATCH_KM))[1]
        large = np.bincount(patch)[patch] >= LEAST_CELLS
        flight[date.rows] = flight.max() + 1 + patch[large][KDTree(xyz[large]).query(xyz)[1]]
    cells = pd.crosstab(flight, lidar.cell_id)
    shared = cells.to_numpy() @ cells.to_numpy().T
    linked = shared > OVERLAP * np.maximum.outer(np.diag(shared), np.diag(shared))
    return connected_components(linked)[1][cells.index.searchsorted(flight)]


def predict(fit: Fit, dates: list[Flown], support: CellSupport) -> Prediction:
    mean_map, parts = replace(fit.baseline.mean_map, cell=support), []
    for date in dates:
        mapped = OnMap.of(mean_map.normal(date.places, date.day, "cell"), date.z, date.variance)
        widening = fit.parameters.widening["ungauged"].for_places(date.day, date.places)
        parts.append(mapped.prediction().widened(widening)[0])
    return Prediction.joined(parts)


def refit(fit: Fit, dates: list[Flown], observed_mm: Array, used: Array) -> CellSupport:
    """From no shift at all, by least squares, with intervals that hold most snowy cells."""
    snowy = used & (observed_mm > 0)

    def loss(steps: Array) -> float:
        made = predict(fit, dates, CellSupport(*(steps * STEPS).tolist()))
        score = np.abs(observed_mm - made.centre) / (made.spread + 1e-3)
        held = ndtr((Z90 - score[snowy]) / EDGE).mean()
        rmse_mm = np.sqrt(np.mean((made.mean_mm - observed_mm)[used] ** 2))
        return rmse_mm + MM_PER_MISS * (held - HELD) ** 2 + MM_PER_BELOW * steps[1] ** 2

    options = {"eps": 0.02, "maxfun": 200, "ftol": 1e-4}
    return CellSupport(
        *(minimize(loss, [0, 0, 0, 1], method="L-BFGS-B", options=options).x * STEPS).tolist()
    )


def mean_miss(date: Flown, observed_mm: Array, made: Prediction) -> float:
    """The error of the mean over a date's cells, in the sd that a basin of them would be given."""
    sd_mm = made.sd_mm[date.rows]
    missed_mm = (observed_mm - made.mean_mm)[date.rows].sum()
    return float(missed_mm / np.sqrt(sd_mm @ date.correlation @ sd_mm))
