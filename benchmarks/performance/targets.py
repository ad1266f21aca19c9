"""The headline ratios. Machines differ, so each sets two times from one run side by side."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import Cost, cost_of_command, cost_of_process, show
from benchmarks.performance.gridding import West, grid_seconds, peer_seconds
from benchmarks.projects import real_project
from data_lake.project import Project

WEEK = date(2019, 4, 1)
REPEATS = 3
"""Of the basin's week and the empty flow, in turn. The least time of each counts."""
MONDAYS, POINTS = 20, 100

_EMPTY_FLOW = "from prefect import flow\n\n@flow\ndef empty():\n    pass\n\nempty()\n"

Row = dict[str, object]


def all_targets(data: Path, work: Path) -> None:
    _show([*_basin_rows(data, work), *_west_rows(data, work)])


def basin_target(data: Path, work: Path) -> None:
    """The first row alone, which needs no calibration of the West."""
    _show(_basin_rows(data, work))


def _show(rows: list[Row]) -> None:
    show("Targets", pd.DataFrame(rows).set_index("ratio of"))


def _row(name: str, first_s: float, second_s: float, target: str) -> Row:
    times = {"first_s": first_s, "second_s": second_s}
    return {"ratio of": name, **times, "ratio": first_s / second_s, "target": target}


def _basin_rows(data: Path, work: Path) -> list[Row]:
    """Both keep their records in a database that is there already."""
    project = _at_last_week(real_project(data, work, "animas"))
    (script := work / "empty_flow.py").write_text(_EMPTY_FLOW)
    temporary = os.environ | {
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
    }
    ours, empty = [], []
    for _ in range(REPEATS):
        ours.append(_new_week(project, sample_memory=False))
        empty.append(cost_of_process([sys.executable, script], temporary, sample_memory=False))
    least = [pd.DataFrame(costs).min() for costs in (ours, empty)]
    name = "a new Animas week, to an empty flow"
    return [
        _row(name, *(cost.wall_s for cost in least), "0.75 or less"),
        _row("the same, in CPU time", *(cost.cpu_s for cost in least), ""),
    ]


def _west_rows(data: Path, work: Path) -> list[Row]:
    project = _at_last_week(real_project(data, work, "west"))
    week = _new_week(project, sample_memory=True)
    season_s, last_s = (_predict_seconds(project, work, count) for count in (MONDAYS, 1))
    with _forgotten_after(project):
        west = West.on(data, work, WEEK)
    peer_s = min(peer_seconds(west, "PyKrige").values())
    whole = _row("PyKrige, to a new West week", peer_s, week["wall_s"], "6 or more, under 4 GB")
    return [
        whole | {"peak_gb": week["peak_gb"]},
        _row("PyKrige, to gridding that week", peer_s, grid_seconds(west, 1), "20 or more"),
        _row(f"predict on {MONDAYS} Mondays, to the last alone", season_s, last_s, "2 or less"),
    ]


def _at_last_week(project: Project) -> Project:
    """Calibrated and with the week before published, as a project in service is."""
    began = project.root / "benchmark-began"
    began.touch()
    cost_of_command("run", "-p", project.root, "--date", WEEK - timedelta(weeks=1))
    for entry in project.root.glob("lake/cache/*/*"):
        if entry.stat().st_mtime < began.stat().st_mtime:  # Left by another benchmark.
            entry.unlink()
    return project


def _new_week(project: Project, *, sample_memory: bool) -> Cost:
    shutil.rmtree(project.root / "products" / str(WEEK), ignore_errors=True)
    with _forgotten_after(project):
        arguments = "run", "-p", project.root, "--date", WEEK
        return cost_of_command(*arguments, sample_memory=sample_memory)


def _predict_seconds(project: Project, work: Path, mondays: int) -> float:
    """The whole command, at cells drawn at random, on the last Mondays to `WEEK`."""
    latitude, longitude = project.lake.get(project.lake.catalog().domain).centres()
    at = np.random.default_rng(0).choice(len(latitude), POINTS)
    sites = pd.DataFrame({"latitude": latitude[at], "longitude": longitude[at]})
    dated = (sites.assign(date=WEEK - timedelta(weeks=back)) for back in range(mondays))
    pd.concat(dated).to_csv(file := work / "points.csv", index=False)
    with _forgotten_after(project):
        arguments = "predict", "-p", project.root, "--points", file
        return cost_of_command(*arguments, sample_memory=False)["wall_s"]


@contextmanager
def _forgotten_after(project: Project) -> Iterator[None]:
    """Remove what a block adds to the cache, so that it helps no later measurement."""

    def cached() -> set[Path]:
        return {*project.root.glob("lake/cache/*/*"), *project.root.glob("lake/derived/*")}

    before = cached()
    yield
    for path in cached() - before:
        path.unlink()
