"""The checks that a week's results must pass before they are published."""

from copy import deepcopy
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from data_lake.settings.operations import OperationSettings
from data_lake.store.cache import cache_key, recall, remember
from swe_model.core.arrays import Array
from swe_model.core.errors import UserError
from swe_model.core.readings import Season
from swe_model.mapping.maps import Maps
from tasks.publish import Results
from tasks.step import Run, as_task, load

IMPOSSIBLE_MM = 15_000
"""Some 30 m of dense snow: no seasonal pack comes near it, even on a maritime volcano."""


class NotPublishable(UserError):
    """A week failed the gate. Other weeks may yet pass."""


def validate(run: Run, results: Results) -> Results:
    """The results, marked stale if their readings are old. Raises `NotPublishable`."""
    lake, settings = run.project.lake, run.project.settings.operations

    def judge() -> dict[str, Any]:
        season, stations = load(lake, results.evidence).season, load(lake, results.fit).stations
        try:
            stale = check_readings(season, stations.is_pillow, results.date, settings)
            check_field(load(lake, results.maps))
        except NotPublishable as error:
            outage = f" ({results.stale})" if results.stale else ""
            raise NotPublishable(f"{results.date} is not published{outage}: {error}") from None
        return {"stale": stale}

    def work(results: Results) -> tuple[Results, bool]:
        limits = settings.min_stations, settings.stale_days, settings.max_age_days
        key = cache_key("validate", results.evidence, results.fit, results.maps, limits)
        passed = recall(lake, key)
        verdict = passed or lake.put(judge())
        if not passed:
            remember(lake, key, verdict)
        stale = "; ".join(filter(None, [results.stale, lake.get(verdict)["stale"]]))
        # A copy, or Prefect would draw this task as the source of every reference in it.
        return deepcopy(replace(results, stale=stale or None)), passed is not None

    return as_task("validate", run, work, results)


def check_readings(
    season: Season, is_pillow: Array, when: date, settings: OperationSettings
) -> str | None:
    """Refuse readings that are too few or too old; else say why they are stale, if they are.

    Ages count back from the product's date, never from today. A season without pillows has only
    its surveys to go on, so it is marked when they are old but not refused.
    """
    read_on = np.where(np.isfinite(season.swe_mm), season.reading_days, -np.inf).max(axis=0)
    age_days = season.days[-1] - read_on
    if np.isinf(age_days).all():
        raise NotPublishable("no station has a usable reading yet this season; ingest some")
    surveys_only = np.isinf(age_days[is_pillow]).all()
    newest = int(age_days.min())
    old = f"the newest reading is of {when - timedelta(newest)}, {newest} days before this date"
    if newest > settings.max_age_days and not surveys_only:
        raise NotPublishable(
            f"the data are stale, as {old}; ingest newer ones, or raise operations.max_age_days "
            f"from {settings.max_age_days}"
        )
    recent = np.isfinite(age_days) if surveys_only else age_days <= settings.max_age_days
    if recent.sum() < settings.min_stations:
        raise NotPublishable(
            f"too few stations have recent readings ({recent.sum()}); ingest more, or lower "
            f"operations.min_stations from {settings.min_stations}"
        )
    return old if newest > settings.fresh_days(surveys_only) else None


def check_field(maps: Maps) -> None:
    """Refuse a map that no snowpack could give."""
    published = maps.swe, maps.swe_sd, maps.swe_p05, maps.swe_p95
    faults = {
        "have no value": ~np.all([np.isfinite(layer) for layer in published], axis=0),
        "are negative": np.any([layer < 0 for layer in published], axis=0),
        f"hold over {IMPOSSIBLE_MM:,} mm": maps.swe > IMPOSSIBLE_MM,
        "lie outside their own interval": (maps.swe < maps.swe_p05) | (maps.swe > maps.swe_p95),
    }
    for fault, cells in faults.items():
        if cells.any():
            raise NotPublishable(
                f"the field is impossible, as {cells.sum():,} cells {fault}; check the units of "
                "the readings and the DEM, or try another --model"
            )
