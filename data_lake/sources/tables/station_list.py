"""A list of stations: their ids and positions, and perhaps names, elevations and terrain."""

import logging
import re
from dataclasses import replace

import pandas as pd

from data_lake.sources.tables import coordinates
from data_lake.sources.tables.cells import Column, Sheet
from data_lake.sources.tables.numbers import parse_numbers
from data_lake.sources.tables.options import Options
from data_lake.sources.tables.sites import conformed, describe, id_column
from swe_model.core.arrays import Array
from swe_model.core.grid import Bounds

log = logging.getLogger("snowgrid")

_COMPASS = {
    point: str(22.5 * step)
    for step, point in enumerate(
        re.findall(r"\w+", "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW")
    )
}
_FLAT = {"FLAT": "", "-1": "", "-1.0": ""}
"""Ground with no aspect; GIS programs mark it with -1."""


def read_station_list(sheet: Sheet, options: Options, region: Bounds | None) -> pd.DataFrame:
    """A list of stations, each once. Unlike readings, it must say what its elevations are in."""
    ids = id_column(sheet) or sheet.need("station_id")
    ids.require(ids.given(), "names no station; fill it in or remove the row")
    if not sheet.all("geometry"):
        sheet.need("latitude")
    table = describe(sheet, options, region)
    unit = options.elevation_units
    table["elevation_m"] = coordinates.parse_elevations(sheet, unit, options.decimal)
    for role, most in [("slope_deg", 90), ("aspect_deg", 360)]:
        if column := sheet.find(role):
            table[role] = _angles(sheet, column, most, options)
    placed = table.dropna(subset="latitude")
    if len(placed) < len(table):
        row = sheet.rows[table["latitude"].isna().argmax()]
        log.warning(f"{sheet.file}: {len(table) - len(placed)} without a position, from row {row}")
    site = ["station_id", "state", "network"]
    moved = placed.duplicated(site) & ~placed.duplicated([*site, "latitude", "longitude"])
    ids.require(
        ~moved.reindex(table.index, fill_value=False).to_numpy(),
        "is listed above at another position; remove one, or give each its own id",
    )
    return conformed(table.groupby(site, dropna=False, sort=False).last().reset_index())


def _angles(sheet: Sheet, column: Column, most: int, options: Options) -> Array:
    if column.meaning.role == "aspect_deg":
        labels = [(_COMPASS | _FLAT).get(text.strip().upper(), text) for text in column.labels]
        column = replace(column, labels=labels)
    degrees = parse_numbers(sheet, column, options.decimal)
    outside = (degrees < 0) | (degrees > most)
    column.require(~outside, f"is out of range; give 0 to {most} degrees")
    return degrees
