"""Adjusted monthly volumes of NRCS's forecast points, from its Air and Water Database.

The element is SRVO, which the service's reference data describe as streamflow volume adjusted
for significant human regulation, summed over the period and stored in acre-feet.
"""

import gzip
import json
import logging
from collections.abc import Iterator
from datetime import date
from difflib import get_close_matches
from functools import partial
from typing import Any

import pandas as pd

from data_lake.project import Project
from data_lake.sources.runoff.units import ACRE_FEET_PER, volume_unit
from data_lake.sources.services.http import BadReply, Refused, Service
from data_lake.store import schema
from data_lake.store.lake import Lake
from data_lake.store.runoff import FROM_NRCS, store_volumes
from swe_model.core.errors import UserError
from swe_model.core.season import season_start, water_year

logger = logging.getLogger("snowgrid")

_ELEMENT = "SRVO"
_POINTS_A_REQUEST = 50
_NO_VALUE = (-99.9, -999, -9999)
"""The database's marks for a missing value. Other negative volumes come from the adjustment."""

Month = tuple[int, int, float]
"""A water year, a month, and its acre-feet."""


def update_runoff(project: Project) -> pd.DataFrame:
    """Fetch and store each point's whole record, which is small and may have been revised."""
    points, lake = _forecast_points(project), project.lake
    settings = project.settings.services.with_environment()
    cure = "try again later, or add volumes with `snowgrid ingest-runoff FILE`"
    service = Service("NRCS", cure, settings)
    first_year = min([project.settings.model.baseline_from, *lake.catalog().observations])
    triplets = sorted(set(points.values()))
    months: dict[str, list[Month]] = {}
    for start in range(0, len(triplets), _POINTS_A_REQUEST):
        batch = triplets[start : start + _POINTS_A_REQUEST]
        months |= fetch_volumes(service, lake, batch, season_start(first_year))
    for triplet in triplets:
        if not months.get(triplet):
            logger.warning(
                f"NRCS gave no adjusted volumes for {triplet}; "
                "check outlook.forecast_points in snowgrid.toml"
            )
    rows = pd.DataFrame(
        [
            (basin, year, month, month, acre_feet, FROM_NRCS + triplet)
            for basin, triplet in points.items()
            for year, month, acre_feet in months.get(triplet, [])
        ],
        columns=schema.RUNOFF.names,
    )
    if len(rows):
        store_volumes(lake, rows)
    return rows


def _forecast_points(project: Project) -> dict[str, str]:
    points, outlines = project.settings.outlook.forecast_points, project.lake.catalog().outlines
    if project.settings.project.offline:
        raise UserError(f"{project.name} is offline, so it does not call NRCS; name a FILE")
    if not points or outlines is None:
        raise UserError("name a FILE of volumes, or set outlook.forecast_points in snowgrid.toml")
    ids = project.lake.table(outlines, columns=["basin_id"])["basin_id"].to_pylist()
    for basin in sorted(set(points) - set(ids)):
        nearest = get_close_matches(basin, ids, n=1, cutoff=0)
        raise UserError(
            f"outlook.forecast_points in snowgrid.toml names {basin!r}, which is no basin's id; "
            + (f"did you mean {nearest[0]!r}?" if nearest else "remove it")
        )
    return points


def fetch_volumes(
    service: Service, lake: Lake | None, triplets: list[str], begin: date
) -> dict[str, list[Month]]:
    """A request that is refused as wrong is made again point by point, to spare the good ones."""
    query = {
        "stationTriplets": ",".join(triplets),
        "elements": _ELEMENT,
        "duration": "MONTHLY",
        "beginDate": begin.isoformat(),
        "endDate": date.today().isoformat(),
        "periodRef": "END",  # A sum is complete at the end of its own month.
    }
    try:
        return service.get(f"{service.settings.awdb_url}/data", query, partial(_parse, lake))
    except Refused as refusal:
        if refusal.status != 400:
            raise
    singles = (fetch_volumes(service, lake, [one], begin) for one in triplets if len(triplets) > 1)
    return {triplet: months for single in singles for triplet, months in single.items()}


def _parse(lake: Lake | None, content: bytes) -> dict[str, list[Month]]:
    try:
        reply = json.loads(content)
        if not isinstance(reply, list):
            raise TypeError
        months = {point["stationTriplet"]: list(_months(point)) for point in reply}
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise BadReply("sent something other than monthly volumes") from error
    if lake:
        lake.put_raw("nrcs-runoff.json.gz", gzip.compress(content, mtime=0))
    return months


def _months(point: dict[str, Any]) -> Iterator[Month]:
    """The months that have ended. Each reply states its unit, and an unknown one is a KeyError."""
    this_month = date.today().replace(day=1)
    for item in point.get("data") or []:
        element = item.get("stationElement") or {}
        if element.get("elementCode") != _ELEMENT or element.get("ordinal", 1) != 1:
            continue
        for entry in item.get("values") or []:
            size = ACRE_FEET_PER[volume_unit(element["storedUnitCode"]) or ""]
            month = date(entry["year"], entry["month"], 1)
            if entry.get("value") not in (None, *_NO_VALUE) and month < this_month:
                yield water_year(month), month.month, float(entry["value"]) * size
